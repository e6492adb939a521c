"""Measurements on pilots whose places are known, and the correction of the data between them."""

from dataclasses import dataclass

import numpy as np

from dsp._kernels.frames import correct_rows, match_pilots
from dsp.arrays import Doubles, Flags, Indices, SampleRows, Samples, as_samples, wrap_cycles
from dsp.modulation.frames import Pattern

_FALSE_PILOT_CHANCE = 1e-3


@dataclass(frozen=True)
class Pilots:
    """Successive pilots, measured coherently at one frequency."""

    cycles: Doubles  #: The carrier's phase at the middle of each.
    amplitudes: Doubles
    shares: Doubles  #: Of each window's energy, how much lies along the pilot: S / (S + N).
    length: int

    @property
    def evidence(self) -> Doubles:
        """-ln of the chance that noise or data would match as well: by chance, a share is
        Beta(1, N - 1), and this is exponential with a mean of 1."""
        return -(self.length - 1) * np.log1p(-self.shares)

    def present(self, usual_share: float = 0.0) -> Flags:
        """Which are more than chance, and not far below the usual, as a mistuned pilot is."""
        deviation = (1 - usual_share) * np.sqrt(2 * usual_share / self.length)
        as_usual = self.shares > 0.6 * usual_share - 4 * deviation
        return as_usual & (self.evidence > -np.log(_FALSE_PILOT_CHANCE))

    def slopes(self, frequency: Doubles | float, period: int) -> Doubles:
        """The frequency from each pilot to the next. Whole cycles are counted by `frequency`."""
        return frequency + wrap_cycles(np.diff(self.cycles) - frequency * period) / period


def measure_pilots(symbols: Samples, pattern: Pattern, frequency: float) -> Pilots:
    """Measure every whole pilot in symbols that start with one, at a CFO in cycles a symbol."""
    length = pattern.pilot_length
    count = max((symbols.size - length) // pattern.period + 1, 0)
    turn = np.exp(-2j * np.pi * frequency * (np.arange(length) - (length - 1) / 2))
    gains, powers = np.empty(count, np.complex64), np.empty(count)
    match_pilots(symbols, as_samples(pattern.pilot.conj() * turn), pattern.period, gains, powers)
    amplitudes = np.abs(gains).astype(np.float64)
    share = np.minimum(amplitudes**2 / np.maximum(powers, 1e-300), 1 - 1e-9)
    cycles = np.angle(gains).astype(np.float64) / (2 * np.pi)
    return Pilots(cycles, amplitudes, share, length)


def pilot_windows(symbols: Samples, pattern: Pattern) -> SampleRows:
    """A row for every whole pilot in symbols that start with one."""
    windows = np.lib.stride_tricks.sliding_window_view(symbols, pattern.pilot_length)
    return windows[:: pattern.period]


def cut_rows(
    symbols: Samples,
    starts: Indices,
    length: int,
    phases: tuple[Doubles, Doubles],
    gains: tuple[Doubles, Doubles],
) -> SampleRows:
    """Cut out rows, take a phase in cycles off each, and apply a gain.

    Both are straight lines, given as each row's first value and its slope a symbol.
    """
    out = np.empty((starts.size, length), np.complex64)
    correct_rows(symbols, starts, *phases, *gains, out)
    return out
