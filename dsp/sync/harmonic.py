"""The best way to see the carrier's phase in unknown symbols of any constellation."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ive

from dsp.arrays import Samples, as_samples
from dsp.modulation.constellation import Constellation, SignalSet

_ORDERS = (2, 4, 8, 12, 16, 20, 28, 32)
_RADII = 256
_BEST_SNR_DB = 28


@dataclass(frozen=True)
class Harmonic:
    """The strongest term of a symbol's likelihood as a Fourier series in the carrier's phase:

        p(y | phase) is about p(|y|) (1 + 2 Re(w(|y|) exp(j M (arg y - phase))))

    For QPSK it is Viterbi and Viterbi's fourth power with the best weights. For APSK it picks out
    the ring that says the most.
    """

    order: int
    weights: Samples  #: w, at radii that are 1 / `scale` apart.
    scale: float
    strength: float  #: The mean of |w|^2: the SNR that one symbol gives.

    def strip(self, symbols: Samples) -> Samples:
        """w(|y|) exp(j M arg y) of symbols at unit gain. Its mean turns with M times the phase."""
        radii = np.abs(symbols)
        weights = self.weights[np.minimum(radii * self.scale, _RADII - 1).astype(np.intp)]
        return as_samples(weights * np.exp(np.complex64(1j * self.order) * np.angle(symbols)))


@functools.lru_cache(maxsize=256)
def best_harmonic(
    signal_set: SignalSet, esn0_db: int, orders: tuple[int, ...] = _ORDERS
) -> Harmonic:
    noise = 10 ** (-min(esn0_db, _BEST_SNR_DB) / 10)
    scale = _RADII / (signal_set.peak + 3 * noise**0.5)
    radii = (np.arange(_RADII)[:, None] + 0.5) / scale
    rings, ring_of = np.unique(np.abs(signal_set.points).round(3), return_inverse=True)
    closeness = -((radii - rings) ** 2) / noise
    nearest = closeness.max(axis=1)
    closeness = np.exp(closeness - nearest[:, None])

    def term(order: int) -> np.ndarray:
        phasors = np.zeros(rings.size, complex)
        np.add.at(phasors, ring_of, np.exp(-1j * order * np.angle(signal_set.points)))
        return np.sum(closeness * ive(order, 2 * radii * rings / noise) * phasors, axis=1)

    level = term(0).real
    density = level * np.exp(nearest) * radii[:, 0]
    candidates = (
        Harmonic(order, as_samples(w), scale, float(np.average(np.abs(w) ** 2, weights=density)))
        for order in orders
        for w in [term(order) / level]
    )
    return max(candidates, key=lambda harmonic: harmonic.strength)


@functools.lru_cache(maxsize=32)
def acquisition_harmonic(constellation: Constellation) -> Harmonic:
    """For the most noise that the constellation is of use in, and of an order that pulls in far."""
    symmetry = constellation.symmetry
    esn0_db = round(-20 * math.log10(constellation.spacing / 2.6))
    orders = range(symmetry, max(symmetry, 16) + 1, symmetry)
    harmonics = (best_harmonic(constellation, esn0_db, (order,)) for order in orders)
    return max(harmonics, key=lambda harmonic: harmonic.strength / harmonic.order)
