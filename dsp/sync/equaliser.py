"""An adaptive linear equaliser, a symbol between taps, for signals that still carry their CFO."""

import dataclasses

import numpy as np
from scipy.linalg import solve_toeplitz

from dsp.arrays import Backlog, Indices, Samples, as_samples, mean_power
from dsp.fir import Fir, convolve, correlate
from dsp.modulation.constellation import Constellation
from dsp.sync.gardner import Strobes

TRAINING_SYMBOLS = 4096
_BLIND_UPDATES = 8
_QUICK_UPDATES = 10
_PASSES = 5
_SIGNIFICANT = 7.0  # Variances of its own estimate by which a tap must move.
_LEAST_STEP = 0.15


class Equaliser:
    """Takes a Newton step for each block, so it converges in a few whatever the channel.

    It starts on the constant-modulus criterion, which needs no carrier. Once there are decisions
    that mean something, it minimises their error instead. An update leaves the output's gain and
    phase as they were, so that the carrier stages do not notice it.
    """

    def __init__(self, taps: int, constellation: Constellation, shown: int = 1 << 30) -> None:
        """Only the eye needs the midpoints, so only a block's last `shown` are filtered."""
        self._grid, self._size, self._shown = constellation, taps, shown
        #: The tap of the direct ray, and so the symbols by which the output is late.
        self.delay = taps // 4
        self._symbols = Fir(as_samples(np.arange(taps) == self.delay))
        self._midpoints = Fir(self._symbols.taps)
        self.frozen = self._started = False
        self._updates = self._quick_until = 0
        self.reset()

    @property
    def taps(self) -> Samples:
        return self._symbols.taps

    def reset(self, first: int = 0) -> None:
        """Forget the signal but not the taps: the channel outlasts a gap."""
        self._symbols.reset()
        self._midpoints.reset()
        self._inputs = Backlog(first)
        self._used_to = first
        #: The symbol from which its first, blind updates are behind it.
        self.ready_at = 0

    @property
    def converging(self) -> bool:
        return not self.frozen and self._updates < max(
            self._quick_until, _BLIND_UPDATES + _QUICK_UPDATES
        )

    def process(self, strobes: Strobes) -> Strobes:
        self._inputs.keep_newest(strobes.symbols, 4 * TRAINING_SYMBOLS)
        if not (self._started or self.frozen):
            self.ready_at = self._inputs.end
        midpoints = np.empty_like(strobes.midpoints)
        midpoints[: -self._shown] = 0
        midpoints[-self._shown :] = self._midpoints.process(strobes.midpoints[-self._shown :])
        symbols = self._symbols.process(strobes.symbols)
        return dataclasses.replace(strobes, symbols=symbols, midpoints=midpoints)

    @property
    def due(self) -> bool:
        return not self.frozen and self._inputs.end >= self._used_to + TRAINING_SYMBOLS - 256

    def adapt(self, indices: Indices, corrected: Samples) -> None:
        """Take the newest symbols as the carrier stages left them, if they are locked."""
        inputs, grid = self._inputs, self._grid
        self._used_to = inputs.end
        known = (indices >= inputs.start + self._size) & (corrected != 0)
        indices, corrected = indices[known], corrected[known]
        decided = grid.points[grid.decide(corrected)]
        # Decisions that fit no better than random points would are not worth following.
        fitting = mean_power(corrected - decided) <= 0.135 * grid.spacing**2
        if indices.size > 8 * self._size and fitting:
            self._started = True
            self._step(indices, 1 - decided / corrected, 1.0 if self.converging else _LEAST_STEP)
        else:
            self._adapt_blindly()
        self._updates += 1

    def _adapt_blindly(self) -> None:
        """At first only taps that clearly must move do, so a clean channel costs no time."""
        inputs, early = self._inputs, self._updates < _BLIND_UPDATES
        count = TRAINING_SYMBOLS * (min(self._updates + 1, 4) if early else 1)
        indices = np.arange(max(inputs.end - count, inputs.start + self._size), inputs.end)
        if indices.size <= 8 * self._size:
            return
        for _ in range(_PASSES if early else 1):
            moved = self._step(indices, None, 0.8 if early else 0.12, sparse=early)
            if not moved:
                break
        self._started |= not (moved and early)

    def _step(
        self, indices: Indices, shares: Samples | None, size: float, sparse: bool = False
    ) -> bool:
        """`shares` are the errors over the outputs; None is the constant-modulus criterion.

        Return whether any tap moved.
        """
        places, first = indices - indices[0], int(indices[0] - self._inputs.start)
        signal = self._inputs.values[first - self._size + 1 : first + places[-1] + 1]
        if not (level := mean_power(signal) ** 0.5):
            return False
        signal = signal / np.float32(level)
        output = convolve(signal, self.taps)[places]
        if not (power := mean_power(output)):
            return False
        if shares is None:
            modulus = float(np.mean(np.abs(self._grid.points) ** 4))
            shares = (np.abs(output) ** 2 / power - modulus) / max(2 - modulus, 0.2)
        errors = np.zeros(places[-1] + 1, np.complex64)
        errors[places] = error = output * shares
        gradient = correlate(signal, errors, self._size)[::-1].astype(complex)
        lags = correlate(np.pad(signal, (0, self._size - 1)), signal, self._size).conj()
        lags[0] *= 1 + 1e-4
        change = solve_toeplitz(lags.astype(complex) * (places.size / signal.size), gradient)
        moved = convolve(signal, change)[places]
        common = np.sum(output.conj() * moved) / (power * output.size)
        change -= self.taps * common
        noise = float(np.var(error))
        if sparse:
            change[np.abs(change) ** 2 < _SIGNIFICANT * noise / places.size] = 0
        # A change well above the noise of the estimate means that the channel has moved.
        if np.sum(np.abs(moved - common * output) ** 2) > 4 * self._size * noise:
            self._quick_until = self._updates + _QUICK_UPDATES // 2
        self._symbols.taps = self._midpoints.taps = as_samples(self.taps - size * change)
        return bool(change.any())
