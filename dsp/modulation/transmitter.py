"""A transmitter that sends a cycle of symbols for ever."""

import numpy as np

from dsp.arrays import Samples
from dsp.modulation.pulse import shaping_delay, shaping_filter


class CyclicTransmitter:
    """Shapes a repeating sequence of symbols with a root-raised cosine, at unit mean power."""

    def __init__(
        self, symbols: Samples, rolloff: float, span: int, samples_per_symbol: float
    ) -> None:
        self._symbols = symbols
        self._filter = shaping_filter(rolloff, span, samples_per_symbol)
        #: The rate as the filter's fixed-point clock has it.
        self.samples_per_symbol = 1 / self._filter.step
        #: Symbol k peaks at sample (k + delay_symbols) * samples_per_symbol.
        self.delay_symbols = shaping_delay(span)
        self.reset()

    def reset(self) -> None:
        self._filter.reset()
        self._next = 0

    def generate(self, count: int) -> Samples:
        """The next `count` samples."""
        pieces = [self._symbols[:0]]
        needed = self._filter.inputs_needed(count)
        while needed:
            pieces.append(self._symbols[self._next : self._next + needed])
            self._next = (self._next + pieces[-1].size) % self._symbols.size
            needed -= pieces[-1].size
        return self._filter.process(np.concatenate(pieces), count)
