"""A one-shot record of the timing estimate, like a storage oscilloscope's."""

import numpy as np

from dsp.arrays import Doubles

MOST_SYMBOLS = 200_000
_HOLD_OFF = 20_000  # A loop may widen several times for one disturbance.
_PRE_TRIGGER = 512


class TransientRecorder:
    """Keeps the first `MOST_SYMBOLS` timing offsets after the last disturbance."""

    def __init__(self) -> None:
        self._store = np.empty(MOST_SYMBOLS)
        self.arm(0)

    def arm(self, symbol: int) -> None:
        """Start a new record at this symbol."""
        self.start, self._filled = symbol, 0

    @property
    def offsets(self) -> Doubles:
        return self._store[: self._filled]

    def process(self, first: int, offsets: Doubles, disturbed_at: int) -> None:
        """Take the offsets from symbol `first` on, and where the loop last widened."""
        if disturbed_at >= max(first, self.start + _HOLD_OFF):
            self.arm(max(disturbed_at - _PRE_TRIGGER, first))
        new = offsets[self.start + self._filled - first :][: MOST_SYMBOLS - self._filled]
        self._store[self._filled : self._filled + new.size] = new
        self._filled += new.size
