"""The test pattern: a PRBS payload that repeats, with or without pilots."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dsp.arrays import Bytes, Samples
from dsp.modulation.constellation import Constellation, gray_constellation
from dsp.modulation.prbs import prbs

_CYCLE_SYMBOLS = 1 << 17


def pilot_sequence(length: int) -> Samples:
    """QPSK symbols from PRBS-15, so that no payload, which is PRBS-23, contains them."""
    return gray_constellation("qpsk").modulate(prbs(15, 14, 0x4F35, 2 * length))


@dataclass(frozen=True, eq=False)
class Pattern:
    """Frames of `pilot_length` pilots and then `data_length` symbols of PRBS-23.

    The PRBS starts again after a whole number of frames, about 2^17 symbols. So a receiver can
    find its place by correlation at any error rate, and a radio can send one cycle in a loop.
    Recordings depend on this layout: it must never change.
    """

    constellation: Constellation
    pilot_length: int
    data_length: int

    @property
    def period(self) -> int:
        return self.pilot_length + self.data_length

    @property
    def frames(self) -> int:
        return max(round(_CYCLE_SYMBOLS / self.period), 2)

    @cached_property
    def pilot(self) -> Samples:
        return pilot_sequence(self.pilot_length)

    @cached_property
    def payload(self) -> Bytes:
        """The constellation's point indices for the data of one cycle."""
        length = self.frames * self.data_length * self.constellation.bits_per_symbol
        return self.constellation.indices_of(prbs(23, 18, 0x5A3C96, length))

    def symbols(self) -> Samples:
        """One cycle as it is sent."""
        data = self.constellation.points[self.payload].reshape(self.frames, self.data_length)
        return np.hstack([np.tile(self.pilot, (self.frames, 1)), data]).ravel()
