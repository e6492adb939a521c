"""The shortened BCH codes of DVB-S2, on whole bytes, most significant bit first."""

import functools

import numpy as np

from dsp._kernels.cyclic import divide, locate_errors
from dsp.arrays import Bytes, Offsets

#: The field's primitive polynomial for each LDPC length.
_FIELDS = {64800: 0x1002D, 16200: 0x402B}
_REGISTER_BITS = 192


@functools.cache
def _field(polynomial: int) -> tuple[Offsets, Offsets]:
    """The powers of alpha, and their logarithms."""
    size = 1 << polynomial.bit_length() - 1
    values = [1]
    for _ in range(size - 2):
        doubled = values[-1] << 1
        values.append(doubled ^ polynomial if doubled & size else doubled)
    powers, logs = np.array(values, np.int32), np.zeros(size, np.int32)
    logs[powers] = np.arange(size - 1)
    return powers, logs


def _generator(polynomial: int, errors: int) -> int:
    """The product of x - beta over alpha^1 .. alpha^(2 t) and their conjugates."""
    powers, logs = _field(polynomial)
    order, degree = powers.size, polynomial.bit_length() - 1
    product = np.ones(1, np.int32)  # Highest power first.
    for root in {(k << n) % order for k in range(1, 2 * errors, 2) for n in range(degree)}:
        scaled = np.where(product, powers[(logs[product] + root) % order], 0)
        product = np.append(product, 0) ^ np.append(0, scaled)
    return int("".join(map(str, product)), 2)


class BchCode:
    def __init__(self, ldpc_length: int, errors: int) -> None:
        self.errors = errors
        self._field = _field(_FIELDS[ldpc_length])
        generator = _generator(_FIELDS[ldpc_length], errors)
        self.parity_bytes = (generator.bit_length() - 1) // 8
        generator <<= _REGISTER_BITS - 8 * self.parity_bytes
        table = []
        for byte in range(256):
            register = byte << _REGISTER_BITS - 8
            for _ in range(8):
                register <<= 1
                register ^= generator if register >> _REGISTER_BITS else 0
            table.append([register >> shift & (1 << 64) - 1 for shift in (128, 64, 0)])
        self._table = np.array(table, np.uint64)

    def _parity(self, message: Bytes) -> Bytes:
        parity = np.empty(self.parity_bytes, np.uint8)
        divide(np.require(message, np.uint8, ["C", "W"]), self._table, parity)
        return parity

    def encode(self, message: Bytes) -> Bytes:
        return np.concatenate([message, self._parity(message)])

    def decode(self, word: Bytes) -> tuple[Bytes, int | None]:
        """The message, and how many bits were corrected: None if there were too many."""
        size = word.size - self.parity_bytes
        residue = self._parity(word[:size]) ^ word[size:]
        if not residue.any():
            return word[:size], 0
        places = np.empty(self.errors, np.int64)
        count = locate_errors(
            np.unpackbits(residue), self.errors, 8 * word.size, *self._field, places
        )
        if count < 0:
            return word[:size], None
        corrected = word.copy()
        np.bitwise_xor.at(
            corrected, places[:count] // 8, (128 >> places[:count] % 8).astype(np.uint8)
        )
        return corrected[:size], count


bch_code = functools.cache(BchCode)
