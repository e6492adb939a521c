"""Constellations: where the points lie, which bits they carry, and how to decide between them."""

import functools
import math
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from dsp._kernels.errors import decide, decide_by_table
from dsp.arrays import ByteRows, Bytes, Samples, as_samples

Modulation = Literal[
    "bpsk", "qpsk", "8psk", "16qam", "32qam", "64qam", "128qam", "256qam", "user", "auto"
]
MODULATIONS: tuple[str, ...] = get_args(Modulation)
CABLE_MODULATIONS = ("16qam", "32qam", "64qam", "128qam", "256qam")
NAMED_MODULATIONS = ("bpsk", "qpsk", "8psk", *CABLE_MODULATIONS)
_TABLE_CELLS = 128
_GRIDS = {"bpsk": (2, 1), "qpsk": (2, 2), "16qam": (4, 4), "64qam": (8, 8), "256qam": (16, 16)}
GRID_MODULATIONS = tuple(_GRIDS)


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

    @functools.cached_property
    def symmetry(self) -> int:
        """How many rotations map it onto itself. Raising it to this power strips the data."""
        radii = np.abs(self.points)
        outer = int(np.count_nonzero(radii > radii.max() - 0.02))
        for order in (n for n in range(outer, 1, -1) if outer % n == 0):
            turned = self.points * np.exp(2j * np.pi / order)
            if np.abs(turned[:, None] - self.points).min(axis=1).max() < 0.02:
                return order
        return 1

    @functools.cached_property
    def table(self) -> tuple[ByteRows, float]:
        """The two points nearest to each cell of a square, and half the square's side."""
        extent = 1.25 * self.peak
        axis = (((np.arange(_TABLE_CELLS) + 0.5) * 2 / _TABLE_CELLS - 1) * extent).astype("f4")
        across = (axis[:, None] - self.points.real) ** 2
        up = (axis[:, None] - self.points.imag) ** 2
        nearest = [np.argpartition(column + up, 1)[:, :2].ravel() for column in across]
        return np.array(nearest, np.uint8), extent

    def decide(self, symbols: Samples) -> Bytes:
        """The index of the nearest point: the maximum-likelihood decision in white noise."""
        flat = as_samples(symbols).ravel()
        indices = np.empty(flat.size, np.uint8)
        decide_by_table(flat, self.points, *self.table, indices)
        return indices


@dataclass(frozen=True, eq=False)
class Constellation(SignalSet):
    """A rectangular grid, counted column by column from the most negative I and Q.

    Any other shape has no columns and no rows, and `spacing` is then its least distance.
    """

    columns: int
    rows: int
    spacing: float

    @property
    def is_grid(self) -> bool:
        return self.columns > 0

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
        if not self.is_grid:
            return super().decide(symbols)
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


def title_of(modulation: str) -> str:
    return modulation.upper().replace("QAM", "-QAM")
