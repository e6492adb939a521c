"""Pseudo-random binary sequences."""

import numpy as np

from dsp.arrays import Bytes


def prbs(degree: int, tap: int, seed: int, length: int) -> Bytes:
    """The sequence b[n] = b[n - tap] xor b[n - degree], of the polynomial x^degree + x^tap + 1.

    It begins with the `degree` bits of `seed`, most significant first.
    """
    bits = np.empty(max(length, degree), np.uint8)
    bits[:degree] = (seed >> np.arange(degree)[::-1]) & 1
    made, far, near = degree, degree, tap
    while made < length:
        # Over GF(2) the polynomial's square holds as well, so the runs can double in length.
        if made >= 2 * far:
            far, near = 2 * far, 2 * near
        count = min(near, length - made)
        bits[made : made + count] = bits[made - far :][:count] ^ bits[made - near :][:count]
        made += count
    return bits[:length]
