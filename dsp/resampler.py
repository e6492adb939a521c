"""Polyphase filtering between any two sample rates."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from dsp._kernels.filters import FRACTION_BITS, decimate, resample
from dsp._kernels.vector import TAPS_PER_VECTOR
from dsp.arrays import FloatRows, Samples, aligned_empty, as_samples

_ONE = 1 << FRACTION_BITS
Response = Callable[[NDArray[np.float64]], NDArray[np.float64]]


def pack_bank(taps: NDArray[np.float64]) -> FloatRows:
    """Lay out rows of real taps as the kernels read them: each twice, on a 64-byte boundary."""
    doubled = np.repeat(taps, 2, axis=1)
    bank = aligned_empty(doubled.size, np.float32).reshape(doubled.shape)
    bank[:] = doubled
    return bank


class Resampler:
    """y[m] = sum over n of x[n] h(t_m - n), at the times t_m = start + m * step.

    Times are in input samples. The response h is zero beyond `half_width`, and is tabulated at
    `phases` points a sample. An output appears as soon as its last input has, so the filter has
    latency but no delay. Time is kept in fixed point, so any split of the input gives the same
    output, and no rounding error builds up. Input before the first sample counts as zero.

    `slack` is how far back, in samples, `time` may be moved.
    """

    def __init__(
        self,
        response: Response,
        half_width: float,
        step: float,
        *,
        phases: int,
        start: float = 0.0,
        slack: int = 0,
    ) -> None:
        self._lead = math.floor(half_width)
        used = self._lead + math.ceil(half_width) + 1
        self._taps = -(-used // TAPS_PER_VECTOR) * TAPS_PER_VECTOR
        self._response, self._half_width = response, half_width
        self._times = np.arange(phases + 1)[:, None] / phases + self._lead - np.arange(self._taps)
        self._start, self._slack = start, slack
        self.step = step
        self.widen(1.0)
        self.reset()

    def widen(self, ratio: float) -> None:
        """From now on the response is r h(r t), whose band is r times as wide."""
        taps = ratio * self._response(ratio * self._times)
        self._bank = pack_bank(np.where(np.abs(self._times) <= self._half_width, taps, 0.0))

    def reset(self) -> None:
        padding = self._lead + self._slack + max(math.ceil(-self._start), 0)
        self._history = np.zeros(padding, np.complex64)
        self._first = -padding
        self._time = round(self._start * _ONE)

    @property
    def step(self) -> float:
        return self._step / _ONE

    @step.setter
    def step(self, samples: float) -> None:
        self._step = round(samples * _ONE)

    @property
    def time(self) -> float:
        """The time of the next output."""
        return self._time / _ONE

    def shift(self, samples: float) -> None:
        """Move `time`; backwards, no further than the samples that were kept."""
        self._time = max(self._time + round(samples * _ONE), (self._first + self._lead) * _ONE)

    def inputs_needed(self, outputs: int) -> int:
        """How many more input samples it takes to make that many outputs."""
        last = (self._time + (outputs - 1) * self._step) >> FRACTION_BITS
        return max(last - self._lead + self._taps - self._first - self._history.size, 0)

    def process(self, samples: Samples, limit: int | None = None) -> Samples:
        """Filter a block, and return every output that is complete, or at most `limit`."""
        samples = as_samples(samples)
        joint = self._first + self._history.size
        count = self._outputs_before(joint + samples.size - self._taps + 1)
        out = np.empty(count if limit is None else min(count, limit), np.complex64)
        # Only the outputs that reach back into the history need a copy of the two joined.
        early = min(self._outputs_before(joint), out.size)
        self._filter(
            np.concatenate([self._history, samples[: self._taps]]), self._first, out[:early]
        )
        self._filter(samples, joint, out[early:])

        oldest = (self._time >> FRACTION_BITS) - self._lead - self._slack
        first = min(max(oldest, self._first), joint + samples.size)
        kept = self._history[first - self._first :], samples[max(first - joint, 0) :]
        self._history, self._first = np.concatenate(kept), first
        return out

    @property
    def reach(self) -> int:
        """More samples than an output needs on either side of its time."""
        return self._taps - self._lead + 1

    def at(self, samples: Samples, start: float, step: float, count: int) -> Samples:
        """Outputs at the times start + m * step of these samples alone, apart from the stream."""
        if start < self._lead or start + (count - 1) * step + self.reach > len(samples) + 1:
            raise ValueError("the samples do not reach far enough about these times")
        out = np.empty(count, np.complex64)
        whole, fraction = divmod(round(start * _ONE), _ONE)
        steps = divmod(round(step * _ONE), _ONE)
        resample(as_samples(samples), self._bank, whole - self._lead, fraction, *steps, out)
        return out

    def _outputs_before(self, sample: int) -> int:
        """How many of the coming outputs have their first tap before this input sample."""
        return max(-((self._time - (sample + self._lead) * _ONE) // self._step), 0)

    def _filter(self, data: Samples, first: int, out: Samples) -> None:
        if out.size:
            whole, fraction = divmod(self._time, _ONE)
            index = whole - self._lead - first
            resample(data, self._bank, index, fraction, *divmod(self._step, _ONE), out)
            self._time += out.size * self._step


class Decimator(Resampler):
    """The same at a small whole step, which must stay as it is, as must the time."""

    MOST_STEP = 8

    def __init__(self, response: Response, half_width: float, step: int) -> None:
        self._whole_step = step
        super().__init__(response, half_width, step, phases=1)
        room = 3 * step
        self._lead, self._taps = self._lead + room, room + self._bank.shape[1] // 2
        self.reset()

    def widen(self, ratio: float) -> None:
        reach, step = math.floor(self._half_width), self._whole_step
        taps = ratio * self._response(ratio * (reach - np.arange(2 * reach + 1.0)))
        width = -(-(taps.size + 3 * step) // TAPS_PER_VECTOR) * TAPS_PER_VECTOR
        rows = [np.pad(taps, (k * step, width - taps.size - k * step)) for k in range(4)]
        self._bank = pack_bank(np.array(rows))

    def _filter(self, data: Samples, first: int, out: Samples) -> None:
        if out.size:
            step, time = self._whole_step, self._time >> FRACTION_BITS
            place = time // step % 4  # By the time alone, so that every split rounds alike.
            index = time - self._lead - first + (3 - place) * step
            decimate(data, self._bank, index, place, step, out)
            self._time += out.size * self._step
