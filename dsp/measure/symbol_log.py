"""The symbols that were received, cut into frames at a sync word, for the symbol table."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Bytes, Samples, as_samples, no_samples
from dsp.fir import convolve
from dsp.modulation.constellation import SignalSet

_RECENT_FRAMES = 64
_LONGEST_FRAME = 1 << 16
_LEAST_LIKENESS = 0.6
_BITS_FOR_EACH_ERROR = 12


@dataclass(frozen=True, eq=False)
class Frame:
    number: int
    symbols: Samples
    signal_set: SignalSet
    #: How many of its first symbols are the sync word.
    sync_length: int = 0

    @property
    def labels(self) -> Bytes:
        return self.signal_set.labels[self.signal_set.decide(self.symbols)]


def likeness(symbols: Samples, word: Samples) -> tuple[Samples, np.ndarray]:
    """At each place: the correlation with the word, and its square as a share of the most."""
    matches = convolve(symbols, as_samples(word[::-1].conj()))
    totals = np.concatenate([[0], np.cumsum(np.abs(symbols) ** 2, dtype=float)])
    energies = (totals[word.size :] - totals[: -word.size]) * float(np.sum(np.abs(word) ** 2))
    return matches, np.abs(matches) ** 2 / np.maximum(energies, 1e-30)


def find_words(symbols: Samples, word: Samples, signal_set: SignalSet) -> list[tuple[int, complex]]:
    """Each place of the word in corrected symbols, with the turn that sets them upright.

    One bit in twelve may be wrong. Of places that overlap, the best is taken.
    """
    if not 0 < word.size <= symbols.size:
        return []
    matches, shares = likeness(symbols, word)
    places = np.flatnonzero(shares > _LEAST_LIKENESS)
    step = 2 * np.pi / signal_set.symmetry
    turns = np.exp(-1j * step * np.rint(np.angle(matches[places]) / step))
    upright = symbols[places[:, None] + np.arange(word.size)] * turns[:, None]
    labels = signal_set.labels[signal_set.decide(upright)].reshape(upright.shape)
    errors = np.bitwise_count(labels ^ signal_set.labels[signal_set.decide(word)]).sum(axis=1)
    allowed = word.size * signal_set.bits_per_symbol // _BITS_FOR_EACH_ERROR
    found: list[int] = []
    for n in np.flatnonzero(errors <= allowed).tolist():
        if not found or places[n] >= places[found[-1]] + word.size:
            found.append(n)
        elif errors[n] < errors[found[-1]]:
            found[-1] = n
    return [(int(places[n]), complex(turns[n])) for n in found]


class SymbolLog:
    """A frame runs from a sync word to the next. With no word, it is whatever came in one piece."""

    def __init__(self, signal_set: SignalSet, word: Samples) -> None:
        self._signal_set, self._word = signal_set, word
        self.recent: deque[Frame] = deque(maxlen=_RECENT_FRAMES)
        self.has_word = bool(word.size)
        #: Whether a frame is under way.
        self.in_frame = False
        self._untaken: list[Frame] = []
        self._held, self._searched, self._turn = no_samples(), 0, 1 + 0j

    def take(self) -> list[Frame]:
        """The frames since the last call."""
        taken, self._untaken = self._untaken, []
        return taken

    def put(self, symbols: Samples, sync_length: int = 0) -> None:
        """Add a whole frame."""
        number = self.recent[-1].number + 1 if self.recent else 1
        self.recent.append(Frame(number, symbols, self._signal_set, sync_length))
        self._untaken.append(self.recent[-1])
        while sum(frame.symbols.size for frame in self.recent) - symbols.size > _LONGEST_FRAME:
            self.recent.popleft()

    def process(self, symbols: Samples) -> int:
        """Take the next symbols of a stream, and return how many words they held."""
        if not self.has_word:
            self.put(symbols)
            return 0
        held, searched, start = np.concatenate([self._held, symbols]), self._searched, 0
        words = find_words(held[searched:], self._word, self._signal_set)
        for place, turn in words:
            self._close(held[start : searched + place])
            start, self._turn, self.in_frame = searched + place, turn, True
        if held.size - start > _LONGEST_FRAME:
            self._close(held[start:])
        self._held = held[start:] if self.in_frame else held[-self._word.size :]
        self._searched = max(self._held.size - self._word.size + 1, self._word.size * self.in_frame)
        return len(words)

    def _close(self, symbols: Samples) -> None:
        if self.in_frame:
            self.put(as_samples(symbols * self._turn), self._word.size)
        self.in_frame = False

    def flush(self) -> None:
        self._close(self._held)
        self._held, self._searched = no_samples(), 0
