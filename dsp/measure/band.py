"""Measurements on a spectrum: channel power, occupied bandwidth, ACPR and the DVB-S2 mask."""

import math
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Doubles

_OUTSIDE_SHARE = 0.005
_DEVIATIONS = 4.5  # Of the estimate, that a mask allows for.
#: The mask's corners in Nyquist frequencies, for each roll-off, and its limits there in dB.
_CORNERS = {
    0.35: (0, 0.2, 0.4, 0.8, 0.9, 1.0, 1.2, 1.4, 1.6, 1.8, 2.12),
    0.25: (0, 0.2, 0.4, 0.86, 0.93, 1.0, 1.13, 1.30, 1.45, 1.60, 1.83),
    0.20: (0, 0.2, 0.4, 0.89, 0.94, 1.0, 1.11, 1.23, 1.4, 1.5, 1.7),
}
_UPPER_DB = (0.25, 0.25, 0.25, 0.15, -0.5, -2, -8, -16, -24, -35, -40)
_LOWER_DB = {0: -0.25, 1: -0.4, 2: -0.4, 3: -1.1, 5: -4, 6: -11}


@dataclass(frozen=True)
class MaskFit:
    """Levels are relative to the middle of the band. NaN is no limit."""

    upper_db: Doubles
    lower_db: Doubles
    #: To the nearer limit, after what the estimate's own noise explains. Below 0 it fails.
    margin_db: float


@dataclass(frozen=True)
class Channel:
    """A density in power a hertz, averaged over so many transforms, and the channel in it."""

    frequencies_hz: Doubles
    density: Doubles
    segments: int
    centre_hz: float
    width_hz: float
    spacing_hz: float

    def _cumulative(self) -> tuple[Doubles, Doubles]:
        step = float(self.frequencies_hz[1] - self.frequencies_hz[0])
        edges = np.append(self.frequencies_hz, self.frequencies_hz[-1] + step) - step / 2
        return edges, np.append(0, np.cumsum(self.density) * step)

    def power_db(self, neighbour: int = 0) -> float | None:
        """Of this channel or one beside it, if that lies in the sampled band."""
        middle, (edges, totals) = self.centre_hz + neighbour * self.spacing_hz, self._cumulative()
        if abs(middle) + self.width_hz / 2 > -1.001 * edges[0]:
            return None
        low, high = np.interp(
            [middle - self.width_hz / 2, middle + self.width_hz / 2], edges, totals
        )
        return 10 * math.log10(high - low) if high > low else None

    def acpr_db(self, neighbour: int) -> float | None:
        own, other = self.power_db(), self.power_db(neighbour)
        return None if own is None or other is None else other - own

    @property
    def occupied_hz(self) -> float | None:
        """The span that leaves 0.5 % of the sampled band's power outside on each side."""
        edges, totals = self._cumulative()
        shares = np.array([_OUTSIDE_SHARE, 1 - _OUTSIDE_SHARE])
        return float(np.ptp(np.interp(shares * totals[-1], totals, edges))) if totals[-1] else None

    def levels_db(self, symbol_rate: float) -> Doubles:
        """Relative to the mean of the middle fifth of the symbol rate."""
        distances = np.abs(self.frequencies_hz - self.centre_hz)
        middle = self.density[distances <= max(0.1 * symbol_rate, distances.min())].mean()
        return 10 * np.log10(self.density / (middle + 1e-300) + 1e-15)

    def dvbs2_mask(self, symbol_rate: float, rolloff: float) -> MaskFit | None:
        if not (corners := _CORNERS.get(round(rolloff, 2))):
            return None
        places = np.abs(self.frequencies_hz - self.centre_hz) / (symbol_rate / 2)
        upper = np.interp(places, corners, _UPPER_DB)
        lower = np.interp(
            places, [corners[n] for n in _LOWER_DB], [*_LOWER_DB.values()], right=np.nan
        )
        levels, allowance = self.levels_db(symbol_rate), _DEVIATIONS * 4.34 / self.segments**0.5
        return MaskFit(
            upper, lower, float(np.fmin(upper - levels, levels - lower).min()) + allowance
        )
