"""CFO removal ahead of the matched filter."""

import numpy as np

from dsp._kernels.filters import unmix
from dsp.arrays import Samples
from dsp.oscillator import Oscillator
from dsp.sync.gardner import Strobes


class Tuner:
    """Centres the signal in the matched filter, without the later stages noticing.

    `process` takes the CFO off the samples, so that the filter and the timing loop see none.
    `restore` puts the same phase back on the symbols. The carrier stages therefore follow the
    signal's own phase, and retuning in mid-frame cannot bend it. Frequencies are in cycles a
    symbol. Retunings must be further apart than the latency between the two calls.
    """

    def __init__(self, samples_per_symbol: float) -> None:
        self._samples_per_symbol = samples_per_symbol
        self.reset()

    def reset(self) -> None:
        self._oscillator = Oscillator()
        self._samples = 0
        self.frequency = self._frequency_before = 0.0
        self._retuned_at = self._cycles_then = 0.0

    def retune(self, frequency: float) -> None:
        self._frequency_before, self.frequency = self.frequency, frequency
        self._retuned_at = self._samples / self._samples_per_symbol
        self._cycles_then = -self._oscillator.cycles
        self._oscillator.frequency = -frequency / self._samples_per_symbol

    def process(self, samples: Samples) -> Samples:
        self._samples += len(samples)
        return self._oscillator.process(samples)

    def restore(self, strobes: Strobes) -> Samples:
        out = np.empty_like(strobes.symbols)
        unmix(
            strobes.symbols,
            strobes.offsets,
            strobes.first - self._retuned_at,
            self._cycles_then,
            self._frequency_before,
            self.frequency,
            out,
        )
        return out
