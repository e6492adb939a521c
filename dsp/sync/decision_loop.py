"""The decision-directed carrier and gain loop."""

import math

import numpy as np

from dsp._kernels.carrier import LOOP_STATE, decision_loop
from dsp.arrays import Doubles, SampleRows, as_samples
from dsp.jit import LoopState
from dsp.modulation.constellation import Constellation

_DAMPING = math.sqrt(0.5)
_GAIN_STEP = 0.004


class DecisionLoop:
    """A second-order loop on the error Im(y conj(d)), d being the nearest point.

    Its noise bandwidth is BL T = (wn T / 2)(zeta + 1 / (4 zeta)), with zeta = 0.707. A first-order
    loop on Re((y - d) conj(d)) holds the gain. With a bandwidth of 0 the phase runs free.
    """

    def __init__(
        self, constellation: Constellation, bandwidth: float, track_gain: bool = True
    ) -> None:
        self._constellation = constellation
        self._state = LoopState(LOOP_STATE)
        self.configure(bandwidth, track_gain)
        self.reset()

    def configure(self, bandwidth: float, track_gain: bool) -> None:
        natural = 2 * bandwidth / (_DAMPING + 1 / (4 * _DAMPING))
        self._state.proportional = 2 * _DAMPING * natural / (2 * math.pi)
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
    def gain(self) -> float:
        return float(self._state.gain)

    def process(
        self, rows: SampleRows, restart_each_row: bool = False
    ) -> tuple[SampleRows, Doubles]:
        """Return the corrected rows, and the cycles by which the loop turned during each."""
        grid = self._constellation
        out, advances = np.empty(rows.shape, np.complex64), np.empty(len(rows))
        decision_loop(
            as_samples(rows), grid.columns, grid.rows, grid.spacing, restart_each_row,
            self._state.record, out, advances,
        )  # fmt: skip
        return out, advances
