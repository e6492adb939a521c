"""LDPC codes from any parity-check matrix."""

from collections.abc import Sequence

import numpy as np

from dsp._kernels.lanes import WIDTH
from dsp._kernels.ldpc import decode_side_by_side
from dsp.arrays import ByteRows, FloatRows, Offsets
from dsp.errors import UsageError
from dsp.fec.ldpc import Decoded, LdpcCode, message_limit, workspace

_MOST_CHECKS_TO_ELIMINATE = 8192


def _eliminate(rows: Sequence[Sequence[int]]) -> list[tuple[int, int]]:
    """Parity columns with their equations, in an order in which each has one unknown.

    An equation is an integer whose bit c is column c.
    """
    equations = (sum(1 << int(column) for column in row) for row in rows)
    if len(set(map(max, rows))) == len(rows):  # A staircase, as in most large codes.
        return sorted((bits.bit_length() - 1, bits) for bits in equations)
    if len(rows) > _MOST_CHECKS_TO_ELIMINATE:
        raise UsageError(
            f"a matrix of over {_MOST_CHECKS_TO_ELIMINATE} checks can be encoded only if each ends "
            "in a column of its own"
        )
    pivots: dict[int, int] = {}
    for bits in equations:
        while bits and (pivot := (bits & -bits).bit_length() - 1) in pivots:
            bits ^= pivots[pivot]
        if bits:
            pivots[pivot] = bits
    return sorted(pivots.items(), reverse=True)


class MatrixCode(LdpcCode):
    """`rows` lists the columns of each check's ones. Checks may depend on each other.

    Encoding is systematic, by Gaussian elimination. Parity takes the earliest columns that it can,
    as in the course, unless the matrix ends in a staircase.
    """

    def __init__(self, rows: Sequence[Sequence[int]], length: int) -> None:
        if min(map(len, rows)) < 2 or max(map(max, rows)) >= length or min(map(min, rows)) < 0:
            raise ValueError(f"each check needs two or more of the columns 0 to {length - 1}")
        self.length = length
        bounds = np.cumsum([0, *map(len, rows)]).astype(np.int32)
        self._checks = bounds, np.concatenate(rows).astype(np.int32)
        self._limit = message_limit(int(np.bincount(self._checks[1]).max()))
        self._places = np.repeat(self._checks[1] * WIDTH, 2)
        self._places[1::2] = -1

        self._pivots = _eliminate(rows)
        self.information = np.setdiff1d(np.arange(length), [pivot for pivot, _ in self._pivots])

    @property
    def checks(self) -> tuple[Offsets, Offsets]:
        return self._checks

    def encode(self, messages: ByteRows) -> ByteRows:
        words = np.zeros((len(messages), self.length), np.uint8)
        words[:, self.information] = messages
        packed = np.packbits(words, axis=1, bitorder="little")
        for word in packed:
            bits = int.from_bytes(word, "little")
            for pivot, row in self._pivots:
                bits |= ((bits & row).bit_count() & 1) << pivot
            word[:] = np.frombuffer(bits.to_bytes(word.size, "little"), np.uint8)
        return np.unpackbits(packed, axis=1, count=self.length, bitorder="little")

    def decode_soft(self, llrs: FloatRows, iterations: int) -> Decoded:
        llrs = self._checked(np.ascontiguousarray(llrs, np.float32))
        bounds = self._checks[0]
        words, outcomes = np.empty(llrs.shape, np.uint8), np.empty(len(llrs), np.int64)
        room = workspace(self.length * WIDTH, bounds, WIDTH)
        decode_side_by_side(
            llrs, bounds, self._places, iterations, self._limit, *room, words, outcomes
        )
        return Decoded.from_kernel(words, outcomes)


def random_code(checks: int, length: int, seed: int, column_weight: int = 3) -> MatrixCode:
    """A regular code in which no two checks share two bits, so its graph has no 4-cycle.

    It is drawn with SplitMix-style integer hashing of `seed`, not with NumPy's generators, whose
    streams may change: recordings depend on the code staying the same.
    """
    draws = iter(range(1, 1 << 62))

    def draw() -> int:
        word = (seed << 32) + next(draws)
        for factor in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
            word = (word ^ word >> 29) * factor % (1 << 64)
        return word >> 16

    rows: list[list[int]] = [[] for _ in range(checks)]
    neighbours: list[set[int]] = [{check} for check in range(checks)]
    for column in range(length):
        chosen: list[int] = []
        for _ in range(column_weight):
            free = [c for c in range(checks) if not any(c in neighbours[other] for other in chosen)]
            if not free:
                raise ValueError(f"{checks} checks are too few for {length} bits without 4-cycles")
            lightest = min(len(rows[check]) for check in free)
            free = [check for check in free if len(rows[check]) == lightest]
            chosen.append(free[draw() % len(free)])
        for check in chosen:
            rows[check].append(column)
            neighbours[check].update(chosen)
    return MatrixCode(rows, length)
