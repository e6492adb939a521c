"""Gardner timing recovery."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from dsp._kernels import gardner as kernel
from dsp.arrays import Doubles, Samples, as_samples
from dsp.jit import LoopState
from dsp.modulation.pulse import interpolation_taps, raised_cosine_spectrum
from dsp.resampler import pack_bank

TimingMode = Literal["tracking", "first-order", "off"]
_TAPS = 8
_PULL_IN = 5e-4
_LEAD = 5  # Zeros ahead of the stream: the taps before the first midpoint.


@dataclass(frozen=True)
class Strobes:
    """Recovered symbols. Symbol i was taken at the time first + i + offsets[i], in symbols."""

    first: int
    symbols: Samples
    midpoints: Samples  #: The sample half a symbol before each symbol.
    offsets: Doubles


def detector_slope(rolloff: float) -> float:
    """The mean Gardner error per symbol of timing error: 8 sin(pi b / 2) / (4 - b^2)."""
    return 8 * math.sin(math.pi * rolloff / 2) / (4 - rolloff**2)


def skew_slope(rolloff: float) -> float:
    """The mean error that comes of each symbol being longer than nominal by one: -R'(1/2) / R(0).

    R is the autocorrelation of the matched filter's output.
    """
    frequencies = (np.arange(256) + 0.5) / 256
    density = raised_cosine_spectrum(frequencies, rolloff) ** 2
    return float(np.average(2 * np.pi * frequencies * np.sin(np.pi * frequencies), weights=density))


class GardnerLoop:
    """Takes the matched filter's 2 samples a symbol, and returns one on time.

    The error is e[n] = Re(y[n - 1/2] conj(y[n] - y[n - 1])) over the signal's mean power.

    * `first-order` is the textbook loop: offset[n + 1] = offset[n] - kappa e[n].
    * `tracking` adds an integrator for the clock. It starts at kappa and narrows to `bandwidth`
      (BL T) once it is locked. It widens again when the timing jumps.
    * `off` samples at the nominal instants.

    It is locked when strobes hold more power than midpoints by more than chance allows.
    """

    def __init__(
        self,
        rolloff: float,
        kappa: float = 0.02,
        mode: TimingMode = "tracking",
        bandwidth: float = 1e-4,
    ) -> None:
        self._rolloff = rolloff
        phases = 1 << kernel.PHASE_BITS
        times = _TAPS // 2 - 1 + (np.arange(phases) + 0.5) / phases
        self._bank = pack_bank(interpolation_taps(times, _TAPS, rolloff))
        self._state = LoopState(kernel.GARDNER_STATE)
        self.configure(kappa, mode, bandwidth)
        self.reset()

    def configure(self, kappa: float, mode: TimingMode, bandwidth: float) -> None:
        """Change the gains and keep the timing."""
        self._arguments = (kappa, mode, bandwidth)
        state = self._state
        if mode == "tracking" and not state.tracking:
            state.age = 0
        state.rolloff, state.slope = self._rolloff, detector_slope(self._rolloff)
        state.skew_slope = skew_slope(self._rolloff)
        state.segment = math.ceil(32 / self._rolloff)
        state.kappa = 0 if mode == "off" else kappa
        state.narrowest = 3.2 * bandwidth / state.slope  # BL T = (1 + 1/4) gain slope / 4.
        state.tracking = mode == "tracking"

    def reset(self) -> None:
        self._state = LoopState(kernel.GARDNER_STATE)
        self.configure(*self._arguments)
        self._state.error_variance = 1
        self._state.position = (_LEAD - (_TAPS // 2 - 1)) << kernel.POSITION_BITS
        self._history = np.zeros(_LEAD, np.complex64)

    def expect(self, clock_error: float) -> None:
        """Start again from this clock, unless the loop is near it. It pulls in some 1000 ppm."""
        state, drift = self._state, 1 / (1 + clock_error) - 1
        if state.tracking and abs(drift - state.drift) > _PULL_IN:
            state.drift = state.expected_drift = drift
            state.age, state.segments, state.widened_at = 0, 0, state.count

    def confirm(self, confirmed: bool) -> None:
        """Tell the loop that a later stage is locked, so that it does not give up and search."""
        self._state.confirmed = confirmed

    @property
    def locked(self) -> bool:
        return bool(self._state.locked)

    @property
    def clock_ratio(self) -> float:
        """The symbol rate that the integrator holds, over the nominal one."""
        return 1 / (1 + float(self._state.drift))

    @property
    def power(self) -> float:
        """The input's mean power over the last few hundred symbols."""
        return float(self._state.power)

    @property
    def disturbed_at(self) -> int:
        """The symbol at which the loop last widened."""
        return int(self._state.widened_at)

    @property
    def reaction_symbols(self) -> int:
        """About the longest that it takes to notice a jump, or that the signal has gone."""
        return 24 * int(self._state.segment)

    @property
    def settled_at(self) -> int:
        """The symbol from which the last transient has died down."""
        state = self._state
        if state.kappa == 0:
            return 0
        time_constant = min(1 / (state.kappa * state.slope), 10_000)
        return self.disturbed_at + int(max(10 * state.segment, 8 * time_constant))

    @property
    def paused(self) -> bool:
        """Whether `process` stopped with samples to spare."""
        return int(self._state.position) >> kernel.POSITION_BITS < self._history.size - _TAPS + 1

    def process(self, samples: Samples, pause_after: int = 0) -> Strobes:
        """Recover every symbol that is complete.

        With `pause_after`, stop soon after that many, or as soon as the lock is upset, so that
        later stages can react. Another call, with or without samples, goes on from there.
        """
        state = self._state
        data = (
            np.concatenate([self._history, as_samples(samples)]) if len(samples) else self._history
        )
        most = int(data.size / (2 - 2 * kernel.MAX_STEP)) + 1
        if pause_after:
            most = min(most, pause_after + int(state.segment))
        symbols, midpoints = np.empty(most, np.complex64), np.empty(most, np.complex64)
        offsets = np.empty(most)
        first = int(state.count)
        made = kernel.gardner(
            data, self._bank, state.record, symbols, midpoints, offsets, pause_after
        )

        spent = min((int(state.position) >> kernel.POSITION_BITS) - 1, data.size)
        self._history = data[spent:]
        state.position -= spent << kernel.POSITION_BITS
        return Strobes(first, symbols[:made], midpoints[:made], offsets[:made])
