"""DVB-C's Reed-Solomon code, and its symbols as bytes."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import ByteRows, Bytes, Indices
from dsp.jit import Kernel, helper

WordRows = Annotated[NDArray[np.uint64], 2]
_PARITY = 16
_LENGTH = 204


@Kernel
def rs_parity(words: ByteRows, multiples: WordRows, out: WordRows) -> None:
    """m(x) x^16 mod g(x) of each row's first 188 bytes, as two words with the top bytes first."""
    eight, top = np.uint64(8), np.uint64(56)
    for row in range(words.shape[0]):
        high, low = np.uint64(0), np.uint64(0)
        for n in range(_LENGTH - _PARITY):
            lead = (high >> top) ^ np.uint64(words[row, n])
            high = (high << eight | low >> top) ^ multiples[lead, 0]
            low = (low << eight) ^ multiples[lead, 1]
        out[row, 0], out[row, 1] = high, low


@helper
def _times(a: int, b: int, powers: Indices, logs: Indices) -> int:
    return powers[logs[a] + logs[b]] if a and b else 0


@helper
def _value(polynomial: Indices, terms: int, x: int, powers: Indices, logs: Indices) -> int:
    total = 0
    for k in range(terms - 1, -1, -1):
        total = _times(total, x, powers, logs) ^ polynomial[k]
    return total


@helper
def _locator(syndromes: Indices, locator: Indices, powers: Indices, logs: Indices) -> int:
    """Berlekamp and Massey's shortest register. Return its length."""
    earlier, copy = np.zeros(_PARITY + 1, np.int64), np.zeros(_PARITY + 1, np.int64)
    locator[0] = earlier[0] = 1
    length, shift, last = 0, 1, 1
    for n in range(_PARITY):
        miss = 0
        for k in range(length + 1):
            miss ^= _times(locator[k], syndromes[n - k], powers, logs)
        if miss:
            factor = powers[logs[miss] + 255 - logs[last]]
            for k in range(_PARITY + 1):
                copy[k] = locator[k]
            for k in range(_PARITY + 1 - shift):
                locator[k + shift] ^= _times(factor, earlier[k], powers, logs)
            if 2 * length <= n:
                length, shift, last = n + 1 - length, 0, miss
                earlier, copy = copy, earlier
        shift += 1
    return length


@Kernel
def rs_correct(
    words: ByteRows, remainders: ByteRows, powers: Indices, logs: Indices, corrected: Indices
) -> None:
    """Correct in place. `corrected` gets the bytes that were changed, or -1 for too many errors."""
    for row in range(words.shape[0]):
        corrected[row], flawed = 0, 0
        for k in range(_PARITY):
            flawed |= remainders[row, k]
        if not flawed:
            continue
        work = np.zeros((5, _PARITY + 1), np.int64)
        syndromes, locator, evaluator, slope, places = work[0], work[1], work[2], work[3], work[4]
        for j in range(_PARITY):
            for k in range(_PARITY):
                syndromes[j] = _times(syndromes[j], powers[j], powers, logs) ^ remainders[row, k]
        errors, found = _locator(syndromes, locator, powers, logs), 0
        first = logs[locator[1]] if errors == 1 else 0  # One error needs no search.
        for degree in range(first, _LENGTH if 2 * errors <= _PARITY else 0):
            if _value(locator, errors + 1, powers[255 - degree], powers, logs) == 0:
                places[found] = degree
                found += 1
                if found == errors:
                    break
        corrected[row] = errors if found == errors else -1
        if found != errors:
            continue
        for k in range(errors):  # Forney's formula, for a first root of 1.
            slope[k] = locator[k + 1] * (1 - k % 2)
            for j in range(k + 1):
                evaluator[k] ^= _times(locator[j], syndromes[k - j], powers, logs)
        for k in range(errors):
            x = powers[255 - places[k]]
            above = _value(evaluator, errors, x, powers, logs)
            below = _value(slope, errors, x, powers, logs)
            factor = powers[(places[k] + 255 - logs[below]) % 255]
            words[row, _LENGTH - 1 - places[k]] ^= _times(above, factor, powers, logs)


@Kernel
def symbols_to_bytes(
    indices: Bytes, quadrants: Bytes, low_bits: Bytes, width: int, skip: int, out: Bytes
) -> None:
    """Undo the differential code, and pack all bits but the first `skip`.

    `indices[0]` only gives the quadrant before. There must be enough symbols to fill `out`.
    """
    held, count, n = 0, -skip, 0
    for k in range(out.size):
        while count < 8:
            turn = (np.int64(quadrants[indices[n + 1]]) - np.int64(quadrants[indices[n]])) & 3
            top = 0b01111000 >> 2 * turn & 3
            held = (held << width | top << width - 2 | low_bits[indices[n + 1]]) & 0xFFFFFF
            count += width
            n += 1
        count -= 8
        out[k] = held >> count & 0xFF
