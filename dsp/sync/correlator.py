"""The differential correlator: frame arrival and CFO from a pilot, whatever the CFO."""

import math

import numpy as np
from numpy.typing import NDArray

from dsp._kernels.frames import differential_metric
from dsp.arrays import Doubles, Floats, SampleRows, Samples, as_samples, mean_power, wrap_cycles

Correlations = NDArray[np.complex128]


class DifferentialCorrelator:
    """For a pilot a of N symbols and the lags k = 1..K:

        z[l] = conj(y[n + l]) a[l]        D_k[n] = the mean over l of z[l] conj(z[l - k])

    A CFO turns D_k by -2 pi k cfo and leaves |D_k| alone. So the pilot starts where the sum of
    |D_k| peaks, and the angles there give the CFO. It keeps no state.
    """

    def __init__(self, pilot: Samples, lags: int) -> None:
        if not 1 <= lags < len(pilot):
            raise ValueError(f"lags must be from 1 to {len(pilot) - 1}, not {lags}")
        self.pilot, self.lags = as_samples(pilot), lags
        # Off the pilot, each |D_k| is about Rayleigh with a mean square of 1 / (N - k).
        spreads = 1 / np.sqrt(len(pilot) - np.arange(1, lags + 1))
        deviation = math.sqrt((1 - math.pi / 4) * np.sum(spreads**2)) / lags
        #: What `metric` must reach for a position to be tried as the pilot's.
        self.threshold = min(math.sqrt(math.pi) / 2 * float(spreads.mean()) + 6.5 * deviation, 0.7)

    def metric(self, symbols: Samples) -> Floats:
        """The mean of |D_k[n]| over the symbols' mean power, for every n with a whole window.

        At a pilot it is about S / (S + N).
        """
        out = np.zeros(max(len(symbols) - self.pilot.size + 1, 0), np.float32)
        if power := mean_power(symbols):
            differential_metric(as_samples(symbols / math.sqrt(power)), self.pilot, self.lags, out)
        return out

    def correlations(self, windows: SampleRows) -> Correlations:
        """D_1..D_K, along the last axis, for windows of N symbols."""
        z = np.conj(windows, dtype=np.complex128) * self.pilot
        lags = range(1, self.lags + 1)
        return np.stack([np.mean(z[..., k:] * z[..., :-k].conj(), axis=-1) for k in lags], -1)


def cfo_from_correlations(correlations: Correlations) -> Doubles:
    """Minus the mean of arg(D_k) / (2 pi k), in cycles a symbol. Its range is ±1 / (2 K)."""
    lags = np.arange(1, correlations.shape[-1] + 1)
    return -np.mean(np.angle(correlations) / (2 * np.pi * lags), axis=-1)


def unwrapped_cfo(correlations: Correlations) -> Doubles:
    """The same estimate with a range of ±1/2: each angle is unwrapped by the lags before it."""
    cycles = -np.angle(correlations) / (2 * np.pi)
    estimate = cycles[..., 0]
    for lag in range(2, cycles.shape[-1] + 1):
        estimate = estimate + wrap_cycles(cycles[..., lag - 1] - lag * estimate) / lag**2
    return estimate
