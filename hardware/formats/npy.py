"""NumPy's array files. Their header is parsed as a literal, and nothing is unpickled."""

import math
import tokenize
import warnings

import numpy as np
from numpy.lib import format as npy_format

from hardware.formats.base import Damaged, Encoding, Interleaving, Opening, Recording, from_columns


def read(opening: Opening) -> Recording:
    store, channel = opening.store(), opening.settings.channel
    try:
        first = npy_format.read_magic(store.file) == (1, 0)
        if not first and int.from_bytes(store.bytes_at(8, 4), "little") > 10_000:
            raise ValueError
        store.file.seek(8)
        header = npy_format.read_array_header_1_0 if first else npy_format.read_array_header_2_0
        with warnings.catch_warnings(action="ignore"):
            shape, by_columns, dtype = header(store.file)
    except (ValueError, TypeError, SyntaxError, RecursionError, MemoryError, tokenize.TokenError):
        raise Damaged("it does not have the header of a .npy file") from None
    offset, sizes = store.file.tell(), [size for size in shape if size != 1] or [1]
    is_complex = dtype.kind == "c"
    if dtype.names and len(dtype.names) == 2 and dtype[0] == dtype[1]:
        dtype, is_complex = dtype[0], dtype.itemsize == 2 * dtype[0].itemsize
    elif is_complex:
        dtype = np.dtype(f"{dtype.byteorder}f{dtype.itemsize // 2}")
    if dtype.kind not in "fiu" or dtype.itemsize > 8:
        raise Damaged(f"it holds values of type {dtype}, which are not samples")
    if len(sizes) > 2 or min(sizes) < 0:
        raise Damaged(f"its shape is {shape}. Save a vector, or a column for each channel")
    needed = offset + math.prod(sizes) * dtype.itemsize * (1 + is_complex)
    if needed > store.size:
        raise Damaged(f"it is truncated: it has {store.size} bytes and needs {needed}")

    sizes = sizes[::-1] if by_columns else sizes
    length, channels = max(sizes), min(sizes) if len(sizes) == 2 else 1
    encoding = Interleaving.of(Encoding.of(dtype), channels, is_complex, channel).encoding
    if sizes[0] == length:
        layouts = [Interleaving.of(encoding, channels, is_complex, n) for n in range(channels)]
        columns = [layout.reader(store, offset) for layout in layouts]
    else:
        one = Interleaving.of(encoding, 1, is_complex, None)
        columns = [
            one.reader(store, offset + n * length * one.frame_bytes) for n in range(channels)
        ]
    return from_columns(columns, length, is_complex, channel)
