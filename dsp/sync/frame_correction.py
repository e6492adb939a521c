"""Correction of a frame's data by the pilots at its two ends."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Doubles, Indices, SampleRows, Samples, wrap_cycles
from dsp.modulation.frames import Pattern
from dsp.sync.decision_loop import DecisionLoop
from dsp.sync.pilots import Pilots, cut_rows


@dataclass(frozen=True)
class FrameCorrection:
    """The frames between successive pilots of `symbols`, which start with the first pilot.

    Phases are in cycles, and frequencies in cycles a symbol, one for each frame.
    """

    symbols: Samples
    pattern: Pattern
    pilots: Pilots
    frequencies: Doubles
    first_cycles: float  #: How far the CFO correction had turned by the first pilot.
    gain_control: bool

    @property
    def last_cycles(self) -> float:
        return float(self.first_cycles + self.frequencies.sum() * self.pattern.period) % 1

    def without_cfo(self, frames: Indices) -> SampleRows:
        """The data with only the frequency taken off."""
        turned = (np.cumsum(self.frequencies) - self.frequencies) * self.pattern.period
        return self._cut(frames, self.first_cycles + turned, self.frequencies)

    def held(self, frames: Indices) -> SampleRows:
        """The data with the frequency, and the phase of the pilot before it, taken off."""
        return self._cut(frames, self.pilots.cycles, self.frequencies)

    def interpolated(self, frames: Indices) -> SampleRows:
        """The data with a straight line from one pilot's phase to the next taken off."""
        slopes = self.pilots.slopes(self.frequencies, self.pattern.period)
        return self._cut(frames, self.pilots.cycles, slopes)

    def gains(self, pilots: Indices) -> Doubles:
        return 1 / self.pilots.amplitudes[pilots] if self.gain_control else np.ones(pilots.size)

    def _cut(self, frames: Indices, cycles: Doubles, slopes: Doubles) -> SampleRows:
        pattern = self.pattern
        lead = (pattern.pilot_length + 1) / 2  # From a pilot's middle to the first data symbol.
        gains = self.gains(frames)
        gain_slopes = (self.gains(frames + 1) - gains) / pattern.period
        return cut_rows(
            self.symbols,
            frames * pattern.period + pattern.pilot_length,
            pattern.data_length,
            (cycles[frames] + lead * slopes[frames], slopes[frames]),
            (gains + lead * gain_slopes, gain_slopes),
        )

    def looped(self, frames: Indices, loop: DecisionLoop) -> tuple[SampleRows, int]:
        """The data as a loop that starts from each pilot's phase corrects it, and its slips.

        It has slipped if it arrives at the next pilot nearer to another of its stable phases.
        """
        rows, advances = loop.process(self.held(frames), restart_each_row=True)
        expected = np.diff(self.pilots.cycles) - self.frequencies * self.pattern.period
        misses = np.abs(wrap_cycles(advances - expected[frames]))
        return rows, int(np.count_nonzero(misses > 0.5 / self.pattern.constellation.symmetry))

    def tracked(
        self, frames: Indices, tracker: str, loop: DecisionLoop, interpolate: bool
    ) -> tuple[SampleRows, int]:
        """The data as `receiver.tracker` would have it, and the cycle slips."""
        if tracker in ("viterbi", "decision"):
            return self.looped(frames, loop)
        if tracker == "none":
            return self.without_cfo(frames), 0
        return (self.interpolated if interpolate else self.held)(frames), 0
