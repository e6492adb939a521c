"""Images that glow where traces pass often and fade with time, like a phosphor."""

import functools
from dataclasses import dataclass

import numpy as np

from dsp._kernels.density import brighten, draw_points, draw_traces
from dsp.arrays import ByteRows, FloatRows, Samples, as_samples
from dsp.modulation.pulse import interpolation_taps

#: Samples, half a symbol apart, in one trace of an eye. The symbol is at EYE_WINDOW // 2.
EYE_WINDOW = 13
_FEW_LIT = 0.004  # A share of the pixels. A clean signal's dots must grow to be seen.


@dataclass(frozen=True)
class DensityImage:
    brightness: ByteRows  #: Rows from the most negative value upwards.
    extent: float  #: The image spans -extent to extent.


class Phosphor:
    """Full brightness is `headroom` times the density that the average hit lies in."""

    def __init__(self, height: int, width: int, extent: float, headroom: float = 2.2) -> None:
        self.extent, self._headroom = extent, headroom
        self._density = np.zeros((height, width), np.float32)

    def reset(self) -> None:
        self._density[:] = 0

    def widen(self, extent: float) -> None:
        """Make room for values up to `extent`, at the cost of what has been drawn."""
        if extent > self.extent:
            self.extent = extent
            self.reset()

    def add_points(self, points: Samples) -> None:
        # A few points need larger dots to be seen than a cloud does.
        draw_points(as_samples(points), self.extent, 1 if points.size > 2000 else 2, self._density)

    def add_eye_traces(self, windows: FloatRows, rolloff: float) -> None:
        """Draw each window from one symbol before its middle to one after."""
        basis = _eye_basis(self._density.shape[1], rolloff)
        draw_traces(np.ascontiguousarray(windows, np.float32), basis, self.extent, self._density)

    def expose(self, keep: float) -> DensityImage:
        """Return the image, then fade it to the share `keep`."""
        brightness = np.empty(self._density.shape, np.uint8)
        brighten(self._density, self._headroom, keep, brightness)
        if np.count_nonzero(brightness) < _FEW_LIT * brightness.size:
            padded = np.pad(brightness, 1)
            rows = np.maximum.reduce([padded[:-2], padded[1:-1], padded[2:]])
            halo = np.maximum.reduce([rows[:, :-2], rows[:, 1:-1], rows[:, 2:]])
            brightness = np.maximum(brightness, halo - halo // 8)
        return DensityImage(brightness, self.extent)


@functools.lru_cache(maxsize=4)
def _eye_basis(width: int, rolloff: float) -> FloatRows:
    times = EYE_WINDOW // 2 + np.linspace(-2, 2, width + 1)
    return np.ascontiguousarray(interpolation_taps(times, EYE_WINDOW, rolloff).T, np.float32)
