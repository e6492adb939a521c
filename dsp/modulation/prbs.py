"""Pseudo-random binary sequences."""

import numpy as np

from dsp.arrays import Bytes


def linear_recurrence(start: Bytes, lags: tuple[int, ...], length: int) -> Bytes:
    """b[n] = the xor of b[n - lag] over the lags. `start` has as many bits as the longest."""
    bits = np.zeros(max(length, start.size), np.uint8)
    bits[: start.size], made = start, start.size
    while made < length:
        # Over GF(2) the polynomial's square holds as well, so the runs can double in length.
        if made >= 2 * max(lags):
            lags = tuple(2 * lag for lag in lags)
        count = min(*lags, length - made)
        for lag in lags:
            bits[made : made + count] ^= bits[made - lag :][:count]
        made += count
    return bits[:length]


def prbs(degree: int, tap: int, seed: int, length: int) -> Bytes:
    """The sequence b[n] = b[n - tap] xor b[n - degree], of the polynomial x^degree + x^tap + 1.

    It begins with the `degree` bits of `seed`, most significant first.
    """
    start = (seed >> np.arange(degree)[::-1] & 1).astype(np.uint8)
    return linear_recurrence(start, (tap, degree), length)
