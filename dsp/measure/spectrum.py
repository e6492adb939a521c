"""Power spectral density."""

import functools
from dataclasses import dataclass

import numpy as np
from scipy import fft

from dsp.arrays import Doubles, Floats, Samples, as_samples, no_samples

_FLOOR = 1e-30
_MOST_SWEEPS_PER_SECOND = 128
_GOLDEN_RATIO = 0.6180339887498949


@functools.lru_cache(maxsize=8)
def _window(size: int) -> Floats:
    """A four-term Blackman-Harris window of unit energy: side lobes are 92 dB down."""
    angles = 2 * np.pi * np.arange(size) / size
    terms = (0.35875, -0.48829, 0.14128, -0.01168)
    window = np.sum([term * np.cos(k * angles) for k, term in enumerate(terms)], axis=0)
    return (window / np.sqrt(np.sum(window**2))).astype(np.float32)


def periodogram(samples: Samples, size: int) -> Doubles:
    """The mean of |FFT|^2 over whole segments, lowest frequency first. Its mean is the power."""
    segments = samples[: samples.size // size * size].reshape(-1, size)
    spectra = fft.fft(as_samples(segments * _window(size)), overwrite_x=True)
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

    def __init__(self, sample_rate: float, size: int, averages: int) -> None:
        self.sample_rate, self.size, self.averages = sample_rate, size, averages
        self._waiting, self._skip = no_samples(), 0.0
        self.reset()

    def reset(self) -> None:
        self._sweeps = 0
        self._average = np.zeros(self.size)
        self.reset_max_hold()

    def reset_max_hold(self) -> None:
        self._highest = np.zeros(self.size)

    def process(self, samples: Samples) -> None:
        most = max(self.SWEEP_SAMPLES, self.size)
        self._skip -= samples.size
        if self._skip > 0:
            return
        # A fixed place in the block could keep step with a repeating signal, and see only a part.
        start = int(self._sweeps * _GOLDEN_RATIO % 1 * max(samples.size - most, 0))
        self._waiting = np.concatenate([self._waiting, samples[start : start + most]])[-most:]
        if self._waiting.size < self.size:
            return
        sweep = periodogram(self._waiting, self.size) / self.sample_rate
        self._waiting, self._skip = no_samples(), self.sample_rate / _MOST_SWEEPS_PER_SECOND
        self._sweeps += 1
        self._average += (sweep - self._average) / min(self._sweeps, self.averages)
        np.maximum(self._highest, sweep, out=self._highest)

    def trace(self) -> SpectrumTrace | None:
        if not self._sweeps:
            return None
        return SpectrumTrace(
            (np.arange(self.size) - self.size // 2) * self.sample_rate / self.size,
            10 * np.log10(self._average + _FLOOR),
            10 * np.log10(np.maximum(self._highest, self._average) + _FLOOR),
            self.sample_rate / float(_window(self.size).sum()) ** 2,
        )
