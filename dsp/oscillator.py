"""A mixer with a numerically controlled oscillator."""

import numpy as np

from dsp._kernels.filters import mix
from dsp.arrays import Samples, as_samples


class Oscillator:
    """y[n] = gain * x[n] * exp(j 2 pi (cycles + frequency * n)), frequency in cycles a sample.

    Changing `frequency` between blocks leaves the phase continuous.
    """

    def __init__(self, frequency: float = 0.0, cycles: float = 0.0, gain: float = 1.0) -> None:
        self.frequency, self.gain = frequency, gain
        self.cycles = self._first_cycles = cycles

    def reset(self) -> None:
        self.cycles = self._first_cycles

    def process(self, samples: Samples) -> Samples:
        out = np.empty(len(samples), np.complex64)
        mix(as_samples(samples), self.cycles, self.frequency, self.gain, out)
        self.cycles = (self.cycles + self.frequency * out.size) % 1
        return out
