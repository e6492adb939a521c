"""Log-likelihood ratios, ln P(0) / P(1), for symbols in circular Gaussian noise."""

import numpy as np

from dsp._kernels import soft
from dsp.arrays import FloatRows, Floats, Samples, as_samples
from dsp.modulation.constellation import Constellation, SignalSet


def exact_llrs(symbols: Samples, signal_set: SignalSet, noise_power: float) -> FloatRows:
    """A row for each bit of a label, summed over all points and not just the nearest."""
    out = np.empty((signal_set.bits_per_symbol, len(symbols)), np.float32)
    soft.exact_llrs(as_samples(symbols), signal_set.points, signal_set.labels, noise_power, out)
    return out


def grid_llrs(symbols: Samples, grid: Constellation, noise_power: float) -> Floats:
    """The same values for a Gray grid, in the order of its bits. Each axis is taken by itself."""
    values = symbols.real if grid.rows == 1 else as_samples(symbols).view(np.float32)
    if grid.columns == 2:
        return values * np.float32(-2 * grid.spacing / noise_power)
    levels = as_samples(grid.points[: grid.rows].imag)
    axis = SignalSet(grid.name, levels, grid.labels[: grid.rows])
    return exact_llrs(as_samples(values), axis, noise_power).T.ravel()
