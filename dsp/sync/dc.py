"""DC removal."""

import numpy as np

from dsp._kernels.level import DC_STATE, estimate_dc, remove_dc
from dsp.arrays import Backlog, Doubles, Samples
from dsp.jit import LoopState

_REMEMBERED_SEGMENTS = 512


class DcRemover:
    """Subtracts the running mean, once that mean is too large to be the data's own.

    A notch that is always on would take a part of the signal with it, which 256-QAM notices.
    The mean lengthens to 4096 segments, and starts again when the offset moves; one that is
    drifting is fitted with a straight line instead. Output comes in
    whole segments, and is the input itself where nothing is taken off. A segment has
    `segment` samples and spans `symbols_per_segment` symbols.
    """

    def __init__(self, segment: int, symbols_per_segment: float) -> None:
        self.enabled = True
        self._segment, self._symbols_per_segment = segment, symbols_per_segment
        self.reset()

    def reset(self) -> None:
        self._state = LoopState(DC_STATE)
        self._backlog, self._removed = Backlog(), Backlog()

    def removed_at(self, samples: Doubles) -> Samples:
        """What was taken off at these recent times."""
        places = np.floor(samples / self._segment).astype(np.intp) - self._removed.start
        return self._removed.values.take(places, mode="clip")

    @property
    def power(self) -> float:
        """The last segment's mean power without its DC, relative to full scale."""
        return float(self._state.power)

    def process(self, samples: Samples) -> Samples:
        self._backlog.append(samples)
        whole = len(self._backlog) // self._segment * self._segment
        segments = self._backlog.take(whole).reshape(-1, self._segment)
        self._backlog.detach()
        offsets, slopes = np.empty((2, len(segments)), np.complex64)
        estimate_dc(segments, self._symbols_per_segment, self._state.record, offsets, slopes)
        self._removed.keep_newest(offsets * self.enabled, offsets.size + _REMEMBERED_SEGMENTS)
        if not (self.enabled and offsets.any()):
            return segments.ravel()
        out = np.empty_like(segments)
        remove_dc(segments, offsets, slopes, out)
        return out.ravel()
