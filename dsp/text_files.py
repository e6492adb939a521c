"""Reading users' text files, however they were saved."""

import codecs
import functools
import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TextIO, TypeVar

from dsp.errors import UsageError

T = TypeVar("T")
MOST_TEXT_BYTES = 1 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
#: Western text has no such run of accents. It is another script's code page.
_OTHER_SCRIPT = re.compile(rb"^[^#\n]*[\x80-\xff]{4}", re.MULTILINE)


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if 4 * data.count(0) > len(data):  # Our formats are mostly ASCII, which gives UTF-16 away.
        return "utf-16-be" if data[0::2].count(0) > data[1::2].count(0) else "utf-16-le"
    accents_are_not_utf8 = not data.isascii() and data.decode(errors="ignore").isascii()
    return "cp1252" if accents_are_not_utf8 and not _OTHER_SCRIPT.search(data) else "utf-8-sig"


def read_text(path: Path, most_bytes: int = MOST_TEXT_BYTES, numbers_only: bool = False) -> str:
    """A small text file in UTF-8, -16, -32 or Windows-1252, with its line ends made line feeds.

    If only its numbers matter, words in some other encoding are no error.
    """
    try:
        with path.open("rb") as file:
            data = file.read(most_bytes + 1)
    except OSError as error:
        raise UsageError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    if len(data) > most_bytes:
        raise UsageError(f"{path} is over {most_bytes >> 20} MiB, which is too large for its kind.")
    return decode_text(data, path, numbers_only)


def open_text(path: Path) -> TextIO:
    """A file of any length whose numbers alone matter, in the encodings of `read_text`."""
    with path.open("rb") as file:
        encoding = _encoding(file.read(4096))
    return path.open(encoding=encoding, errors="replace")


def decode_text(data: bytes, path: Path, numbers_only: bool = False) -> str:
    try:
        text = data.decode(_encoding(data), "replace" if numbers_only else "strict")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise UsageError(f"Line {line} of {path} is not Unicode text. Save it as UTF-8.") from None
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def user_path(text: str) -> Path:
    """Expands ~ where it names a home folder. `Path.expanduser` raises where it does not."""
    return Path(os.path.expanduser(text))  # noqa: PTH111


@functools.lru_cache(maxsize=8)
def _parsed(parse: Callable[[Path], Any], path: Path, version: object) -> Any:
    return parse(path)


def parsed_file(parse: Callable[[Path], T], key: str, name: str, other_names: Sequence[str]) -> T:
    """Parse the file that a key names, or remember the result while the file is unchanged."""
    path = user_path(name)
    try:
        status = path.stat()
    except (OSError, ValueError):
        raise UsageError(
            f"{key} = {name!r} is not one of {', '.join(other_names)}, and there is no such file."
        ) from None
    return _parsed(parse, path.absolute(), (status.st_mtime_ns, status.st_size))
