"""The decision-directed carrier and gain loop."""

import math

import numpy as np

from dsp._kernels.carrier import LOOP_STATE, decision_loop
from dsp.arrays import Doubles, SampleRows, as_samples
from dsp.jit import LoopState
from dsp.modulation.constellation import Constellation

_GAIN_STEP = 0.004
_NO_TABLE = np.zeros((1, 2), np.uint8), 1.0


class DecisionLoop:
    """A second-order loop on the error Im(y conj(d)), d being the nearest point.

    Its noise bandwidth is BL T = (wn T / 2)(zeta + 1 / (4 zeta)), zeta being the damping. A
    first-order loop on Re((y - d) conj(d)) holds the gain. With no bandwidth the phase runs free.
    """

    def __init__(
        self, constellation: Constellation, bandwidth: float, track_gain: bool = True
    ) -> None:
        self._constellation = constellation
        self._state = LoopState(LOOP_STATE)
        self.configure(bandwidth, track_gain)
        self.reset()

    def configure(self, bandwidth: float, track_gain: bool, damping: float = 1.0) -> None:
        natural = 2 * bandwidth / (damping + 1 / (4 * damping))
        self._state.proportional = 2 * damping * natural / (2 * math.pi)
        self._state.integral = natural**2 / (2 * math.pi)
        self._state.gain_step = _GAIN_STEP if track_gain else 0

    def reset(self, cycles: float = 0.0, frequency: float = 0.0, gain: float = 1.0) -> None:
        """Start from a phase in cycles, a frequency in cycles a symbol, and a gain."""
        state = self._state
        state.cycles, state.frequency, state.gain, state.power = cycles, frequency, gain, 1

    @property
    def frequency(self) -> float:
        return float(self._state.frequency)

    @property
    def cycles(self) -> float:
        return float(self._state.cycles)

    @property
    def gain(self) -> float:
        return float(self._state.gain)

    def process(
        self, rows: SampleRows, restart_each_row: bool = False
    ) -> tuple[SampleRows, Doubles]:
        """Return the corrected rows, and the cycles by which the loop turned during each."""
        grid = self._constellation
        out, advances = np.empty(rows.shape, np.complex64), np.empty(len(rows))
        #: Each row's mean squared distance from its decisions.
        self.misfits = np.empty(len(rows))
        decision_loop(
            as_samples(rows), grid.columns, grid.rows, grid.spacing, grid.points,
            *(_NO_TABLE if grid.is_grid else grid.table), restart_each_row,
            self._state.record, out, advances, self.misfits,
        )  # fmt: skip
        return out, advances


class GridWatch:
    """Notices when a dense grid's decisions stop fitting.

    After a step in level or phase, the loop can settle on a wrong grid that the data's fourth
    power cannot tell from the right one. More noise looks the same, and costs one reacquisition.
    """

    def __init__(self, constellation: Constellation) -> None:
        # Points that fall anywhere have a misfit of a sixth of the squared spacing.
        dense = constellation.points.size > 16
        self._least = 0.08 * constellation.spacing**2 if dense else math.inf
        self.reset()

    def reset(self) -> None:
        self._usual, self._bad_rows = math.inf, 0

    def first_bad_row(self, misfits: Doubles) -> int | None:
        # While none is bad, only the last rows are remembered in what is usual.
        first = max(misfits.size - 64, 0) if misfits.max(initial=0) <= self._least else 0
        for row, misfit in enumerate(misfits[first:].tolist(), first):
            bad = misfit > max(self._least, 1.4 * self._usual)
            self._bad_rows = self._bad_rows + 1 if bad else 0
            if self._bad_rows == 4:
                return row
            if not bad:
                self._usual = min(self._usual, 1.2 * misfit) * 0.9 + 0.1 * misfit
        return None
