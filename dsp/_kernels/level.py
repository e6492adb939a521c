"""DC estimation and removal."""

from typing import Annotated, Any

import numpy as np

from dsp._kernels.vector import energy, f32, scaled
from dsp.arrays import SampleRows, Samples
from dsp.jit import Kernel, helper

DC_STATE = np.dtype(
    [
        ("slow", "c16"),
        ("fast", "c16"),
        ("count", "f8"),
        ("power", "f8"),
        # A straight line through the last segments' means, for an offset that is drifting.
        ("line", "c16"),
        ("slope", "c16"),
        ("lag", "c16"),
        ("drifting", "f8"),  # Segments for which the line is still to be used.
        ("line_count", "f8"),
    ],
    align=True,
)
_FAST_SEGMENTS = 16.0
_SLOW_SEGMENTS = 4096.0
_LINE_SEGMENTS = 256.0
_SIGNIFICANT = 12.0  # Squared deviations at which a mean is taken for an offset,
_CHANGED = 40.0  # and at which the offset is taken to have moved.


@helper
def _fit_line(state: Any, mean: complex, variance: float) -> bool:
    """Return whether the offset is drifting. The faster it does, the shorter the fit."""
    miss = mean - state.line - state.slope
    if state.line_count > 3 and energy(miss) > 3 * _CHANGED * variance:
        state.line_count, state.slope, miss = 0.0, 0, mean - state.line
    # A curve leaves the line behind, which shows as misses that keep to one side.
    state.lag += (miss * (state.line_count > 3) - state.lag) / 8
    longest = state.line_count * 0.8 if energy(state.lag) > 5 * variance / 15 else _LINE_SEGMENTS
    moved = np.sqrt(variance / (energy(state.slope) + 1e-300))  # Segments to move one deviation.
    n = state.line_count = min(state.line_count + 1, max(min(8 * moved, longest), 12.0))
    state.line += state.slope + miss * (2 * (2 * n - 1) / (n * (n + 1)))
    state.slope += miss * (6 / (n * (n + 1))) * (n > 1)
    clear = n > 3 and energy(state.slope) * n * (n * n - 1) / 12 > 0.5 * _CHANGED * variance
    clear = clear and energy(state.line) > 2 * variance  # A small offset may drift unfollowed.
    state.drifting = _LINE_SEGMENTS if clear else max(state.drifting - 1, 0.0)
    return bool(state.drifting)


@Kernel
def estimate_dc(
    segments: SampleRows,
    symbols_per_segment: float,
    state: Annotated[Any, DC_STATE],
    offsets: Samples,
    slopes: Samples,
) -> None:
    """For each segment: the offset at its middle, and its change over the segment."""
    length = segments.shape[1]
    for row in range(segments.shape[0]):
        segment = segments[row]
        first = segment[0]  # Taken off first, so that a large offset does not swamp the sums.
        real, imaginary, total = f32(0), f32(0), f32(0)
        for n in range(length):
            value = segment[n] - first
            real += value.real
            imaginary += value.imag
            total += energy(value)
        mean = complex(real / length, imaginary / length)
        before, state.power = state.power, max(total / length - energy(mean), 0.0)
        if not 0.25 * before < state.power < 4 * before:  # A burst's own mean is no drift.
            state.line_count, state.slope, state.lag = 0.0, 0, 0
        mean += first
        variance = state.power / symbols_per_segment

        if energy(mean - state.slow) > _CHANGED * variance * (1 + 1 / max(state.count, 1.0)):
            state.count = 0.0
        elif energy(state.fast - state.slow) > _CHANGED * variance / _FAST_SEGMENTS:
            state.slow, state.count = state.fast, min(state.count, _FAST_SEGMENTS)
        state.count = min(state.count + 1, _SLOW_SEGMENTS)
        state.slow += (mean - state.slow) / state.count
        state.fast += (mean - state.fast) / min(state.count, _FAST_SEGMENTS)

        present = energy(state.slow) > _SIGNIFICANT * variance / state.count
        drifting = _fit_line(state, mean, variance)
        offsets[row] = state.line if drifting else state.slow if present else 0
        slopes[row] = state.slope if drifting else 0


@Kernel
def remove_dc(segments: SampleRows, offsets: Samples, slopes: Samples, out: SampleRows) -> None:
    length = segments.shape[1]
    for row in range(segments.shape[0]):
        segment, cleaned = segments[row], out[row]
        start, slope = (
            offsets[row] - scaled(slopes[row], f32(0.5)),
            scaled(slopes[row], f32(1 / length)),
        )
        for n in range(length):
            cleaned[n] = segment[n] - start - scaled(slope, f32(np.int32(n)))
