"""The CRC-8 of DVB-S2: x^8 + x^7 + x^6 + x^4 + x^2 + 1, from 0, with no reflection."""

import numpy as np

from dsp._kernels.cyclic import crc8_rows
from dsp.arrays import ByteRows, Bytes

_TABLE = np.arange(256, dtype=np.uint8)
for _ in range(8):
    _TABLE = _TABLE << 1 ^ (_TABLE >> 7) * np.uint8(0xD5)


def crc8(rows: ByteRows) -> Bytes:
    out = np.empty(len(rows), np.uint8)
    crc8_rows(np.require(rows, np.uint8, ["C", "W"]), _TABLE, out)
    return out
