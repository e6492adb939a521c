"""RS(204, 188) over GF(256) from x^8 + x^4 + x^3 + x^2 + 1, with the roots a^0 to a^15."""

import functools

import numpy as np

from dsp._kernels.cable import rs_correct, rs_parity
from dsp.arrays import ByteRows, Indices

MESSAGE, LENGTH = 188, 204


@functools.cache
def _tables() -> tuple[Indices, Indices, np.ndarray]:
    """The powers of a twice over, the logarithms, and each byte times the generator."""
    powers = [1]
    for _ in range(509):
        powers.append(powers[-1] << 1 ^ 0x11D * (powers[-1] >> 7))
    exp, logs = np.array(powers), np.zeros(256, np.int64)
    logs[exp[:255]] = np.arange(255)

    def times(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return np.where((a > 0) & (b > 0), exp[logs[a] + logs[b]], 0)

    generator = np.array([1])
    for root in exp[: LENGTH - MESSAGE]:
        generator = np.append(generator, 0) ^ np.append(0, times(generator, root))
    multiples = times(np.arange(256)[:, None], generator[1:]).astype(np.uint8)
    return exp, logs, multiples.view(">u8").astype(np.uint64)


def _parity(words: ByteRows) -> ByteRows:
    out = np.empty((len(words), 2), np.uint64)
    rs_parity(np.require(words, np.uint8, ["C", "W"]), _tables()[2], out)
    return out.astype(">u8").view(np.uint8)


def encode(messages: ByteRows) -> ByteRows:
    return np.hstack([messages, _parity(messages)])


def decode(words: ByteRows) -> tuple[ByteRows, Indices]:
    """The corrected words, and the bytes corrected in each: -1 if it is left as it came."""
    words, corrected = words.copy(), np.empty(len(words), np.int64)
    rs_correct(words, _parity(words) ^ words[:, MESSAGE:], *_tables()[:2], corrected)
    return words, corrected
