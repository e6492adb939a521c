"""Cyclic codes: BCH and CRC-8."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import ByteRows, Bytes, Indices, Offsets
from dsp.jit import Kernel, helper

WordRows = Annotated[NDArray[np.uint64], 2]


@Kernel
def divide(data: Bytes, table: WordRows, remainder: Bytes) -> None:
    """data(x) x^(8 size) mod g(x), by bytes, in a register of 192 bits filled from the top."""
    high = middle = low = np.uint64(0)
    eight, rest = np.uint64(8), np.uint64(56)
    for n in range(data.size):
        row = (high >> rest) ^ data[n]
        high = (high << eight | middle >> rest) ^ table[row, 0]
        middle = (middle << eight | low >> rest) ^ table[row, 1]
        low = (low << eight) ^ table[row, 2]
    words = (high, middle, low)
    for n in range(remainder.size):
        remainder[n] = words[n // 8] >> np.uint64(56 - 8 * (n % 8)) & np.uint64(255)


@helper
def _times(a: int, b: int, powers: Offsets, logs: Offsets) -> int:
    return powers[(logs[a] + logs[b]) % powers.size] if a and b else 0


@Kernel
def locate_errors(
    residue: Bytes, most: int, length: int, powers: Offsets, logs: Offsets, places: Indices
) -> int:
    """Find the wrong bits from word(x) mod g(x). Return how many, or -1 for too many."""
    order = powers.size
    syndromes = np.zeros(2 * most, np.int64)
    for n in range(residue.size):
        if residue[n]:
            for k in range(2 * most):
                syndromes[k] ^= powers[(k + 1) * (residue.size - 1 - n) % order]

    # Berlekamp and Massey's shortest register.
    locator, earlier = np.zeros(4 * most + 2, np.int64), np.zeros(4 * most + 2, np.int64)
    locator[0] = earlier[0] = 1
    degree, shift, earlier_discrepancy = 0, 1, 1
    for k in range(2 * most):
        discrepancy = 0
        for n in range(degree + 1):
            discrepancy ^= _times(locator[n], syndromes[k - n], powers, logs)
        if discrepancy:
            factor = powers[(logs[discrepancy] - logs[earlier_discrepancy]) % order]
            before = locator.copy()
            for n in range(locator.size - shift):
                locator[n + shift] ^= _times(factor, earlier[n], powers, logs)
            if 2 * degree <= k:
                degree, earlier, earlier_discrepancy, shift = k + 1 - degree, before, discrepancy, 0
        shift += 1
    if degree > most:
        return -1

    # Chien's search: the bit at x^p is wrong if the locator is 0 at alpha^-p.
    exponents = np.empty(degree + 1, np.int64)
    for n in range(degree + 1):
        exponents[n] = logs[locator[n]]
    found = 0
    for power in range(length):
        total = 0
        for n in range(degree + 1):
            if locator[n]:
                total ^= powers[np.uint64(exponents[n])]
                exponents[n] += order - n if exponents[n] < n else -n
        if total == 0:
            places[found] = length - 1 - power
            found += 1
            if found == degree:
                return found
    return -1


@Kernel
def crc8_rows(rows: ByteRows, table: Bytes, out: Bytes) -> None:
    out[:] = 0
    for column in range(rows.shape[1]):  # Rows side by side, as each is one long dependency.
        for row in range(rows.shape[0]):
            out[row] = table[out[row] ^ rows[row, column]]
