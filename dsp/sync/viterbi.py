"""The Viterbi and Viterbi phase tracker."""

import numpy as np

from dsp._kernels.carrier import viterbi_loop
from dsp.arrays import Doubles, SampleRows, as_samples
from dsp.modulation.constellation import Constellation
from dsp.sync.decision_loop import DecisionLoop


class ViterbiLoop(DecisionLoop):
    """The same second-order loop on the error |y|^2 sin(M arg y) / M, which needs no decisions.

    M is the constellation's symmetry. The error is scaled to a slope of 1 without noise.
    """

    def __init__(
        self, constellation: Constellation, bandwidth: float, track_gain: bool = True
    ) -> None:
        super().__init__(constellation, bandwidth, track_gain)
        points, order = constellation.points, constellation.symmetry
        self._scale = 1 / (
            order * float(np.mean(points**order / np.abs(points) ** (order - 2)).real)
        )

    def process(
        self, rows: SampleRows, restart_each_row: bool = False
    ) -> tuple[SampleRows, Doubles]:
        out, advances = np.empty(rows.shape, np.complex64), np.empty(len(rows))
        self.misfits = np.zeros(len(rows))
        grid = self._constellation
        viterbi_loop(
            as_samples(rows),
            grid.columns,
            grid.rows,
            grid.spacing,
            grid.symmetry == 4,
            self._scale,
            restart_each_row,
            self._state.record,
            out,
            advances,
        )
        return out, advances


def phase_loop(tracker: str, constellation: Constellation) -> DecisionLoop:
    """The loop that `receiver.tracker` names, or else the decision-directed one; not started."""
    return (ViterbiLoop if tracker == "viterbi" else DecisionLoop)(constellation, 0.0, False)
