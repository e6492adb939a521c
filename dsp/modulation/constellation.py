"""Constellations: where the points lie, which bits they carry, and how to decide between them."""

import functools
import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from dsp._kernels.errors import decide
from dsp.arrays import Bytes, Samples, as_samples

Modulation = Literal["bpsk", "qpsk", "16qam", "64qam", "256qam"]
_GRIDS = {"bpsk": (2, 1), "qpsk": (2, 2), "16qam": (4, 4), "64qam": (8, 8), "256qam": (16, 16)}


@dataclass(frozen=True, eq=False)
class SignalSet:
    """Points of unit mean energy. Point i carries the bits of `labels[i]`."""

    name: str
    points: Samples
    labels: Bytes

    @property
    def bits_per_symbol(self) -> int:
        return self.points.size.bit_length() - 1

    @property
    def peak(self) -> float:
        return float(np.abs(self.points).max())


@dataclass(frozen=True, eq=False)
class Constellation(SignalSet):
    """A rectangular grid. Points are counted column by column, from the most negative I and Q."""

    columns: int
    rows: int
    spacing: float

    @property
    def symmetry(self) -> int:
        """How many rotations map it onto itself. Raising it to this power strips the data."""
        return 4 if self.rows == self.columns else 2

    @property
    def power_law_mean(self) -> float:
        """E[s^M] for M = `symmetry`: real, and negative for square grids."""
        return float(np.mean(self.points**self.symmetry).real)

    def indices_of(self, bits: Bytes) -> Bytes:
        """The index of the point for each group of bits, most significant first."""
        weights = 1 << np.arange(self.bits_per_symbol)[::-1]
        labels = np.reshape(bits, (-1, self.bits_per_symbol)) @ weights
        return np.argsort(self.labels).astype(np.uint8)[labels]

    def modulate(self, bits: Bytes) -> Samples:
        return self.points[self.indices_of(bits)]

    def decide(self, symbols: Samples) -> Bytes:
        """The index of the nearest point: the maximum-likelihood decision in white noise."""
        flat = as_samples(symbols).ravel()
        indices = np.empty(flat.size, np.uint8)
        decide(flat, self.columns, self.rows, self.spacing, indices)
        return indices


@functools.cache
def gray_constellation(modulation: str) -> Constellation:
    """BPSK or square QAM with the ULB course's labels.

    The first half of the bits sets I and the second Q. Each half is a reflected Gray code with
    all zeros at the most negative level.
    """
    if modulation not in _GRIDS:
        raise ValueError(f"modulation must be one of {', '.join(_GRIDS)}, not {modulation!r}")
    columns, rows = _GRIDS[modulation]
    i, q = np.divmod(np.arange(columns * rows), rows)
    spacing = math.sqrt(12 / (columns**2 + rows**2 - 2))
    points = spacing * (i - (columns - 1) / 2 + 1j * (q - (rows - 1) / 2))
    labels = (i ^ (i >> 1)) * rows + (q ^ (q >> 1))
    return Constellation(
        modulation, as_samples(points), labels.astype(np.uint8), columns, rows, spacing
    )
