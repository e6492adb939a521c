"""Carrier recovery with no pilots: the back half of the custom receiver."""

import math

import numpy as np

from dsp.arrays import Backlog, Doubles, SampleRows, Samples, mean_power
from dsp.measure.errors import ErrorCounter
from dsp.modulation.frames import Pattern
from dsp.receiver.demodulator import Corrected, Demodulator, Timing
from dsp.receiver.settings import LinkSettings, ReceiverSettings
from dsp.receiver.status import Light, Lock, light
from dsp.sync.decision_loop import GridWatch
from dsp.sync.pilots import cut_rows
from dsp.sync.power_law import CarrierWatch, find_carrier
from dsp.sync.viterbi import phase_loop

ROW_SYMBOLS = 256
_TRAINING_ROWS = 1
_HELD_ROWS = 8  # About as many as it takes to notice that the carrier has gone.
_SEARCH_WINDOWS = 8


class BlindDemodulator(Demodulator):
    """Acquires the carrier from the data's M-th power, then follows it by decisions.

    Rows are counted only once the lock has outlasted them, so that what came after the signal
    ended is not in its MER. It never vouches for the timing: a plain carrier has that line too.
    """

    framed = False

    def __init__(self, pattern: Pattern, settings: LinkSettings) -> None:
        super().__init__(pattern.constellation)
        self._grid = pattern.constellation
        self.latency_symbols = (_HELD_ROWS + 6) * ROW_SYMBOLS
        # A dense grid gives a weaker line, and needs a better first phase.
        self._window = 1024 if pattern.constellation.columns == 2 else 4096
        self._counter = ErrorCounter(pattern, self.counts)
        self._watch = CarrierWatch(pattern.constellation, boundary=0.35)
        self._grid_watch = GridWatch(pattern.constellation)
        self._loop = phase_loop(settings.receiver.tracker, pattern.constellation)
        self._settings = settings.receiver
        self.reset()
        self.configure(settings)

    def configure(self, link_settings: LinkSettings) -> None:
        settings = link_settings.receiver

        def switches(x: ReceiverSettings) -> tuple[bool, ...]:
            return x.cfo_correction, x.gain_control, x.tracker == "none", x.tracker == "viterbi"

        if switches(settings) != switches(self._settings):
            self._loop = phase_loop(settings.tracker, self._grid)
            self._release()
        self._settings = settings
        bandwidth = 0.0 if settings.tracker == "none" else settings.tracker_bandwidth
        self._loop.configure(
            bandwidth, settings.gain_control and bandwidth > 0, settings.tracker_damping
        )

    def reset(self) -> None:
        self._backlog = Backlog()
        self._searched_to = 0
        self._accounted_to: int | None = None
        self._sparse = False
        self._release()

    def _release(self) -> None:
        self._acquired = self._confirmed = False
        self.frequency = None
        self._skip_rows = self._row_number = 0
        self._cfo_cycles = 0.0
        self._held = np.empty((0, ROW_SYMBOLS), np.complex64)
        self._held_advances = np.empty(0)
        self._shown: tuple[int, SampleRows, SampleRows, Doubles, float] | None = None
        self._watch.reset()
        self._grid_watch.reset()
        self._counter.reset()

    def process(self, symbols: Samples, timing: Timing) -> None:
        self._backlog.append(symbols)
        while (self._acquired or self._acquire(timing)) and not self._track():
            self._lose_lock()
        if self._acquired and not timing.usable:
            self._lose_lock()
        self.frequency = self._loop.frequency if self._acquired else None
        if self._accounted_to is not None:
            self._account_until(self._backlog.start - self._held.size)

    def flush(self) -> None:
        unproven = not self._confirmed and len(self._held) >= _HELD_ROWS // 2
        self._sparse = self._sparse or (unproven and self._uses_few_points(self._held))
        if self._confirmed or not self._sparse:
            self._count(len(self._held))
        self._counter.flush()

    def _acquire(self, timing: Timing) -> bool:
        backlog, settings = self._backlog, self._settings
        backlog.take(timing.settled_at - backlog.start)
        if not timing.usable:
            backlog.take(len(backlog) - self._window)
            return False
        line = None
        while line is None:
            end = max(self._searched_to, backlog.start) + self._window
            if end > backlog.end:
                return False
            backlog.take(end - _SEARCH_WINDOWS * self._window - backlog.start)
            symbols, self._searched_to = backlog.values[: end - backlog.start], end
            line = find_carrier(symbols, self._grid, timing.tuned)

        # The phase is best known in the middle of the window, so the loop starts there.
        backlog.take(symbols.size // 2)
        self._loop.reset(
            0.0 if settings.tracker == "none" else line.cycles,
            line.frequency if settings.cfo_correction else 0.0,
            1 / math.sqrt(mean_power(symbols[symbols.size // 2 :]) or 1)
            if settings.gain_control
            else 1.0,
        )
        self._acquired, self._skip_rows = True, _TRAINING_ROWS
        if settings.cfo_correction:
            skip = max(timing.first_good_symbol(line.frequency) - backlog.start, 0)
            self._skip_rows += skip // ROW_SYMBOLS
        return True

    def _track(self) -> bool:
        """Deal with every whole row in the backlog. Return whether the lock still holds."""
        backlog = self._backlog
        raw = backlog.values[: len(backlog) // ROW_SYMBOLS * ROW_SYMBOLS].reshape(-1, ROW_SYMBOLS)
        if not len(raw):
            return True
        rows, advances = self._loop.process(raw)
        watching = self._settings.tracker != "none" and self._settings.gain_control
        alarms = self._watch.first_bad_row(rows), self._grid_watch.first_bad_row(self._loop.misfits)
        bad = min((row for row in alarms if watching and row is not None), default=None)
        good = len(rows) if bad is None else bad
        self._shown = (backlog.start, raw, rows, advances, self._cfo_cycles)
        self._cfo_cycles = (self._cfo_cycles + float(advances.sum())) % 1
        backlog.take(good * ROW_SYMBOLS)

        skipped = min(self._skip_rows, good)
        self._skip_rows -= skipped
        self._held = np.concatenate([self._held, rows[skipped:good]])
        self._held_advances = np.concatenate([self._held_advances, advances[skipped:good]])
        if watching and not self._confirmed and len(self._held) > _HELD_ROWS:
            self._sparse = self._uses_few_points(self._held[-_HELD_ROWS:])
            if self._sparse:
                return False
        self._count(len(self._held) - _HELD_ROWS)
        return bad is None

    def _uses_few_points(self, rows: SampleRows) -> bool:
        """A smaller constellation fits a larger grid well, on a part of its points."""
        points = self.constellation.points.size
        uses = np.bincount(self._grid.decide(rows), minlength=points)
        return bool(np.mean(uses < 0.2 * rows.size / points) > 0.3)

    def _count(self, rows: int) -> None:
        if rows <= 0:
            return
        counts, symbols = self.counts, rows * ROW_SYMBOLS
        start = self._backlog.start - self._held.size
        self._counter.process(self._held[:rows], self._row_number + np.arange(rows))
        counts.carrier_cycles += float(self._held_advances[:rows].sum())
        counts.carrier_symbols += symbols
        if self._accounted_to is None:
            self._accounted_to = start
        self._account_until(start + symbols)
        self._held, self._held_advances = self._held[rows:], self._held_advances[rows:]
        self._row_number += rows
        self._confirmed = True

    def _account_until(self, symbol: int) -> None:
        assert self._accounted_to is not None
        self.counts.symbols_since_lock += max(symbol - self._accounted_to, 0)
        self._accounted_to = max(symbol, self._accounted_to)

    def _lose_lock(self) -> None:
        self._counter.flush()
        self.counts.lock_losses += self._confirmed
        self._backlog.take(ROW_SYMBOLS)
        self._searched_to = 0
        self._release()

    def lights(self) -> tuple[Light, Light, Light]:
        reason = f"no {self.constellation.name.upper()} carrier found; check the modulation"
        if self._sparse:
            reason = (
                f"many {self.constellation.name.upper()} points are unused; check the modulation"
            )
        if not self._settings.cfo_correction:
            reason = "CFO correction is switched off, and the loop alone cannot pull in"
        carrier = light("Carrier", self._confirmed, reason)
        if self._settings.tracker == "none" and self._confirmed:
            carrier = Light("Carrier", Lock.OFF, "the phase tracker is switched off")
        return Light("Frame", Lock.OFF, "unframed"), carrier, Light("FEC", Lock.OFF, "uncoded")

    def corrected(self, most: int) -> Corrected | None:
        if self._shown is None:
            return None
        start, raw, rows, advances, first_cycles = self._shown
        shown = np.arange(len(rows))[-max(most // ROW_SYMBOLS, 1) :]
        cycles = first_cycles + np.cumsum(advances) - advances
        phases = cycles[shown], advances[shown] / ROW_SYMBOLS
        gains = np.full(shown.size, self._loop.gain), np.zeros(shown.size)
        after_cfo = cut_rows(raw.ravel(), shown * ROW_SYMBOLS, ROW_SYMBOLS, phases, gains)
        return Corrected(start + shown * ROW_SYMBOLS, after_cfo, rows[shown], self._loop.gain)
