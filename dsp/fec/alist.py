"""MacKay's alist format for sparse parity-check matrices."""

import re

from dsp.errors import UsageError
from dsp.fec.matrix_ldpc import MatrixCode

MOST_BITS = 65_536
MOST_WEIGHT = 1024


class _Lines:
    """Lines of whole numbers. Blank lines and comments are passed over."""

    def __init__(self, text: str) -> None:
        lines = enumerate((re.split(r"[#%]", line)[0] for line in text.splitlines()), 1)
        self._lines = [(n, words) for n, line in lines if (words := re.findall(r"[^\s,;]+", line))]
        self._lines.reverse()
        self.number = 0

    def __bool__(self) -> bool:
        return bool(self._lines)

    def fault(self, what: str) -> UsageError:
        return UsageError(f"line {self.number}: {what}")

    def take(self, what: str, count: int | None = None) -> list[int]:
        if not self._lines:
            raise UsageError(f"it ends after line {self.number}, before {what}")
        self.number, words = self._lines.pop()
        for word in words:
            if not (word.isdecimal() and len(word) < 10):
                raise self.fault(f"{word[:20]!r} is not a whole number; expected {what}")
        if count is not None and len(words) != count:
            raise self.fault(f"expected {what}, which are {count} numbers, not {len(words)}")
        return list(map(int, words))

    def take_lists(self, name: str, weights: list[int], most: int) -> list[tuple[int, set[int]]]:
        """Each list's line and entries, counted from 0. Zeros are padding."""
        lists = []
        for index, weight in enumerate(weights, 1):
            entries = [entry - 1 for entry in self.take(f"the list of {name} {index}") if entry]
            if len(entries) != weight or len(set(entries)) != weight:
                raise self.fault(f"{name} {index} should list {weight} different entries")
            if entries and max(entries) >= most:
                raise self.fault(f"{max(entries) + 1} is beyond the matrix, which ends at {most}")
            lists.append((self.number, set(entries)))
        return lists


def parse_alist(text: str) -> MatrixCode:
    """Files that list the checks first, as some programs write them, are read as well."""
    lines = _Lines(text)
    sizes = lines.take("the numbers of columns and rows", 2)
    if not 0 < min(sizes) < max(sizes) <= MOST_BITS:
        raise lines.fault(f"a code needs fewer checks than bits, and at most {MOST_BITS} bits")
    lines.take("the largest column and row weights", 2)
    weights = []
    for name, size in zip(("column", "row"), sizes, strict=True):
        weights.append(lines.take(f"the {name} weights", size))
        if max(weights[-1]) > MOST_WEIGHT or not any(weights[-1]):
            raise lines.fault(f"weights must be at most {MOST_WEIGHT}, and not all 0")
    columns = lines.take_lists("column", weights[0], sizes[1])
    rows = lines.take_lists("row", weights[1], sizes[0])
    for these, those, name in ((rows, columns, "row"), (columns, rows, "column")):
        for index, (number, entries) in enumerate(these):
            if strays := [entry for entry in entries if index not in those[entry][1]]:
                raise UsageError(
                    f"line {number}: {name} {index + 1} lists {strays[0] + 1}, but line "
                    f"{those[strays[0]][0]} does not list it back"
                )
    if lines:
        lines.take("the end of the file")
        raise lines.fault("there is more after the last row")
    checks = rows if sizes[0] > sizes[1] else columns
    if lonely := [number for number, entries in checks if len(entries) == 1]:
        raise UsageError(f"line {lonely[0]}: a check of one bit only fixes that bit at 0")
    return MatrixCode([sorted(entries) for _, entries in checks if entries], max(sizes))
