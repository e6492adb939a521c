"""Soft bits."""

import numpy as np

from dsp._kernels.noise import negative_log
from dsp._kernels.vector import f32
from dsp.arrays import Bytes, FloatRows, Samples
from dsp.jit import Kernel, helper

_TILE = 256


@helper
def _decay(value: np.float32) -> np.float32:
    """exp(-value) within 0.02 %, for a value that is not negative, and never under 2^-80."""
    power = max(value * f32(-1.4426950408889634), f32(-80))
    whole = np.floor(power)
    part = power - whole
    mantissa = f32(1) + part * (f32(0.6951) + part * (f32(0.2276) + part * f32(0.0771)))
    return mantissa * np.int32((np.int32(whole) + 127) << 23).view(np.float32)


@Kernel
def exact_llrs(
    symbols: Samples, points: Samples, labels: Bytes, noise_power: float, out: FloatRows
) -> None:
    """out[k, n] = ln P(bit k of symbol n is 0) / P(it is 1), summed over all the points."""
    bits, scale = out.shape[0], f32(1 / noise_power)
    real, imaginary = np.empty(_TILE, f32), np.empty(_TILE, f32)
    nearest, weight = np.empty(_TILE, f32), np.empty(_TILE, f32)
    sums = np.empty((2 * bits, _TILE), f32)
    for start in range(0, symbols.size, _TILE):
        tile = symbols[start : start + _TILE]
        count = tile.size
        for n in range(count):
            real[n], imaginary[n], nearest[n] = tile[n].real, tile[n].imag, f32(1e30)
        for point in points:
            for n in range(count):
                x, y = real[n] - point.real, imaginary[n] - point.imag
                distance = x * x + y * y
                nearest[n] = distance if distance < nearest[n] else nearest[n]
        sums[:] = 0
        for index in range(points.size):
            point = points[index]
            for n in range(count):
                x, y = real[n] - point.real, imaginary[n] - point.imag
                weight[n] = _decay(abs(x * x + y * y - nearest[n]) * scale)
            for bit in range(bits):
                total = sums[2 * bit + (labels[index] >> (bits - 1 - bit) & 1)]
                for n in range(count):
                    total[n] += weight[n]
        for bit in range(bits):
            zero, one, target = sums[2 * bit], sums[2 * bit + 1], out[bit, start:]
            for n in range(count):
                target[n] = negative_log(one[n] / zero[n])
