"""Power spectral density."""

import functools
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import fft

from dsp.arrays import Doubles, Floats, Samples, as_samples, no_samples

_FLOOR = 1e-30
_MOST_SWEEPS_PER_SECOND = 128
_GOLDEN_RATIO = 0.6180339887498949


Window = Literal["blackman-harris", "hann", "flat-top", "rectangular"]
#: The terms of each one's cosine series. The first has side lobes 92 dB down.
_WINDOWS = {
    "blackman-harris": (0.35875, -0.48829, 0.14128, -0.01168),
    "hann": (0.5, -0.5),
    "flat-top": (0.21557895, -0.41663158, 0.277263158, -0.083578947, 0.006947368),
    "rectangular": (1.0,),
}


@functools.lru_cache(maxsize=16)
def _window(size: int, name: str) -> Floats:
    """Of unit energy."""
    angles = 2 * np.pi * np.arange(size) / size
    window = np.sum([term * np.cos(k * angles) for k, term in enumerate(_WINDOWS[name])], axis=0)
    return (window / np.sqrt(np.sum(window**2))).astype(np.float32)


def size_for(resolution_hz: float, sample_rate: float, window: Window) -> int:
    """The even length, from 32 to 65 536, whose noise bandwidth is nearest to this."""
    bins = 1024 / float(_window(1024, window).sum()) ** 2
    return 2 * round(min(max(bins * sample_rate / resolution_hz, 32), 1 << 16) / 2)


def periodogram(samples: Samples, size: int, window: Window = "blackman-harris") -> Doubles:
    """The mean of |FFT|^2 over whole segments, lowest frequency first. Its mean is the power."""
    segments = samples[: samples.size // size * size].reshape(-1, size)
    spectra = fft.fft(as_samples(segments * _window(size, window)), overwrite_x=True)
    parts = spectra.view(np.float32)
    squares = np.einsum("ij,ij->j", parts, parts).astype(np.float64)
    return fft.fftshift(squares[0::2] + squares[1::2]) / len(segments)


@dataclass(frozen=True)
class SpectrumTrace:
    frequencies_hz: Doubles
    density_dbfs_hz: Doubles
    max_hold_dbfs_hz: Doubles
    resolution_hz: float  #: The window's noise bandwidth, fs sum(w^2) / sum(w)^2.


class SpectrumAnalyser:
    """Welch's estimate in dBFS/Hz, averaged as power and exponentially over `averages` sweeps.

    A sweep is at most 16384 samples of a block, so that its cost does not grow with the rate.
    """

    SWEEP_SAMPLES = 16384

    def __init__(
        self, sample_rate: float, size: int, averages: int, window: Window = "blackman-harris"
    ) -> None:
        self.sample_rate, self.size, self.averages = sample_rate, size, averages
        self.window = window
        self.frequencies_hz = (np.arange(size) - size // 2) * sample_rate / size
        self._waiting, self._skip = no_samples(), 0.0
        self.reset()

    def reset(self) -> None:
        self._sweeps = self.segments = 0
        #: The average, in power a hertz.
        self.density = np.zeros(self.size)
        self.reset_max_hold()

    def reset_max_hold(self) -> None:
        self._highest = np.zeros(self.size)

    def process(self, samples: Samples) -> Doubles | None:
        """Return the sweep, if this block gave one."""
        most = max(self.SWEEP_SAMPLES, self.size)
        self._skip -= samples.size
        if self._skip > 0:
            return None
        # A fixed place in the block could keep step with a repeating signal, and see only a part.
        start = int(self._sweeps * _GOLDEN_RATIO % 1 * max(samples.size - most, 0))
        self._waiting = np.concatenate([self._waiting, samples[start : start + most]])[-most:]
        if self._waiting.size < self.size:
            return None
        sweep = periodogram(self._waiting, self.size, self.window) / self.sample_rate
        self.segments += self._waiting.size // self.size
        self._waiting, self._skip = no_samples(), self.sample_rate / _MOST_SWEEPS_PER_SECOND
        self._sweeps += 1
        self.density += (sweep - self.density) / min(self._sweeps, self.averages)
        np.maximum(self._highest, sweep, out=self._highest)
        return sweep

    def trace(self) -> SpectrumTrace | None:
        if not self._sweeps:
            return None
        return SpectrumTrace(
            self.frequencies_hz,
            10 * np.log10(self.density + _FLOOR),
            10 * np.log10(np.maximum(self._highest, self.density) + _FLOOR),
            self.sample_rate / float(_window(self.size, self.window).sum()) ** 2,
        )
