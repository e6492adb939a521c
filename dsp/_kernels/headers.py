"""The search for DVB-S2 headers."""

import numpy as np

from dsp._kernels.vector import energy, f32, phasor
from dsp.arrays import FloatRows, Floats, Indices, Samples
from dsp.jit import Kernel

_SLOT, _SOF, _TILE = 90, 26, 1024


@Kernel
def correlate_differences(symbols: Samples, weights: Floats, out: Samples) -> None:
    """Sum y[n + k + 1] conj(y[n + k]) / j times weights[k]: over the start of frame, and, with the
    sign that agrees best, over the PLS code. The sums are divided by the power nearby."""
    real, imaginary = np.empty(_TILE + _SLOT, f32), np.empty(_TILE + _SLOT, f32)
    sums = np.empty((4, _TILE), f32)
    for start in range(0, out.size, _TILE):
        target, early, late = out[start : start + _TILE], symbols[start:], symbols[start + 1 :]
        count, total = target.size, f32(0)
        for n in range(count + _SLOT - 2):
            product = late[n] * early[n].conjugate()
            real[n], imaginary[n] = product.imag, -product.real
            total += energy(early[n])
        sums[:] = 0
        for k in range(_SLOT - 1):
            if weights[k]:
                x, y, weight = real[k:], imaginary[k:], weights[k]
                sum_x, sum_y = sums[2 * (k >= _SOF)], sums[2 * (k >= _SOF) + 1]
                for n in range(count):
                    sum_x[n] += x[n] * weight
                    sum_y[n] += y[n] * weight
        scale = f32((count + _SLOT - 2) / (total + 1e-30))
        for n in range(count):
            sign = f32(1) if sums[0, n] * sums[2, n] + sums[1, n] * sums[3, n] > 0 else f32(-1)
            target[n] = (
                complex(sums[0, n] + sign * sums[2, n], sums[1, n] + sign * sums[3, n]) * scale
            )


@Kernel
def read_header(
    window: Samples,
    carrier: Samples,
    signs: FloatRows,
    values: Indices,
    frequency: float,
    step: float,
    reach: int,
) -> tuple[float, int, float]:
    """Try each PLS value at the frequencies `reach` steps either way. Return the largest share of
    the window's energy that one of them explains, with that value and that frequency."""
    real, imaginary = np.empty(_SLOT, f32), np.empty(_SLOT, f32)
    total = 1e-30
    for n in range(_SLOT):
        total += energy(window[n])
    best, best_value, best_frequency = 0.0, 0, frequency
    for turn in range(-reach, reach + 1):
        trial = frequency + turn * step
        for n in range(_SLOT):
            value = window[n] * carrier[n].conjugate() * phasor(-trial * n)
            real[n], imaginary[n] = value.real, value.imag
        start_x, start_y = f32(0), f32(0)
        for n in range(_SOF):
            start_x += real[n] * signs[0, n]
            start_y += imaginary[n] * signs[0, n]
        if reach and start_x**2 + start_y**2 < 3 * _SOF * total / _SLOT:
            continue  # Most frequencies fail on the start of frame, which is cheap to try.
        code_x, code_y = real[_SOF:], imaginary[_SOF:]
        for pls in values:
            row, x, y = signs[pls, _SOF:], f32(0), f32(0)
            for n in range(_SLOT - _SOF):
                x += code_x[n] * row[n]
                y += code_y[n] * row[n]
            if pls >= 128:
                x, y = y, -x
            power = float((start_x + x) ** 2 + (start_y + y) ** 2)
            if power > best:
                best, best_value, best_frequency = power, pls, trial
    return best / (_SLOT * total), best_value, best_frequency
