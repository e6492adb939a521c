"""The LDPC codes of DVB-S2 and S2X."""

import functools
from functools import cached_property

import numpy as np

from dsp._kernels import ldpc as kernel
from dsp._kernels.lanes import WIDTH
from dsp._kernels.ldpc import GROUP, STRIDE, USED_LANES
from dsp.arrays import ByteRows, FloatRows, Offsets
from dsp.fec.ldpc import Decoded, LdpcCode, message_limit, workspace
from resources import resource


class CirculantCode(LdpcCode):
    """Bit m of group g is in the checks (x + m q) mod (360 q), for each address x on line g.

    Check r also has the parity bits r and r - 1. Taking r mod q as its layer and r div q as its
    position, every address is a circulant, and the 360 checks of a layer can be done side by side.
    """

    def __init__(self, lines: list[list[int]], length: int) -> None:
        self.length = length
        self.information = np.arange(GROUP * len(lines))
        self._layers = length // GROUP - len(lines)
        self._groups = np.repeat(np.arange(len(lines)), [len(line) for line in lines])
        self._addresses = np.concatenate(lines).astype(np.int64)
        self._limit = message_limit(max(map(len, lines)))

    @cached_property
    def checks(self) -> tuple[Offsets, Offsets]:
        m, parity = np.arange(GROUP), np.arange(GROUP * self._layers)
        rows = (self._addresses[:, None] + m * self._layers) % parity.size
        rows = np.concatenate([rows.ravel(), parity, parity[1:]])
        own = self.information.size + parity
        columns = np.concatenate([(self._groups[:, None] * GROUP + m).ravel(), own, own[:-1]])
        bounds = np.concatenate([[0], np.cumsum(np.bincount(rows))])
        return bounds.astype(np.int32), columns[np.argsort(rows, kind="stable")].astype(np.int32)

    @cached_property
    def _schedule(self) -> tuple[Offsets, Offsets, int]:
        """The bounds, the places and the gap, as `dsp._kernels.ldpc` describes them."""
        layers, first_parity = self._layers, self.information.size // GROUP
        # Neighbouring turns overlap in memory, which stalls the CPU if they follow each other.
        positions = USED_LANES * (5 * np.arange(12) % 12)
        degrees, rows, starts = [], [], []
        for layer in range(layers):
            own = self._addresses % layers == layer
            groups = [first_parity + (layer - 1) % layers, first_parity + layer, *self._groups[own]]
            shifts = [int(layer == 0), 0, *(self._addresses[own] // layers)]
            rows.append(np.tile(groups, positions.size))
            starts.append(((positions[:, None] - shifts) % GROUP).ravel())
            degrees += [len(groups)] * positions.size
        start = np.concatenate(starts)
        place = np.concatenate(rows) * STRIDE + WIDTH + start
        copy = np.select([start < WIDTH, start > GROUP - WIDTH], [place + GROUP, place - GROUP], -1)
        bounds = np.concatenate([[0], np.cumsum(degrees)]).astype(np.int32)
        # Check 0 has no parity bit before it: that is the first lane of the very first edge.
        return bounds, np.column_stack([place, copy]).ravel().astype(np.int32), 0

    def encode(self, messages: ByteRows) -> ByteRows:
        count = self.information.size
        words = np.empty((len(messages), self.length), np.uint8)
        words[:, :count] = messages
        for word in words:
            kernel.accumulate_parity(
                word, self._groups, self._addresses, self._layers, word[count:]
            )
        return words

    def decode_soft(self, llrs: FloatRows, iterations: int) -> Decoded:
        llrs = self._checked(np.ascontiguousarray(llrs, np.float32))
        bounds, places, gap = self._schedule
        room = workspace(self.length // GROUP * STRIDE, bounds, USED_LANES)
        words = np.empty(llrs.shape, np.uint8)
        outcomes = [
            kernel.decode_circulant(
                row, self._layers, bounds, places, gap, iterations, self._limit, *room, word
            )
            for row, word in zip(llrs, words, strict=True)
        ]
        return Decoded.from_kernel(words, np.array(outcomes, np.int64))


@functools.cache
def standard_code(table: str) -> CirculantCode:
    """`table` is a file of `resources/tables`, such as `ldpc/normal_1_2.txt`."""
    title, *lines = resource("tables", *table.split("/")).read_text("ascii").splitlines()
    length = int(title.partition(" N=")[2].split()[0])
    return CirculantCode([list(map(int, line.split())) for line in lines if line], length)
