"""Filters with complex taps."""

import numpy as np

from dsp._kernels.equalisers import complex_fir, lagged_products
from dsp.arrays import Samples, as_samples


def convolve(values: Samples, taps: Samples) -> Samples:
    """NumPy's "valid" convolution, in single precision."""
    out = np.empty(max(len(values) - len(taps) + 1, 0), np.complex64)
    complex_fir(as_samples(values), as_samples(taps), out)
    return out


def correlate(values: Samples, reference: Samples, lags: int) -> Samples:
    """For each lag k: the sum of conj(values[n + k]) reference[n]."""
    if len(values) < len(reference) + lags - 1:
        raise ValueError("the values do not reach the last lag")
    out = np.empty(lags, np.complex64)
    lagged_products(as_samples(values), as_samples(reference), out)
    return out


class Fir:
    """y[n] = sum of taps[k] x[n - k]. `taps` may be replaced between blocks, by up to `longest`."""

    def __init__(self, taps: Samples, longest: int | None = None) -> None:
        self.taps, self._longest = taps, longest or len(taps)
        self.reset()

    def reset(self) -> None:
        self._history = np.zeros(self._longest, np.complex64)

    def process(self, samples: Samples) -> Samples:
        values = np.concatenate([self._history, as_samples(samples)])
        self._history = values[-self._longest :].copy()
        return convolve(values[self._longest - len(self.taps) + 1 :], self.taps)
