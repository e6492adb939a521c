"""The spectrum and the distribution of a phase."""

import math
from dataclasses import dataclass

import numpy as np

from dsp._kernels.wander import RATIO, real_fir
from dsp.arrays import Doubles, Floats, as_samples
from dsp.measure.spectrum import periodogram

_SIZE = 512
_LOWEST_BIN = 8
_MOST_SEGMENTS = 16  # Of each block, in each stage.
_STAGES = 9
_POINTS_A_DECADE = 24
_MOST_KEPT = 1 << 15
_LOW_PASS = np.sinc((np.arange(64) - 31.5) / RATIO) * np.kaiser(64, 10)
_TAPS = (RATIO * _LOW_PASS / _LOW_PASS.sum()).astype(np.float32)


@dataclass(frozen=True)
class PhaseSpectrum:
    offsets_hz: Doubles
    levels_dbc: Doubles
    jitter_deg: float  #: The rms phase over these offsets, on both sides of the carrier.


@dataclass(frozen=True)
class PhaseDistribution:
    edges_deg: Doubles
    shares: Doubles  #: Of the samples, between each edge and the next.
    deviation_deg: float

    @property
    def cdf(self) -> Doubles:
        """The share of the samples below each edge."""
        return np.append(0, np.cumsum(self.shares))


def _fade(bins: np.ndarray) -> Doubles:
    """From 0 to 1 over the octave below a stage's lowest bin."""
    return np.clip(2 * bins / _LOWEST_BIN - 1, 0, 1)


class _Stage:
    def __init__(self) -> None:
        self.waiting = self.unfiltered = np.empty(0, np.float32)
        self.total, self.segments = np.zeros(_SIZE // 2), 0

    def process(self, steps: Floats) -> Floats:
        """Add to the spectrum, and return the steps at an eighth of the rate."""
        self.waiting = np.concatenate([self.waiting, steps[: _MOST_SEGMENTS * _SIZE]])
        count = min(self.waiting.size // _SIZE, _MOST_SEGMENTS)
        if count:
            segments = self.waiting[: count * _SIZE].reshape(count, _SIZE)
            centred = as_samples((segments - segments.mean(axis=1, keepdims=True)).ravel())
            self.total += count * periodogram(centred, _SIZE)[_SIZE // 2 :]
            self.segments += count
            whole = steps.size <= _MOST_SEGMENTS * _SIZE
            self.waiting = self.waiting[count * _SIZE :] if whole else self.waiting[:0]
        values = np.concatenate([self.unfiltered, steps])
        out = np.empty(max((values.size - _TAPS.size) // RATIO + 1, 0), np.float32)
        real_fir(values, _TAPS, RATIO, out)
        self.unfiltered = values[out.size * RATIO :].copy()
        return out


class PhaseAnalyser:
    """Takes the phase's step from each sample to the next, in radians.

    Steps have a far flatter spectrum than the phase, so little leaks, and a CFO is only their mean.
    Stages at an eighth of each other's rate give about the same relative resolution at any offset,
    and the lowest offsets appear as time goes on.
    """

    def __init__(self, sample_rate: float) -> None:
        self._sample_rate = sample_rate
        self.reset()

    def reset(self) -> None:
        self._stages = [_Stage() for _ in range(_STAGES)]
        self._kept = np.empty(0)
        self._stride, self._seen, self._phase = 1, 0, 0.0

    def process(self, steps: Floats) -> None:
        self._keep(steps)
        for stage in self._stages:
            if not steps.size:
                break
            steps = stage.process(steps)

    def _keep(self, steps: Floats) -> None:
        """Phases evenly spread over all the time so far, thinned as they become too many."""
        while (self._seen + steps.size) / self._stride > _MOST_KEPT:
            self._kept, self._stride = self._kept[::2], 2 * self._stride
        ends = np.arange(-self._seen % self._stride, steps.size, self._stride)
        if ends.size:
            sums = np.add.reduceat(steps[: ends[-1] + 1], np.append(0, ends[:-1] + 1), dtype=float)
            self._kept = np.append(self._kept, self._phase + np.cumsum(sums))
        self._phase += float(steps.sum(dtype=np.float64))
        self._seen += steps.size

    def spectrum(self) -> PhaseSpectrum | None:
        offsets: list[Doubles] = []
        densities, variance = [], 0.0
        for index, stage in reversed(list(enumerate(self._stages))):
            if stage.segments:
                rate = self._sample_rate / RATIO**index
                bins = np.arange(1, RATIO * _LOWEST_BIN if index else _SIZE // 2)
                # Decimated steps are those of the original rate, filtered and scaled by the ratio.
                gain = 2 * RATIO**index * np.sin(np.pi * bins / _SIZE / RATIO**index)
                density = stage.total[bins] / stage.segments / rate / gain**2
                # In the integral, stages fade into each other: a cut would split a spur's lobe.
                weights = _fade(bins) if offsets else np.clip(bins - _LOWEST_BIN + 0.5, 0, 1)
                weights -= _fade(bins / RATIO) if index else 0
                variance += 2 * float(weights @ density) * rate / _SIZE
                offsets.append(bins[bins >= _LOWEST_BIN] / _SIZE * rate)
                densities.append(density[bins >= _LOWEST_BIN])
        if not offsets:
            return None
        offset, density = np.concatenate(offsets), np.concatenate(densities) + 1e-30
        _, groups, sizes = np.unique(
            np.rint(_POINTS_A_DECADE * np.log10(offset)), return_inverse=True, return_counts=True
        )
        return PhaseSpectrum(
            np.bincount(groups, offset) / sizes,
            10 * np.log10(np.bincount(groups, density) / sizes),
            math.degrees(math.sqrt(variance)),
        )

    def distribution(self, bins: int = 60) -> PhaseDistribution | None:
        """About the straight line through the phase, which takes out a CFO."""
        if self._kept.size < 64:
            return None
        times = np.linspace(-1, 1, self._kept.size)
        slope = np.sum(times * self._kept) / np.sum(times * times)
        degrees = np.degrees(self._kept - self._kept.mean() - slope * times)
        reach = max(4 * float(degrees.std()), 1e-9)
        counts, edges = np.histogram(np.clip(degrees, -reach, reach), bins, (-reach, reach))
        return PhaseDistribution(edges, counts / degrees.size, float(degrees.std()))
