"""Which of a MATLAB file's variables are the samples, the rate and the centre."""

import re

from dsp.arrays import Samples
from hardware.formats.base import (
    MOST_CHANNELS,
    Damaged,
    Opening,
    Read,
    Recording,
    from_columns,
    planar,
    stated_centre,
    stated_rate,
)
from hardware.formats.mat_variables import Variable, variables
from hardware.formats.names import CENTRE_WORDS, RATE_WORDS
from hardware.source import Question

_LEAST_SAMPLES = 32
_TIME_WORDS = ("t", "time", "times")


def _word(variable: Variable) -> str:
    return re.sub(r"[^a-z]", "", variable.name.rpartition(".")[2].lower())


def _scalar(found: list[Variable], words: tuple[str, ...]) -> float | None:
    values = {each.value for each in found if each.value and _word(each) in words}
    return values.pop() if len(values) == 1 else None


def _sizes(variable: Variable) -> list[int]:
    return [size for size in variable.shape if size != 1]


def _could_be_samples(variable: Variable) -> bool:
    sizes = _sizes(variable)
    if len(sizes) == 2:
        return max(sizes) >= _LEAST_SAMPLES and 0 < min(sizes) <= MOST_CHANNELS
    return len(sizes) == 1 and sizes[0] >= _LEAST_SAMPLES


def _channel(variable: Variable, channel: int, channels: int, length: int) -> Read:
    def interleaved(start: int, count: int) -> Samples:
        return variable.read(start * channels, count * channels)[channel::channels].copy()

    if _sizes(variable)[0] == length:
        return lambda start, count: variable.read(channel * length + start, count)
    return interleaved


def _samples(variable: Variable, channel: int | None) -> Recording:
    length = max(_sizes(variable))
    channels = variable.size // length
    if (channel or 0) >= channels:
        raise Damaged(f"input.channel is {channel}, and {variable.name} has 0 to {channels - 1}")
    reads = [_channel(variable, n, channels, length) for n in range(channels)]
    return from_columns(reads, length, variable.is_complex, channel)


def _candidates(found: list[Variable]) -> dict[str, Variable]:
    """Vectors called I and Q also count as one complex variable."""
    named = {each.name: each for each in found if _could_be_samples(each)}
    real = {_word(each): each for each in named.values() if not each.is_complex}
    for words in (("i", "q"), ("re", "im"), ("real", "imag")):
        i, q = map(real.get, words)
        if i and q and i.shape == q.shape:
            name = f"{i.name}+{q.name}"
            named[name] = Variable(name, i.shape, True, planar(i.read, q.read))
    return named


def read(opening: Opening) -> Recording:
    found, name = variables(opening), opening.settings.variable
    if not (candidates := _candidates(found)):
        raise Damaged(f"it has no numeric vector of {_LEAST_SAMPLES} samples or more")
    likely = [key for key, each in candidates.items() if each.is_complex] or [
        key for key, each in candidates.items() if _word(each) not in _TIME_WORDS
    ]
    chosen = Question.choose(opening.path, name, likely if likely and not name else [*candidates])
    recording = _samples(candidates[chosen], opening.settings.channel)
    if not name and len(candidates) > 1:
        recording.notices.append(f"The variable {chosen} is played. input.variable picks another.")
    interval_s = _scalar(found, ("xdelta",))  # As a Keysight 89600 saves it.
    recording.sample_rate = stated_rate(
        _scalar(found, RATE_WORDS) or (interval_s and 1 / interval_s)
    )
    recording.centre_hz = stated_centre(_scalar(found, CENTRE_WORDS))
    return recording
