"""Additive white Gaussian noise."""

import math

import numpy as np

from dsp._kernels.noise import add_noise
from dsp.arrays import Samples, as_samples


class GaussianNoise:
    """Adds circular Gaussian noise of mean power `power` a sample.

    Each sample takes one 64-bit word from the generator, 40 bits of it for the magnitude, so the
    tail is right out to 7.5 deviations of one axis. It is several times faster than `rng.normal`.
    """

    def __init__(self, power: float, rng: np.random.Generator) -> None:
        self.power = power
        self._rng = rng
        self._first_state = rng.bit_generator.state

    def reset(self) -> None:
        self._rng.bit_generator.state = self._first_state

    def process(self, samples: Samples) -> Samples:
        if self.power == 0:
            return as_samples(samples)
        out = np.empty(len(samples), np.complex64)
        words = self._rng.bit_generator.random_raw(out.size)
        add_noise(as_samples(samples), words, math.sqrt(self.power), out)
        return out
