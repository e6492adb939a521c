"""Keeps the C library from handing each block's memory back to the system."""

import ctypes
import platform

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # The parameters' numbers in glibc's malloc.h.


def keep_freed_memory() -> None:
    """Large arrays come and go with every block. Faulting them in costs a sixth of the time."""
    if platform.libc_ver()[0] == "glibc":
        library = ctypes.CDLL(None)
        library.mallopt(_TRIM_THRESHOLD, 48 << 20)
        library.mallopt(_MMAP_THRESHOLD, 16 << 20)
