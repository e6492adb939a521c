"""SDRangel's recordings."""

import struct
import zlib
from dataclasses import replace

from hardware.formats.base import (
    Damaged,
    Encoding,
    Interleaving,
    Opening,
    Recording,
    stated_centre,
    stated_rate,
)

#: Rate, centre, time, bits a value and a filler. A CRC-32 of these follows.
HEADER = struct.Struct("<IQQII")
HEADER_BYTES = 32
_ENCODINGS = {16: Encoding.of("<i2"), 24: replace(Encoding.of("<i4"), full_scale=2.0**23)}


def read(opening: Opening) -> Recording:
    store = opening.store()
    header = store.bytes_at(0, HEADER_BYTES)
    rate, centre_hz, _, bits, _ = HEADER.unpack_from(header)
    if zlib.crc32(header[:-4]) != int.from_bytes(header[-4:], "little") or bits not in _ENCODINGS:
        raise Damaged(
            "its header fails its checksum, or is an early one. To play it all the same, set "
            "input.sample_rate, input.header_bytes=32 and input.format=cs16 (cs32 for 24 bits)"
        )
    layout = Interleaving.of(_ENCODINGS[bits], 1, True, opening.settings.channel)
    return Recording(
        (store.size - HEADER_BYTES) // layout.frame_bytes,
        layout.reader(store, HEADER_BYTES),
        stated_rate(rate),
        stated_centre(centre_hz),
    )
