"""Reading users' text files, however they were saved."""

import codecs
import os
from pathlib import Path

from dsp.errors import UsageError

MOST_TEXT_BYTES = 1 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if b"\0" in data[:2]:  # Our formats start in ASCII, so a zero byte gives UTF-16 away.
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def read_text(path: Path, most_bytes: int = MOST_TEXT_BYTES) -> str:
    """A small text file in UTF-8, -16 or -32, with any kind of line end made a line feed."""
    try:
        with path.open("rb") as file:
            data = file.read(most_bytes + 1)
    except OSError as error:
        raise UsageError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    if len(data) > most_bytes:
        raise UsageError(f"{path} is over {most_bytes >> 20} MiB, which is too large for its kind.")
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise UsageError(f"Line {line} of {path} is not Unicode text. Save it as UTF-8.") from None
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def user_path(text: str) -> Path:
    """Expands ~ where it names a home folder. `Path.expanduser` raises where it does not."""
    return Path(os.path.expanduser(text))  # noqa: PTH111
