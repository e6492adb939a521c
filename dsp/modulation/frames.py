"""The test pattern: a PRBS payload that repeats, with or without pilots."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dsp.arrays import ByteRows, Bytes, Samples, as_samples
from dsp.fec.ldpc import LdpcCode
from dsp.modulation.constellation import Constellation, gray_constellation
from dsp.modulation.prbs import prbs

_CYCLE_SYMBOLS = 1 << 17


def pilot_sequence(length: int) -> Samples:
    """QPSK symbols from PRBS-15, so that no payload, which is PRBS-23, contains them.

    They sum to zero, or DC removal would take a part of them: on each axis, the half with the
    larger PRBS bytes is positive. An odd length ends in three symbols 120 degrees apart.
    """
    even = length - 3 * (length % 2)
    draws = np.packbits(prbs(15, 14, 0x4F35, 16 * even)).reshape(even, 2)
    ranks = np.argsort(np.argsort(draws, axis=0, kind="stable"), axis=0)
    symbols = gray_constellation("qpsk").modulate((ranks >= even // 2).astype(np.uint8))
    return as_samples(np.append(symbols, np.exp(2j * np.pi * np.arange(length - even) / 3)))


@dataclass(frozen=True, eq=False)
class Pattern:
    """Frames of `pilot_length` pilots and then `data_length` symbols of PRBS-23, coded or not.

    The PRBS starts again after a whole number of frames, about 2^17 symbols. So a receiver can
    find its place by correlation at any error rate, and a radio can send one cycle in a loop.
    Recordings depend on this layout: it must never change.
    """

    constellation: Constellation
    pilot_length: int
    data_length: int
    code: LdpcCode | None = None

    @property
    def period(self) -> int:
        return self.pilot_length + self.data_length

    @property
    def _frame_bits(self) -> int:
        return self.data_length * self.constellation.bits_per_symbol

    @cached_property
    def _codewords(self) -> int:
        assert self.code
        return max(round(_CYCLE_SYMBOLS / self.period * self._frame_bits / self.code.length), 1)

    @property
    def frames(self) -> int:
        if self.code:
            return max(math.ceil(self._codewords * self.code.length / self._frame_bits), 2)
        return max(round(_CYCLE_SYMBOLS / self.period), 2)

    @property
    def latency_symbols(self) -> int:
        """The most symbols from the start of a frame or codeword until it can be counted."""
        frames = math.ceil(self.code.length / self._frame_bits) if self.code else 0
        return (frames + 3) * self.period + 2048

    @cached_property
    def pilot(self) -> Samples:
        return pilot_sequence(self.pilot_length)

    @cached_property
    def _prbs(self) -> Bytes:
        return prbs(23, 18, 0x5A3C96, self.frames * self._frame_bits)

    @cached_property
    def messages(self) -> ByteRows:
        """The information bits of each codeword of the cycle."""
        assert self.code
        count = self._codewords * self.code.information.size
        return self._prbs[:count].reshape(self._codewords, -1)

    @cached_property
    def payload(self) -> Bytes:
        """The constellation's point indices for the data of one cycle."""
        bits = self._prbs.copy()
        if self.code:  # What is left of the last frame keeps its uncoded bits.
            bits[: self._codewords * self.code.length] = self.code.encode(self.messages).ravel()
        return self.constellation.indices_of(bits)

    def symbols(self) -> Samples:
        """One cycle as it is sent."""
        data = self.constellation.points[self.payload].reshape(self.frames, self.data_length)
        return np.hstack([np.tile(self.pilot, (self.frames, 1)), data]).ravel()
