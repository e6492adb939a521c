"""A source joined to a receiver: the one path that every measurement takes."""

import math
import time
from collections.abc import Callable
from types import TracebackType
from typing import Self

import numpy as np

from app.result import Result, summarise
from app.setup import Setup
from dsp.arrays import Doubles
from dsp.channel.channel import Truth
from dsp.jit import all_kernels
from dsp.measure.counts import Counts
from hardware import SOURCES
from hardware.source import Block

DEFAULT_SYMBOLS = 1_000_000
_SETTLING_SYMBOLS = 8192


class Chain:
    """Runs block by block on the caller's thread. Close it, or use it in a `with`."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.source = SOURCES[setup.source.kind](setup)
        self.samples_per_symbol = self.source.sample_rate / setup.waveform.symbol_rate
        try:
            self.receiver = setup.link.receiver(setup, self.samples_per_symbol)
        except BaseException:
            self.source.close()
            raise
        self.samples = 0
        self._truth: tuple[int, Truth] | None = None
        self.clear()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: object, trace: TracebackType | None) -> None:
        self.close()

    def close(self) -> None:
        self.source.close()

    @property
    def seconds(self) -> float:
        """Signal time so far."""
        return self.samples / self.source.sample_rate

    @property
    def counts(self) -> Counts:
        """The counts since the last `clear`."""
        return self.receiver.counts - self._baseline

    def clear(self, settle: bool = False) -> None:
        """Zero the counts. To `settle` is to leave out what is still on its way through."""
        counts = self.receiver.counts
        self._baseline = counts.copy()
        wait = self.receiver.latency_symbols + _SETTLING_SYMBOLS if settle else 0
        self._counting_from = counts.symbols + wait
        self._gaps, self._busy_s, self._cleared_at_s = 0, 0.0, self.seconds

    def can_follow(self, setup: Setup) -> bool:
        """Whether `configure` can take this setup, or it needs a new chain."""
        return all(key.declaration.live for key in setup.changes_from(self.setup))

    def configure(self, setup: Setup) -> bool:
        """Change live parameters and keep the lock. Return whether the counts started again."""
        changed = {key.table for key in setup.changes_from(self.setup)} - {"display"}
        self.setup = setup
        if changed:
            self.source.configure(setup)
            self.receiver.configure(setup)
            self.receiver.mark_disturbance()
            self.clear(settle=True)
        return bool(changed)

    def step(self, most: int | None = None) -> Block | None:
        """Pass one block through, and return it. At the source's end, flush and return None."""
        started = time.perf_counter()
        receiver = self.receiver
        block = self.source.read(min(receiver.wanted, most or receiver.wanted))
        if block is None:
            receiver.flush()
            return None
        if not block.continues:
            self._gaps += 1
            receiver.interrupt()
        settling = receiver.counts.symbols < self._counting_from
        receiver.process(block.samples, block.truth if self.setup.receiver.ideal_sync else None)
        if settling:
            self._baseline = receiver.counts.copy()
        self._truth = (self.samples, block.truth) if block.truth else None
        self.samples += block.samples.size
        self._busy_s += time.perf_counter() - started
        return block

    def true_offsets(self, symbols: Doubles, near: float) -> Doubles | None:
        """The simulated channel's timing offsets at the receiver's symbols.

        Of the lines a whole symbol apart, it is the one that ends nearest to `near`.
        """
        if self._truth is None:
            return None
        sample, truth = self._truth
        # Symbols are counted from the block, so that an overnight run loses no precision.
        origin = sample / self.samples_per_symbol
        elapsed = symbols - np.floor(origin)
        ratio = truth.symbols_per_sample * self.samples_per_symbol
        offsets = (elapsed - truth.symbol_time % 1) / ratio + origin % 1 - elapsed
        return offsets + np.rint((near - offsets[-1]) * ratio) / ratio

    def result(self) -> Result:
        signal_s = self.seconds - self._cleared_at_s
        return summarise(
            self.setup,
            self.receiver,
            self.counts,
            esn0_db=self.source.esn0_db,
            gaps=self._gaps,
            realtime_factor=signal_s / self._busy_s if self._busy_s else None,
        )


def measure(
    setup: Setup,
    symbols: int | None = None,
    seconds: float | None = None,
    *,
    watch: Callable[[Chain, float], bool] | None = None,
) -> Result:
    """Run for so many symbols or seconds of signal, as fast as possible, and return the result.

    With neither, a recording runs to its end and any other source for a million symbols.
    `watch` is called after each block with the share that is done, and stops the run by
    returning False.
    """
    with Chain(setup.with_values({"input.loop": False})) as chain:
        for kernel in all_kernels():  # Now, so that compiling is not counted as processing.
            kernel.compile()
        total: float = chain.source.length or DEFAULT_SYMBOLS * chain.samples_per_symbol
        if symbols is not None:
            total = symbols * chain.samples_per_symbol
        elif seconds is not None:
            total = seconds * chain.source.sample_rate
        total = math.ceil(min(total, chain.source.length or math.inf))
        while chain.samples < total and chain.step(total - chain.samples):
            if watch and not watch(chain, chain.samples / total):
                break
        chain.receiver.flush()
        return chain.result()
