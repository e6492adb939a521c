"""Writing files so that a failure loses nothing."""

import csv
import io
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from app.errors import UsageError


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Write a file that takes the place of `path` once it is whole, or leaves no trace."""
    target = path.resolve()  # A link keeps pointing at the file.
    partial = target.with_name(f".{secrets.token_hex(4)}.part")
    try:
        with partial.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, partial)
        partial.replace(target)
    except OSError as error:
        raise UsageError(f"Cannot write {path}: {error.strerror}.") from error
    finally:
        with suppress(OSError):
            partial.unlink()


def plain_text(text: str) -> str:
    """For a cell of CSV, in which a spreadsheet would run some text as a formula."""
    return f"'{text}" if text.startswith(tuple("=+-@\t\r")) else text


def write_rows(path: Path, rows: Iterable[Sequence[object]]) -> None:
    """As CSV, with the mark that makes a spreadsheet read it as UTF-8."""
    text = io.StringIO()
    cells = ([plain_text(x) if isinstance(x, str) else x for x in row] for row in rows)
    csv.writer(text, lineterminator="\n").writerows(cells)
    with replacing(path) as file:
        file.write(text.getvalue().encode("utf-8-sig", "replace"))
