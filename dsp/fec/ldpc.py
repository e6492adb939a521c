"""What all LDPC codes here have in common. An LLR is ln P(0) / P(1)."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from dsp._kernels.lanes import WIDTH
from dsp._kernels.ldpc import LLR_UNIT, decode_by_votes
from dsp.arrays import ByteRows, Flags, FloatRows, Indices, Offsets, Shorts, aligned_empty


@dataclass(frozen=True)
class Decoded:
    words: ByteRows
    iterations: Indices
    converged: Flags  #: Whether the syndrome is zero.

    @classmethod
    def from_kernel(cls, words: ByteRows, outcomes: Indices) -> "Decoded":
        return cls(words, np.where(outcomes < 0, ~outcomes, outcomes), outcomes >= 0)


class LdpcCode(ABC):
    """Words are rows of bits. Decoders stop on a zero syndrome or after `iterations`.

    A code keeps nothing between calls, so threads may share one.
    """

    length: int
    #: Where in a word the information bits are, in their order.
    information: Indices

    @property
    def rate(self) -> float:
        return self.information.size / self.length

    @property
    @abstractmethod
    def checks(self) -> tuple[Offsets, Offsets]:
        """The parity-check matrix by rows: where each starts, and the columns of its ones."""

    @abstractmethod
    def encode(self, messages: ByteRows) -> ByteRows: ...

    @abstractmethod
    def decode_soft(self, llrs: FloatRows, iterations: int) -> Decoded: ...

    def decode_hard(self, received: ByteRows, iterations: int) -> Decoded:
        """Majority votes on the Tanner graph."""
        received = np.ascontiguousarray(received, np.uint8)
        words, outcomes = np.empty_like(received), np.empty(len(received), np.int64)
        decode_by_votes(self._checked(received), *self.checks, iterations, words, outcomes)
        return Decoded.from_kernel(words, outcomes)

    def _checked(self, rows: np.ndarray) -> np.ndarray:
        if rows.ndim != 2 or rows.shape[1] != self.length:
            raise ValueError(f"expected rows of {self.length}, not an array of shape {rows.shape}")
        return rows


def message_limit(most_checks_of_a_bit: int) -> int:
    """The largest message that cannot make a 16-bit belief overflow."""
    return min(25 * LLR_UNIT, 30_000 // (most_checks_of_a_bit + 1))


def workspace(beliefs: int, bounds: Offsets, used_lanes: int) -> tuple[Shorts, Shorts, Shorts]:
    """The beliefs, the messages, and the lane masks followed by room for one check."""
    masks = aligned_empty(WIDTH * (2 + int(np.diff(bounds).max())), np.int16)
    masks[: 2 * WIDTH] = -1
    masks[used_lanes:WIDTH] = masks[WIDTH] = 0
    return aligned_empty(beliefs, np.int16), aligned_empty(WIDTH * int(bounds[-1]), np.int16), masks
