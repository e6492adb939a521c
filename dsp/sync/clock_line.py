"""The symbol clock, from the line that it leaves in the matched filter's envelope."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from dsp.arrays import Samples

REACH = 0.007  # The largest clock error that is looked for.
_FALSE_LINE_CHANCE = 1e-4


@dataclass(frozen=True)
class Line:
    frequency: float  #: In cycles for each value.
    #: Its power over the mean of the bins about it. Without a line, each bin's is exponential.
    strength: float
    bins: float  #: How many independent ones were searched.

    @property
    def stands_out(self) -> bool:
        return self.strength > math.log((3 * self.bins + 1) / _FALSE_LINE_CHANCE) + 2


def strongest_line(values: np.ndarray, reach: float, centre: float = 0.0) -> Line:
    """Within `reach` of `centre`."""
    size = fft.next_fast_len((4 if values.size < 1 << 16 else 2) * values.size)
    powers = np.abs(fft.fft(values.astype(np.complex64), size)).astype(float) ** 2
    middle, span = round(centre * size), math.ceil(reach * size)
    peak = middle - span + int(np.argmax(powers[(middle + np.arange(-span, span + 1)) % size]))
    left, top, right = np.sqrt(powers[np.arange(peak - 1, peak + 2) % size])
    vertex = float(np.clip(0.5 * (left - right) / min(left - 2 * top + right, -1e-300), -1, 1))
    floor = float(np.median(powers[(peak + np.arange(-400, 401)) % size])) / math.log(2)
    return Line((peak + vertex) / size, top**2 / (floor + 1e-300), 2 * reach * values.size)


def clock_phasors(quarters: np.ndarray) -> Samples:
    """Oerder and Meyr's: for each symbol, |y|^2 at 4 samples a symbol against exp(-j 2 pi t)."""
    powers = np.abs(quarters[: quarters.size // 4 * 4].reshape(-1, 4)) ** 2
    return (powers[:, 0] - powers[:, 2] + 1j * (powers[:, 3] - powers[:, 1])).astype(np.complex64)


def clock_error(halves: Samples) -> Line:
    """From 2 samples a symbol, at which the line's sign would be lost without interpolating."""
    level = float(np.abs(halves).max()) or 1.0
    spectrum = fft.fft(halves[: halves.size // 2 * 2] / level)
    low, high = np.split(spectrum, 2)
    return strongest_line(clock_phasors(fft.ifft(np.concatenate([low, 0 * spectrum, high]))), REACH)
