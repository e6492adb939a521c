"""Phase noise masks: L(f) in dBc/Hz, which is the phase's two-sided density."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Doubles

LEAST_OFFSET_HZ, MOST_OFFSET_HZ = 1e-3, 1e11
LEAST_LEVEL_DBC, MOST_LEVEL_DBC = -250.0, 0.0


@dataclass(frozen=True)
class Mask:
    """Straight lines on logarithmic axes between its points, and level beyond the two ends."""

    offsets_hz: tuple[float, ...]
    levels_dbc: tuple[float, ...]

    def level_dbc(self, offsets_hz: ArrayLike) -> Doubles:
        logarithms = np.log(np.maximum(offsets_hz, LEAST_OFFSET_HZ))
        return np.interp(logarithms, np.log(self.offsets_hz), self.levels_dbc)

    def density(self, offsets_hz: ArrayLike) -> Doubles:
        """In square radians a hertz."""
        return 10 ** (self.level_dbc(offsets_hz) / 10)

    def deviation_deg(self, sample_rate: float) -> float:
        """The root of 2 times the integral of L(f), from 0 to half the sample rate."""
        offsets = np.append(0, np.geomspace(LEAST_OFFSET_HZ, sample_rate / 2, 8000))
        return float(np.degrees(np.sqrt(2 * np.trapezoid(self.density(offsets), offsets))))


_DECADES = (1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7)
#: The aggregate masks of DVB-S2X and its guidelines, and two of ESA's for a transponder.
MASKS = {
    "critical": Mask(_DECADES, (-25, -25, -50, -73, -83, -103, -114)),
    "typical": Mask(_DECADES, (-25, -25, -50, -73, -93, -103, -114)),
    "vsat-p2": Mask(_DECADES, (-33, -62, -79, -89, -95, -105, -115)),
    "transponder": Mask((1e1, 1e2, 1e3, 1e4, 370e3, 1e6), (-63, -73, -83, -93, -112, -128)),
    "differential": Mask((1, *_DECADES[:6]), (-70, -100, -110, -120, -130, -150, -160)),
}
