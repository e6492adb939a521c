"""The numeric variables of a MATLAB file of version 4, 5 to 7, or 7.3, found without loading them.

SciPy's reader would load a whole workspace into memory, and trusts the sizes in it.
"""

import math
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from dsp.arrays import Samples
from hardware.formats.base import (
    Damaged,
    Encoding,
    Interleaving,
    Opening,
    Read,
    Store,
    joined,
    planar,
)
from hardware.formats.inflation import InflatedStore

MOST_VARIABLES = 1000
_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_CLASSES = dict(enumerate(("f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"), 6))
_VERSION_4_TYPES = ("f8", "f4", "i4", "i2", "u2", "u1")
_MATRIX, _COMPRESSED, _STRUCT = 14, 15, 2
_COMPLEX, _LOGICAL = 0x800, 0x200


@dataclass(frozen=True)
class Variable:
    name: str
    shape: tuple[int, ...]
    is_complex: bool
    #: Its elements, column by column.
    read: Read
    #: A real scalar's exact value, which single precision would round.
    value: float | None = None

    @property
    def size(self) -> int:
        return math.prod(self.shape)


class _Elements:
    """The tagged elements of version 5."""

    def __init__(self, store: Store, order: str) -> None:
        self._store, self._order = store, order

    def tag(self, offset: int) -> tuple[int, int, int, int]:
        """The type, the size, the first byte, and where the next element starts."""
        kind, size = struct.unpack(self._order + "II", self._store.bytes_at(offset, 8))
        if kind >> 16:
            return kind & 0xFFFF, min(kind >> 16, 4), offset + 4, offset + 8
        return (
            kind,
            size,
            offset + 8,
            offset + 8 + (size if kind == _COMPRESSED else -(-size // 8) * 8),
        )

    def _small(self, offset: int) -> tuple[bytearray, int]:
        _, size, start, after = self.tag(offset)
        if size > 1 << 16:
            raise Damaged("a variable's header is absurdly long")
        return self._store.bytes_at(start, size), after

    def _words(self, offset: int) -> tuple[tuple[int, ...], int]:
        data, after = self._small(offset)
        return struct.unpack_from(f"{self._order}{len(data) // 4}I", data) or (0,), after

    def variables(self, offset: int, field: str = "") -> Iterator[Variable]:
        """Of the matrix at this place: itself, or the fields of a structure."""
        kind, size, offset, end = self.tag(offset)
        if kind != _MATRIX or not size:
            return
        flags, offset = self._words(offset)
        if flags[0] & 0xFF not in (*_CLASSES, _STRUCT) or flags[0] & _LOGICAL:
            return
        shape, offset = self._words(offset)
        own_name, offset = self._small(offset)
        name = field or own_name.decode("ascii", "replace")
        if not name:  # MATLAB's own data about the objects in a workspace.
            return
        if flags[0] & 0xFF != _STRUCT:
            if math.prod(shape) > size:
                raise Damaged(f"the variable {name} claims more elements than it holds")
            yield self._numeric(name, shape, flags[0], offset)
        elif math.prod(shape) == 1 and name.count(".") < 2:
            (width, *_), offset = self._words(offset)
            names, offset = self._small(offset)
            for start in range(0, len(names), max(width, 1))[:MOST_VARIABLES]:
                if offset >= end:
                    break
                own = names[start : start + width].partition(b"\0")[0].decode("ascii", "replace")
                yield from self.variables(offset, f"{name}.{own}")
                offset = self.tag(offset)[3]

    def _part(self, offset: int, count: int, declared: str) -> tuple[Interleaving, int, int]:
        """MATLAB may store whole doubles in a smaller type, so the class gives the scale."""
        kind, size, start, after = self.tag(offset)
        dtype = np.dtype(self._order + _TYPES.get(kind, "V1"))
        if dtype.kind == "V" or size != count * dtype.itemsize:
            raise Damaged("a variable's size does not agree with its shape")
        scale = Encoding.of(declared)
        encoding = Encoding(dtype, dtype.itemsize, scale.zero, scale.full_scale)
        return Interleaving(encoding, 1, has_q=False), start, after

    def _numeric(self, name: str, shape: tuple[int, ...], flags: int, offset: int) -> Variable:
        count, declared, store = math.prod(shape), _CLASSES[flags & 0xFF], self._store
        layout, start, after = self._part(offset, count, declared)
        real = layout.reader(store, start)
        if not flags & _COMPLEX:
            return Variable(name, shape, False, real, _scalar(store, start, layout, count))
        parts: list[Read] = []

        def imaginary(first: int, wanted: int) -> Samples:
            if not parts:  # Only now, because a compressed one lies behind all of the real part.
                layout, start, _ = self._part(after, count, declared)
                parts.append(layout.reader(store, start))
            return parts[0](first, wanted)

        return Variable(name, shape, True, planar(real, imaginary))


def _scalar(store: Store, offset: int, layout: Interleaving, count: int) -> float | None:
    if count != 1:
        return None
    return float(
        np.frombuffer(store.bytes_at(offset, layout.frame_bytes), layout.encoding.dtype)[0]
    )


def _version_5(store: Store, order: str) -> Iterator[Variable]:
    elements, offset = _Elements(store, order), 128
    for _ in range(MOST_VARIABLES):
        if offset + 8 > store.size:
            return
        kind, size, start, after = elements.tag(offset)
        if start + size > store.size:
            raise Damaged(f"it is truncated: it has {store.size} bytes and needs {start + size}")
        if kind == _COMPRESSED:
            yield from _Elements(InflatedStore(store, start, after), order).variables(0)
        else:
            yield from elements.variables(offset)
        offset = after


def _version_4(store: Store) -> Iterator[Variable]:
    offset = 0
    for _ in range(MOST_VARIABLES):
        if offset == store.size:
            return
        code, rows, columns, is_complex, width = struct.unpack("<5I", store.bytes_at(offset, 20))
        if code >= 60 or is_complex > 1 or not 0 < width < 256:
            raise Damaged("it does not start as a MATLAB file does")
        name = store.bytes_at(offset + 20, width).rstrip(b"\0").decode("ascii", "replace")
        dtype = np.dtype("<" + _VERSION_4_TYPES[code // 10])
        layout = Interleaving(Encoding(dtype, dtype.itemsize), 1, has_q=False)
        start, size = offset + 20 + width, rows * columns * dtype.itemsize
        offset = start + size * (1 + is_complex)
        store.bytes_at(offset, 0)
        read = layout.reader(store, start)
        if is_complex:
            yield Variable(
                name, (rows, columns), True, planar(read, layout.reader(store, start + size))
            )
        elif code % 10 == 0:
            value = _scalar(store, start, layout, rows * columns)
            yield Variable(name, (rows, columns), False, read, value)


def _dataset(name: str, dataset: Any) -> Variable | None:
    """HDF5 has MATLAB's dimensions in reverse, so its rows are MATLAB's columns."""
    dtype, label = dataset.dtype, dataset.attrs.get("MATLAB_class", b"double")
    paired = bool(dtype.names) and len(dtype.names) == 2
    part = dtype[0] if paired else dtype
    numeric = str(label).strip("b'").rstrip("0123456789") in ("double", "single", "int", "uint")
    if not numeric or part.kind not in "fiuc" or not dataset.size or dataset.ndim > 2:
        return None
    # A dataset may point into other files, or unpack to any size at a time.
    if dataset.external or dataset.is_virtual or math.prod(dataset.chunks or ()) > 1 << 25:
        raise Damaged(f"the variable {name} lies in other files, or in chunks that are too large")
    if dataset.size * dtype.itemsize > 1100 * dataset.id.get_storage_size():
        raise Damaged(f"the variable {name} claims more elements than it holds")
    shape = (1, 1, *dataset.shape)[-2:]
    scale = Encoding.of(part if part.kind != "c" else "f4").scale

    def read(start: int, count: int) -> Samples:
        row, column = divmod(start, shape[1])
        try:
            if dataset.ndim < 2:
                stored = np.ravel(dataset[start : start + count] if dataset.ndim else dataset[()])
            elif column + count <= shape[1]:
                stored = dataset[row, column : column + count]
            else:
                stored = dataset[row : -(-(start + count) // shape[1])].ravel()[column:][:count]
        except (OSError, RuntimeError, ValueError) as error:
            raise Damaged(f"the variable {name} is corrupt ({error})") from None
        if paired:
            return joined(*(scale(stored[field]) for field in dtype.names))
        return joined(scale(stored.real), stored.imag)

    is_complex = paired or dtype.kind == "c"
    value = float(np.ravel(dataset[()])[0]) if dataset.size == 1 and not is_complex else None
    return Variable(name, shape[::-1], is_complex, read, value)


def _version_73(opening: Opening) -> list[Variable]:
    import h5py  # It is slow to load, and most launches do not need it.

    def walk(group: Any, prefix: str) -> Iterator[Variable]:
        for name in islice(group, MOST_VARIABLES):
            if name.startswith("#") or not isinstance(group.get(name, getlink=True), h5py.HardLink):
                continue
            if isinstance(item := group[name], h5py.Group):
                yield from walk(item, f"{prefix}{name}.") if prefix.count(".") < 2 else ()
            elif isinstance(item, h5py.Dataset) and (variable := _dataset(prefix + name, item)):
                yield variable

    try:
        file = opening.files.enter_context(h5py.File(opening.path, "r", rdcc_nbytes=1 << 26))
        return list(islice(walk(file, ""), MOST_VARIABLES))
    except (OSError, RuntimeError, ValueError, KeyError, TypeError) as error:
        raise Damaged(f"its HDF5 structure is corrupt ({error})") from None


def variables(opening: Opening) -> list[Variable]:
    store = opening.store()
    head = store.bytes_at(0, min(store.size, 128))
    if head.startswith((b"MATLAB 7.3", b"\x89HDF")) or head[124:] == b"\0\2IM":
        return _version_73(opening)
    order = {b"IM": "<", b"MI": ">"}.get(bytes(head[126:]))
    return list(islice(_version_5(store, order) if order else _version_4(store), MOST_VARIABLES))
