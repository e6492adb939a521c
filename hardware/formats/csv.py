"""Samples as text, as scripts, spreadsheets and oscilloscopes save them."""

import functools
import re
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import IO

import numpy as np

from dsp.arrays import Samples
from dsp.quantities import parse_number
from dsp.text_files import open_text
from hardware.formats import raw
from hardware.formats.base import (
    Damaged,
    FileStore,
    Opening,
    Recording,
    joined,
    stated_centre,
    stated_rate,
)
from hardware.formats.names import CENTRE_WORDS, RATE_WORDS

MOST_BYTES = 256 << 20
_LONGEST_LINE = 4096
_MOST_TITLE_LINES = 200
_BATCH_LINES = 1 << 14
_ROLES = {
    "i": re.compile(r"(i|i.?ch|re|real\w*|in.?phase)(?![a-z])"),
    "q": re.compile(r"(q|q.?ch|im|img|imag\w*|quad\w*)(?![a-z])"),
    "angle": re.compile(r"(phase|angle|arg|phi|theta)(?![a-z])"),
    "time": re.compile(r"(t|times?|seconds?)(?![a-z])"),
    "index": re.compile(r"(n|k|index|samples?|unnamed.*)?$"),
}
_TIME_UNIT = re.compile(r"(|m|milli|u|µ|μ|micro|n|nano|p|pico)(?:s|secs?|seconds?)")
_TIME_PREFIXES = {
    "": 1, "m": 1e-3, "milli": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "micro": 1e-6,
    "n": 1e-9, "nano": 1e-9, "p": 1e-12, "pico": 1e-12,
}  # fmt: skip
_SETTING = re.compile(
    r"[#%\s\"]*([A-Za-z][A-Za-z _]*?)\s*(?:[(\[](.*)[)\]])?\"?\s*[=:,;\t]\s*\"?(.+?)[\",;\s]*"
)
_NUMERIC = re.compile(r"[-+\d.,;eEijIJ()\s\"'−]*\d[-+\d.,;eEijIJ()\s\"'−]*")
_COMMENT = re.compile(r"%|#(?!N/A|[A-Z/0]+[!?])")  # But not a spreadsheet's error, such as #DIV/0!
Line = tuple[int, str]


def _lines(file: IO[str]) -> Iterator[Line]:
    for number, line in enumerate(iter(lambda: file.readline(_LONGEST_LINE), ""), 1):
        if len(line) >= _LONGEST_LINE:
            raise Damaged(f"line {number} is too long. Save one sample on each line")
        if line.strip(' \t\n,;"\xa0\x1a'):
            yield number, line.strip()


def _delimiter(line: str) -> str | None:
    """None is any white space."""
    bare = re.sub(r'"[^"]*"', "0", line)
    for delimiter in ";\t|":
        if delimiter in bare:
            return delimiter
    return "," if "," in bare and not re.search(r"\d\s+[-+]?\d", bare) else None


def _cells(line: str, delimiter: str | None) -> list[str]:
    if '"' in line:
        line = re.sub(r'"([^"]*)"', lambda match: match[1].replace(",", "."), line)
    if delimiter != ",":
        line = line.replace(",", ".")
    if delimiter is None and re.search(r"[ij]\)?$", line):  # One complex number, such as 1 + 2i.
        return [line]
    return line.rstrip(delimiter).split(delimiter)


def _number(cell: str) -> complex:
    bare = "".join(cell.split()).strip("'").replace("−", "-").lower().replace("i", "j")
    if "(" in bare and "j" not in bare:  # An accountant's negative, or just a number?
        raise ValueError
    return complex(bare)


def _is_data(line: str) -> bool:
    """A title may hold a number, but neither starts with one nor has two."""
    numeric = [bool(_NUMERIC.fullmatch(cell)) for cell in _cells(line, _delimiter(line))]
    spaced_words = _delimiter(line) is None and not all(numeric)
    return not (_COMMENT.match(line) or spaced_words) and (any(numeric[:1]) or sum(numeric) > 1)


def _table(lines: list[Line], delimiter: str | None, width: int, used: list[int]) -> np.ndarray:
    """The columns that are not `used` may hold anything, and are left at 0."""
    rows = [_cells(line, delimiter) for _, line in lines]
    try:
        return np.array(rows, float).reshape(len(rows), width)
    except ValueError:
        table = np.zeros((len(rows), width), complex)
    for n, ((number, line), cells) in enumerate(zip(lines, rows, strict=True)):
        try:
            if len(cells) > width:
                raise ValueError
            table[n, used] = [_number(cells[column]) for column in used]
        except (ValueError, IndexError):
            raise Damaged(f"line {number} should have {width} numbers: {line[:60]!r}") from None
    return table


def _titled(titles: list[str]) -> dict[str, int]:
    found: dict[str, int] = {}
    for column, title in enumerate(titles if len(titles) > 1 else ()):
        for role, pattern in _ROLES.items():
            if pattern.match(title):
                # Beside a column called re, one called i is the index.
                if role == "i" and "i" in found and titles[found["i"]] == "i":
                    found["index"] = found.pop("i")
                found.setdefault(role, column)
    if found.pop("angle", None) is not None and "q" not in found:
        raise Damaged("its columns are magnitude and phase. Save I and Q instead")
    rest = [column for column in range(len(titles)) if column not in found.values()]
    if "i" in found and "q" not in found and rest:
        if len(rest) > 1:
            raise Damaged("it has a column I, and none Q. Title the two that matter I and Q")
        found["q"] = rest[0]
    return found


def _columns(titled: dict[str, int], first: np.ndarray) -> dict[str, int]:
    """Where the titles do not say which is which: by their number, and by which one rises."""
    width, found, steps = first.shape[1], dict(titled), np.diff(first[:, 0].real)
    if "i" in found:
        return found
    if width > 1 and 0 not in found.values() and steps.size > 6 and np.all(steps > 0):
        found["index" if np.all(steps == 1) else "time"] = 0
    rest = [column for column in range(width) if column not in found.values()]
    if not 1 <= len(rest) <= 2:
        raise Damaged(f"it has {width} columns. Title the two that matter I and Q")
    return dict(zip("iq", rest, strict=False)) | found


def _setting(titles: list[Line], words: tuple[str, ...], unit: str) -> float | None:
    for _, line in titles:
        match = _SETTING.fullmatch(line)
        if match and re.sub(r"[^a-z]", "", match[1].lower()) in words:
            title_unit = match[2] if match[2] and match[3][-1].isdigit() else ""
            try:
                return parse_number(match[3] + title_unit, unit)
            except ValueError:
                return None
    return None


def _seconds_per_unit(title: str) -> float | None:
    """None if the title has a unit that is not known, so that the user is asked for the rate."""
    words = re.findall(r"[^\W\d_]+", title)
    if words and (match := _TIME_UNIT.fullmatch(words[-1])):
        return _TIME_PREFIXES[match[1]]
    return 1 if len(words) <= 1 else None


@dataclass(frozen=True)
class _Converted:
    store: FileStore
    sample_rate: float | None
    centre_hz: float | None


def _samples(table: np.ndarray, columns: dict[str, int]) -> Samples:
    i = table[:, columns["i"]]
    return joined(i.real, table[:, columns["q"]].real if "q" in columns else i.imag)


def _convert(lines: Iterator[Line], out: IO[bytes]) -> _Converted:
    head = list(islice(lines, _MOST_TITLE_LINES))
    start = next((n for n, (_, line) in enumerate(head) if _is_data(line)), None)
    if start is None:
        raise Damaged(f"there is no line of numbers among its first {_MOST_TITLE_LINES}")
    # A data frame titles its columns 0 and 1.
    if re.fullmatch(r"[,;\t]0([,;\t]1)?", head[start][1]):
        start += 1
    delimiter = _delimiter(head[min(start, len(head) - 1)][1])
    titles, data = head[:start], (x for x in chain(head[start:], lines) if not _COMMENT.match(x[1]))
    names = _cells(titles[-1][1].lower().lstrip("#% "), delimiter) if titles else []
    names = [name.strip() for name in names]
    columns: dict[str, int] = {}
    width, times = 0, [0.0, 0.0]
    while batch := list(islice(data, _BATCH_LINES)):
        width = width or len(_cells(batch[0][1], delimiter))
        titled = _titled(names) if len(names) >= width else {}
        width = len(names) if "i" in titled else width
        used = (
            [x for role, x in titled.items() if role != "index"] if "i" in titled else range(width)
        )
        table = _table(batch, delimiter, width, list(used))
        if not columns:
            columns = _columns({role: x for role, x in titled.items() if x < width}, table)
            times[0] = float(table[0, columns.get("time", 0)].real)
        times[1] = float(table[-1, columns.get("time", 0)].real)
        out.write(_samples(table, columns).astype("<c8").data)

    rate = _setting(titles, RATE_WORDS, "S/s")
    if not rate and "time" in columns and times[1] > times[0]:
        unit_s = _seconds_per_unit(names[columns["time"]] if len(names) == width else "")
        rate = unit_s and float(f"{(out.tell() // 8 - 1) / ((times[1] - times[0]) * unit_s):.9g}")
    centre_hz = _setting(titles, CENTRE_WORDS, "Hz")
    return _Converted(FileStore(out, out.tell()), stated_rate(rate), stated_centre(centre_hz))


@functools.lru_cache(maxsize=1)
def _converted(path: Path, version: object) -> _Converted:
    """Text cannot be searched by sample, so it is turned into a temporary file of cf32, once."""
    with open_text(path) as file:
        return _convert(_lines(file), tempfile.TemporaryFile())


def read(opening: Opening) -> Recording:
    status = opening.path.stat()
    if status.st_size > MOST_BYTES:
        raise Damaged(f"it is over {MOST_BYTES >> 20} MiB, too long for text. Save it as SigMF")
    done = _converted(opening.path.absolute(), (status.st_mtime_ns, status.st_size))
    layout = raw.interleaving("cf32", opening.settings.channel)
    return Recording(
        done.store.size // 8, layout.reader(done.store, 0), done.sample_rate, done.centre_hz
    )
