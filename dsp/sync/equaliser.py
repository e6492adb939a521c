"""An adaptive linear equaliser, a symbol between taps, for signals that still carry their CFO."""

import dataclasses

import numpy as np
from scipy.linalg import solve_toeplitz

from dsp.arrays import Backlog, Indices, Samples, as_samples, mean_power
from dsp.fir import Fir
from dsp.modulation.constellation import Constellation
from dsp.sync.gardner import Strobes

TRAINING_SYMBOLS = 4096
_BLIND_UPDATES = 8
_QUICK_UPDATES = 10
_LEAST_STEP = 0.15


class Equaliser:
    """Takes a Newton step for each block, so it converges in a few whatever the channel.

    It starts on the constant-modulus criterion, which needs no carrier. Once there are decisions
    that mean something, it minimises their error instead. An update leaves the output's gain and
    phase as they were, so that the carrier stages do not notice it.
    """

    def __init__(self, taps: int, constellation: Constellation) -> None:
        self._grid, self._size = constellation, taps
        #: The tap of the direct ray, and so the symbols by which the output is late.
        self.delay = taps // 4
        self._symbols = Fir(as_samples(np.arange(taps) == self.delay))
        self._midpoints = Fir(self._symbols.taps)
        self.frozen = False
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
        if self._updates < _BLIND_UPDATES and not self.frozen:
            self.ready_at = self._inputs.end
        return dataclasses.replace(
            strobes,
            symbols=self._symbols.process(strobes.symbols),
            midpoints=self._midpoints.process(strobes.midpoints),
        )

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
        blind = (
            indices.size < 8 * self._size
            or mean_power(corrected - decided) > 0.135 * grid.spacing**2
        )
        if blind:
            indices = np.arange(
                max(inputs.end - TRAINING_SYMBOLS, inputs.start + self._size), inputs.end
            )
        places = indices - indices.min(initial=inputs.end)
        if places.size <= 8 * self._size:
            return
        first = int(indices[0] - inputs.start)
        signal = inputs.values[first - self._size + 1 : first + places[-1] + 1].astype(complex)
        output = np.convolve(signal, self.taps, "valid")[places]
        if not (power := float(np.mean(np.abs(output) ** 2))):
            return
        if blind:
            modulus = float(np.mean(np.abs(grid.points) ** 4))
            error, step = output * (np.abs(output) ** 2 / power - modulus), 0.4 / (2 - modulus)
            step *= max(1 / (1 + self._updates / 4), 0.3)
        else:
            error = output * (1 - decided / corrected)
            step = 1.0 if self.converging else _LEAST_STEP
        errors = np.zeros(places[-1] + 1, complex)
        errors[places] = error
        gradient = np.correlate(signal, errors, "valid")[::-1].conj()
        lags = np.correlate(np.pad(signal, (0, self._size - 1)), signal, "valid")
        lags[0] *= 1 + 1e-4
        change = solve_toeplitz(lags * (places.size / signal.size), gradient)
        moved = np.convolve(signal, change, "valid")[places]
        common = np.sum(output.conj() * moved) / (power * output.size)
        change -= self.taps * common
        # A change well above the noise of the estimate means that the channel has moved.
        if np.sum(np.abs(moved - common * output) ** 2) > 4 * self._size * np.var(error):
            self._quick_until = self._updates + _QUICK_UPDATES // 2
        self._symbols.taps = self._midpoints.taps = as_samples(self.taps - step * change)
        self._updates += 1
