"""Gaussian noise by the Box-Muller transform, in a form that vectorises."""

import numpy as np

from dsp._kernels.vector import f32, phasor, scaled
from dsp.arrays import Samples
from dsp.jit import Kernel, helper

_RADIUS_BITS = 40


@helper
def negative_log(value: np.float32) -> np.float32:
    """-ln(value) for a positive value: its exponent, plus the atanh series of its mantissa."""
    bits = f32(value).view(np.int32)
    exponent = (bits - 0x3F3504F3) >> 23  # The constant is sqrt(1/2), to centre the mantissa on 1.
    mantissa = np.int32(bits - (exponent << 23)).view(np.float32)
    ratio = (mantissa - f32(1)) / (mantissa + f32(1))
    square = ratio * ratio
    series = f32(2) + square * (f32(2 / 3) + square * (f32(2 / 5) + square * f32(2 / 7)))
    return -(f32(np.int32(exponent)) * f32(0.6931471805599453) + ratio * series)


@helper
def _split_mix(index: int) -> np.uint64:
    """Word number `index` of the SplitMix64 generator (Steele, Lea and Flood, 2014)."""
    word = np.uint64(index) * np.uint64(0x9E3779B97F4A7C15)
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@Kernel
def add_noise(samples: Samples, first_word: int, deviation: float, out: Samples) -> None:
    for n in range(samples.size):
        word = _split_mix(first_word + n)
        # In two halves, because only 32-bit integers convert to floats in vectors on every CPU.
        high = f32(np.int32(word >> np.uint64(44)))
        low = f32(np.int32((word >> np.uint64(24)) & np.uint64(0xFFFFF)))
        uniform = (high * f32(1 << 20) + (low + f32(0.5))) * f32(2.0**-_RADIUS_BITS)
        radius = np.sqrt(abs(negative_log(uniform))) * f32(deviation)
        angle = f32(np.int32(word & np.uint64(0xFFFFFF))) * f32(2.0**-24)
        out[n] = samples[n] + scaled(phasor(angle), radius)
