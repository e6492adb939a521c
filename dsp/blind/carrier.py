"""Carrier and gain of a stretch of symbols, from a sync word or from the data alone."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from dsp.arrays import Samples, as_samples, mean_power
from dsp.measure.symbol_log import likeness
from dsp.modulation.constellation import Constellation
from dsp.sync.decision_loop import DecisionLoop
from dsp.sync.harmonic import acquisition_harmonic

_SEARCHED_SYMBOLS = 4096
_STEADY_SYMBOLS = 512  # Over no more than these, the carrier is taken for a straight line.
_WEAK_LINES = 8
_CLEAN_MISFIT = 0.05  # In squared spacings.
_CLEAR_LINE = 30.0
_WORD_SEARCH_SYMBOLS = 256


@dataclass(frozen=True)
class _Guess:
    """Symbol k is corrected by `factor` exp(-j 2 pi frequency (k - anchor))."""

    anchor: float
    frequency: float
    factor: complex
    reach: int  #: Symbols about the anchor for which it is good enough to decide.

    def factors(self, start: int, stop: int) -> np.ndarray:
        times = np.arange(start, stop) - self.anchor
        return self.factor * np.exp(-2j * np.pi * self.frequency * times)


@dataclass(frozen=True)
class Carrier:
    factors: Samples  #: What each symbol is multiplied by.
    frequency: float  #: The mean, in cycles a symbol.


def _from_lines(symbols: Samples, constellation: Constellation, near: float) -> list[_Guess]:
    """The strongest line of the stripped symbols; or several, where none stands out."""
    harmonic, first = (
        acquisition_harmonic(constellation),
        max(symbols.size - _SEARCHED_SYMBOLS, 0) // 2,
    )
    middle, order = symbols[first : first + _SEARCHED_SYMBOLS], harmonic.order
    gain = 1 / math.sqrt(mean_power(middle) or 1)
    times = np.arange(middle.size) - middle.size // 2
    stripped = harmonic.strip(middle * gain) * np.exp(-2j * np.pi * order * near * times)
    powers = np.abs(fft.fft(stripped, fft.next_fast_len(8 * middle.size))) ** 2
    peaks = np.flatnonzero((powers >= np.roll(powers, 1)) & (powers >= np.roll(powers, -1)))
    clear = powers.max() > _CLEAR_LINE * np.sum(np.abs(stripped) ** 2)
    tried = 1 if clear or middle.size > _STEADY_SYMBOLS else _WEAK_LINES
    guesses = []
    for peak in peaks[np.argsort(-powers[peaks])[:tried]]:
        line = (peak / powers.size + 0.5) % 1 - 0.5
        radians = float(np.angle(np.sum(stripped * np.exp(-2j * np.pi * line * times))))
        for turn in range(order // constellation.symmetry):
            factor = gain * np.exp(-1j * (radians + 2 * np.pi * turn) / order)
            anchor = first + middle.size // 2
            guesses.append(_Guess(anchor, near + line / order, complex(factor), 32))
    return guesses


def _from_word(symbols: Samples, word: Samples, near: float, reach: float) -> list[_Guess]:
    """The best place and frequency for the word, near the start."""
    head = symbols[: word.size + _WORD_SEARCH_SYMBOLS]
    if word.size < 8 or head.size < word.size:
        return []
    known = word[:128]
    frequencies = near + np.arange(-(n := int(4 * reach * known.size)), n + 1) / (4 * known.size)
    ramp = np.arange(known.size)
    shares = [likeness(head, known * np.exp(2j * np.pi * f * ramp))[1] for f in frequencies]
    row, place = np.unravel_index(np.argmax(shares), (len(shares), shares[0].size))
    products = head[place : place + known.size] * known.conj()
    finer = frequencies[row] + np.linspace(-0.15, 0.15, 31) / known.size
    sums = np.sum(products * np.exp(-2j * np.pi * finer[:, None] * (ramp - ramp.mean())), axis=1)
    best = int(np.argmax(np.abs(sums)))
    factor = complex(np.sum(np.abs(known) ** 2) / (sums[best] or 1))
    return [_Guess(place + ramp.mean(), float(finer[best]), factor, known.size // 2 + 4)]


def _improved(guess: _Guess, symbols: Samples, grid: Constellation) -> tuple[float, _Guess]:
    """Least squares against decisions, over a window that widens. Also the misfit that is left."""
    reach, widest = guess.reach, min(symbols.size, _STEADY_SYMBOLS)
    for _ in range(2 + max(math.ceil(math.log(widest / reach, 1.6)), 0)):
        start = max(round(guess.anchor) - reach, 0)
        stop = min(round(guess.anchor) + reach, symbols.size)
        values = symbols[start:stop] * guess.factors(start, stop)
        points, times = grid.points[grid.decide(values)], np.arange(start, stop) - guess.anchor
        weights, products = np.abs(points) ** 2 + 1e-9, values * points.conj()
        centre = float(np.average(times, weights=weights))
        gain = complex(products.sum() / weights.sum()) or 1
        spread = float(np.sum(weights * (times - centre) ** 2)) + 1e-9
        slope = float(np.sum((products / gain).imag * (times - centre))) / spread
        factor = guess.factor / gain * complex(np.exp(1j * slope * centre))
        guess = _Guess(guess.anchor, guess.frequency + slope / (2 * np.pi), factor, reach)
        reach = min(math.ceil(1.6 * reach), widest)
    return mean_power(values / gain - points), guess


def _tracked(symbols: Samples, guess: _Guess, loop: DecisionLoop) -> Samples:
    """The loop runs back from the anchor to the start, and then forward over the whole."""
    anchor, gain = round(guess.anchor), abs(guess.factor)
    loop.reset(-float(np.angle(guess.factor)) / (2 * np.pi), -guess.frequency, gain)
    if anchor:
        loop.process(symbols[None, anchor:0:-1])
    loop.reset(loop.cycles, -loop.frequency, loop.gain)
    return loop.process(symbols[None])[0][0]


def recover_carrier(
    symbols: Samples,
    grid: Constellation,
    near: float,
    word: Samples,
    loop: DecisionLoop,
    reach: float = 0.15,
) -> Carrier:
    """The best fit, whether or not there is a carrier. `loop` follows it over a long stretch.

    The word is looked for within `reach` cycles a symbol of `near`.
    """
    fits = [_improved(each, symbols, grid) for each in _from_word(symbols, word, near, reach)]
    if not fits or fits[0][0] > _CLEAN_MISFIT * grid.spacing**2:
        fits += [_improved(each, symbols, grid) for each in _from_lines(symbols, grid, near)]
    _, guess = min(fits, key=lambda fit: fit[0])
    straight = as_samples(guess.factors(0, symbols.size))
    if symbols.size <= _STEADY_SYMBOLS:
        return Carrier(straight, guess.frequency)
    factors = np.divide(
        _tracked(symbols, guess, loop), symbols, out=straight.copy(), where=symbols != 0
    )
    radians = np.unwrap(np.angle(factors[::16] * straight[::16].conj()))
    drift = float(np.polyfit(16 * np.arange(radians.size), radians, 1)[0]) / (2 * np.pi)
    return Carrier(factors, guess.frequency - drift)


def carrier_evidence(corrected: Samples, grid: Constellation) -> float:
    """Where there is no carrier to find, the best fit gives about the logarithm of the count."""
    stripped = acquisition_harmonic(grid).strip(corrected / math.sqrt(mean_power(corrected) or 1))
    total = max(float(stripped.real.sum(dtype=float)), 0)
    return total**2 / (float(np.sum(np.abs(stripped) ** 2, dtype=float)) + 1e-30)
