"""The Gardner loop, and the supervisor that sets its gains and judges its lock."""

from typing import Annotated, Any

import numpy as np

from dsp._kernels.vector import dots, energy, f32
from dsp.arrays import Doubles, FloatRows, Samples
from dsp.jit import Kernel, helper

POSITION_BITS = 32
PHASE_BITS = 9
SYMBOL = 2 << POSITION_BITS
MAX_STEP = 0.25  # Symbols by which one correction may move the strobe.

GARDNER_STATE = np.dtype(
    [
        # Set by the owner.
        ("kappa", "f8"),
        ("narrowest", "f8"),  # Least proportional gain.
        ("slope", "f8"),  # Of the detector, per symbol of timing error.
        ("skew_slope", "f8"),  # Of the detector, per symbol of drift.
        ("rolloff", "f8"),
        ("segment", "i8"),  # Symbols between the supervisor's decisions.
        ("expected_drift", "f8"),  # What a new attempt starts from.
        ("tracking", "?"),
        ("confirmed", "?"),  # A later stage is locked, so the timing must be usable.
        # The loop.
        ("position", "i8"),  # Of the next strobe's first tap, in fixed-point samples.
        ("offset", "f8"),
        ("drift", "f8"),
        ("previous", "c8"),
        ("power", "f8"),
        ("gain", "f8"),
        ("bias", "f8"),
        ("newer_step", "i8"),
        ("older_step", "i8"),
        ("count", "i8"),
        ("proportional", "f8"),
        ("integral", "f8"),
        # Sums over the present segment.
        ("filled", "i8"),
        ("error_sum", "f8"),
        ("strobe_energy", "f8"),
        ("midpoint_energy", "f8"),
        # The supervisor.
        ("locked", "?"),
        ("age", "f8"),  # Symbols since the loop was at its widest.
        ("widened_at", "i8"),
        ("segments", "f8"),
        ("opening", "f8"),
        ("doubt", "f8"),
        ("fast_error", "f8"),
        ("slow_error", "f8"),
        ("last_error", "f8"),
        ("error_variance", "f8"),
    ],
    align=True,
)
_State = Annotated[Any, GARDNER_STATE]

_LOCK_SEGMENTS = 64.0
_LEAST_ATTEMPT_SEGMENTS = 16.0
_ATTEMPT_SEGMENTS = 96.0
_LOCK_DEVIATIONS = 7.5
_JUMP_DEVIATIONS = 6.5
_LOSS_LOG_LIKELIHOOD = 14.0
_MAX_DRIFT = 0.01
_MAX_ERROR = 8.0
_NARROW = 0.004


@helper
def _judge_lock(state: Any, opening: float) -> None:
    state.segments += 1
    count = min(state.segments, _LOCK_SEGMENTS)
    if state.locked:
        expected = 0.5 * state.opening  # Half, so that more noise is not taken for no signal.
        state.doubt = max(state.doubt + expected * (0.5 * expected - opening), 0.0)
    state.opening += (opening - state.opening) / count
    deviations = state.opening * np.sqrt(count)
    if not state.locked:
        state.locked = deviations > _LOCK_DEVIATIONS
        hopeless = state.segments >= _LEAST_ATTEMPT_SEGMENTS and state.opening < 0.4
        failed = not state.locked and (hopeless or state.segments >= _ATTEMPT_SEGMENTS)
    else:
        failed = state.doubt > _LOSS_LOG_LIKELIHOOD or deviations < 2
    if failed:
        state.locked, state.segments, state.doubt = False, 0.0, 0.0
        if state.tracking and not state.confirmed:
            state.age, state.drift, state.widened_at = 0.0, state.expected_drift, state.count


@helper
def _has_jumped(state: Any, error: float, opening: float) -> bool:
    """Whether the mean detector output is too large to be noise, or the eye is inside out."""
    state.fast_error += (error - state.fast_error) / 4
    state.slow_error += (error - state.slow_error) / 32
    # An exponential mean over n values has 1 / (2 n - 1) of their variance.
    squared = max(7 * state.fast_error**2, 63 * state.slow_error**2)
    jumped = squared > _JUMP_DEVIATIONS**2 * state.error_variance
    # Differences leave a standing error out of the variance, and the cap leaves a jump out.
    spread = min(0.5 * (error - state.last_error) ** 2, 16 * state.error_variance)
    state.error_variance += (spread - state.error_variance) / 64
    state.error_variance = max(state.error_variance, 1e-4)
    state.last_error = error
    return bool(jumped or (opening < -2 and state.opening > 1.5))


@helper
def _supervise(state: Any) -> None:
    # On noise alone, both statistics have zero mean and unit variance.
    mean_energy = 0.5 * (state.strobe_energy + state.midpoint_energy)
    scale = np.sqrt(state.segment / state.rolloff) / (mean_energy + 1e-300)
    opening = (state.strobe_energy - state.midpoint_energy) * scale
    error = state.error_sum * scale
    state.filled, state.error_sum, state.strobe_energy, state.midpoint_energy = 0, 0.0, 0.0, 0.0

    if state.proportional < _NARROW:
        level = mean_energy / state.segment
        steady = 0.5 * state.power < level < 2 * state.power
        state.power += (level - state.power) * (0.125 if steady else 1.0)
    state.drift = min(max(state.drift, -_MAX_DRIFT), _MAX_DRIFT)
    # The midpoint is half a nominal symbol back, which is off the middle when the clock is far off.
    state.bias = state.skew_slope * state.drift * state.power
    state.age += state.segment
    jumped = _has_jumped(state, error, opening)
    # A loop that is still at its widest is left to get on with it.
    if jumped and state.tracking and state.age * state.kappa * state.slope > 8:
        state.age = min(state.age, 6 / (state.slope * state.narrowest)) / 4
        state.fast_error, state.slow_error, state.widened_at = 0.0, 0.0, state.count
    _judge_lock(state, opening)


@helper
def _set_gains(state: Any) -> None:
    state.gain = 1 / (state.power + 1e-300)
    state.proportional, state.integral = state.kappa, 0.0
    if state.tracking:
        # Gains that fall as 1/n and 1/n^2 fit a straight line to all the timing seen so far.
        least = state.narrowest * (1 if state.locked or state.confirmed else 4)
        state.proportional = min(state.kappa, max(6 / (state.slope * (state.age + 1)), least))
        # The integrator waits for the first transient, which it would take for a clock error.
        if state.age * state.kappa * state.slope > 4:
            state.integral = state.proportional**2 * state.slope / 4
    else:
        state.drift = 0.0


@helper
def _run(samples: Samples, bank: FloatRows, state: Any, out: Any, first: int, delayed: bool) -> int:
    """Run to the end of the segment or of the samples, and return the next index in `out`."""
    symbols, midpoints, offsets = out
    limit = (samples.size - 7) << POSITION_BITS
    position, offset, drift = state.position, state.offset, state.drift
    previous, power = state.previous, state.power
    newer, older, bias = state.newer_step, state.older_step, state.bias
    proportional, integral = state.proportional * SYMBOL, state.integral
    errors, strobes, middles = state.error_sum, state.strobe_energy, state.midpoint_energy
    made, last, seen = first, first + state.segment - state.filled, state.count - first
    while made < last and position < limit:
        index = position >> POSITION_BITS
        row = (position >> (POSITION_BITS - PHASE_BITS)) & ((1 << PHASE_BITS) - 1)
        current, midpoint = dots(samples, (index, index - 1), bank, (row, row), 1)
        slot = np.uint64(made)
        symbols[slot], midpoints[slot], offsets[slot] = current, midpoint, offset
        made += 1

        change = current - previous
        previous = current
        error: Any = np.float64(midpoint.real * change.real + midpoint.imag * change.imag)
        error -= bias
        errors += error
        strobes += energy(current)
        middles += energy(midpoint)
        if not delayed:
            # The floor keeps a burst after silence from throwing the loop.
            level = f32(0.5) * (energy(current) + energy(midpoint))
            power += (level - power) / min(seen + made, 256)
            error /= max(power, 0.125 * level) + 1e-300
        else:
            error = min(max(error * state.gain, -_MAX_ERROR), _MAX_ERROR)

        step = int(SYMBOL * drift - proportional * error)
        drift -= integral * error
        if delayed:
            step, older, newer = older, newer, step
        else:
            step = min(max(step, -int(MAX_STEP * SYMBOL)), int(MAX_STEP * SYMBOL))
            drift = min(max(drift, -_MAX_DRIFT), _MAX_DRIFT)
        position += SYMBOL + step
        offset += step * (1 / SYMBOL)
    state.position, state.offset, state.drift = position, offset, drift
    state.previous, state.power = previous, power
    state.newer_step, state.older_step = newer, older
    state.error_sum, state.strobe_energy, state.midpoint_energy = errors, strobes, middles
    state.count += made - first
    state.filled += made - first
    return made


@Kernel
def gardner(
    samples: Samples,
    bank: FloatRows,
    state: _State,
    symbols: Samples,
    midpoints: Samples,
    offsets: Doubles,
    pause_after: int,
) -> int:
    """Recover as many symbols as `samples` allow, and return how many.

    If `pause_after` is positive, stop at the end of the segment that reaches it or that loses or
    disturbs a lock.
    """
    out, made = (symbols, midpoints, offsets), 0
    while state.position < (samples.size - 7) << POSITION_BITS:
        _set_gains(state)
        # A narrow loop does not notice corrections that come two symbols late, or a level that is
        # a segment old. The CPU does: it can work on three symbols at once.
        if state.proportional < _NARROW and state.count >= state.segment:
            made = _run(samples, bank, state, out, made, True)
        else:
            made = _run(samples, bank, state, out, made, False)
        if state.filled >= state.segment:
            was_locked = state.locked
            _supervise(state)
            upset = was_locked and (not state.locked or state.widened_at == state.count)
            if pause_after > 0 and (upset or made >= pause_after):
                break
    return made
