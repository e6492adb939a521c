"""What the data's M-th power tells of the carrier, with no pilots and no decisions."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from dsp._kernels.carrier import power_law_sums
from dsp._kernels.phase import BLOCK, harmonic_sums
from dsp.arrays import Doubles, SampleRows, Samples, mean_power
from dsp.modulation.constellation import Constellation
from dsp.sync.harmonic import acquisition_harmonic

_FALSE_LINE_CHANCE = 1e-7
_LOSS_LOG_LIKELIHOOD = 16.0


@dataclass(frozen=True)
class CarrierLine:
    frequency: float  #: Cycles a symbol.
    cycles: float  #: The phase at the middle symbol, up to a multiple of 1 / M.


def _stripped(
    symbols: Samples, constellation: Constellation, weighted: bool
) -> tuple[Samples, int]:
    """Values whose mean has M times the carrier's phase, and M."""
    if weighted:
        harmonic = acquisition_harmonic(constellation)
        return harmonic.strip(symbols), harmonic.order
    order = constellation.symmetry
    return symbols**order * math.copysign(1, constellation.power_law_mean), order


def _best_turn(symbols: Samples, constellation: Constellation, order: int) -> float:
    """Of the phases that an order above the symmetry cannot tell apart, the one that fits."""
    turns = np.arange(order // constellation.symmetry) / order

    def misfit(turn: float) -> float:
        turned = symbols * np.exp(-2j * np.pi * turn)
        return mean_power(turned - constellation.points[constellation.decide(turned)])

    return min(turns.tolist(), key=misfit) if turns.size > 1 else 0.0


def find_carrier(
    symbols: Samples, constellation: Constellation, near: float = 0.0, weighted: bool = False
) -> CarrierLine | None:
    """Find the line at M times the CFO in the spectrum of y^M, M being the symmetry.

    If `weighted`, each symbol counts by what its radius says, and any constellation will do.
    The range is ±1 / (2 M) cycles a symbol about `near`. None if no line stands out.
    """
    if (power := mean_power(symbols)) == 0:
        return None
    times = np.arange(symbols.size) - symbols.size // 2
    symbols = symbols / math.sqrt(power)
    stripped, order = _stripped(symbols, constellation, weighted)
    stripped = stripped * np.exp(-2j * np.pi * order * near * times)
    size = fft.next_fast_len(4 * symbols.size)
    magnitudes = np.abs(fft.fft(stripped.astype(np.complex64), size))
    peak = int(np.argmax(magnitudes))
    # Without a line, each bin's power is exponential with the energy as its mean.
    least = math.log(size / _FALSE_LINE_CHANCE) * np.sum(np.abs(stripped) ** 2)
    if float(magnitudes[peak]) ** 2 < least:
        return None
    left, top, right = magnitudes[[peak - 1, peak, (peak + 1) % size]].astype(float)
    vertex = 0.5 * (left - right) / min(left - 2 * top + right, -1e-12)
    line = ((peak + vertex) / size + 0.5) % 1 - 0.5
    phasor = np.sum(stripped * np.exp(-2j * np.pi * line * times))
    frequency, cycles = near + line / order, float(np.angle(phasor)) / (2 * np.pi * order)
    if order > constellation.symmetry:
        steady = symbols * np.exp(-2j * np.pi * (cycles + frequency * times))
        cycles += _best_turn(steady, constellation, order)
    return CarrierLine(frequency, cycles)


class CarrierWatch:
    """Notices when corrected symbols no longer line up with the constellation's axes.

    While they do, the mean of y^M is E[s^M]; while they spin, it is 0. A CUSUM test takes
    `boundary` times E[s^M] as the line between the two, so it needs no tuning for the SNR.
    One bad row alone never raises the alarm.
    """

    def __init__(self, constellation: Constellation, boundary: float) -> None:
        self._fourth = constellation.symmetry == 4
        self._harmonic = None if constellation.is_grid else acquisition_harmonic(constellation)
        mean = self._harmonic.strength if self._harmonic else constellation.power_law_mean
        self._expected = 2 * boundary * mean
        self.reset()

    def reset(self) -> None:
        self._doubt = 0.0

    def _sums(self, rows: SampleRows) -> tuple[Doubles, Doubles, int]:
        if not (harmonic := self._harmonic):
            sums, energies = np.empty(len(rows)), np.empty(len(rows))
            power_law_sums(rows, self._fourth, sums, energies)
            return sums, energies, rows.shape[1]
        length = rows.shape[1] // BLOCK * BLOCK
        whole, blocks = rows[:, :length].flatten(), np.empty((len(rows), length // BLOCK), "c8")
        harmonic_sums(whole, harmonic.order, harmonic.weights, harmonic.scale, blocks.ravel())
        sums = blocks.real.sum(axis=1, dtype=float)
        return sums, np.full(len(rows), harmonic.strength * length), length

    def first_bad_row(self, rows: SampleRows) -> int | None:
        """Take rows at unit gain, and return the one at which the carrier is given up, if any."""
        if not len(rows):
            return None
        sums, energies, length = self._sums(rows)
        expected = self._expected * length
        with np.errstate(all="ignore"):  # Silence gives 1 / 0, and a huge burst inf / inf.
            evidence: Doubles = expected * (expected - 2 * sums) / energies
        evidence = np.fmax(np.fmin(evidence, 0.6 * _LOSS_LOG_LIKELIHOOD), -_LOSS_LOG_LIKELIHOOD)
        walk = self._doubt + np.cumsum(evidence)
        doubts = walk - np.minimum(np.minimum.accumulate(walk), 0)
        self._doubt = float(doubts[-1])
        alarms = np.flatnonzero(doubts > _LOSS_LOG_LIKELIHOOD)
        return int(alarms[0]) if alarms.size else None
