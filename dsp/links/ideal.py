"""The receiver that is told the channel's truth: the yardstick for the real one."""

import math

import numpy as np

from dsp.arrays import Backlog, Samples, as_samples, no_samples
from dsp.channel.channel import Truth
from dsp.channel.settings import MAX_TIME_SHIFT
from dsp.links.front_end import eye_windows, receive_filter
from dsp.links.receiver import EYE_TRACES, PROBE_SYMBOLS
from dsp.links.settings import LinkSettings
from dsp.links.status import Light, Lock, ProbePoint, Probes
from dsp.measure.counts import Counts
from dsp.measure.errors import ErrorCounter
from dsp.modulation.frames import Pattern
from dsp.oscillator import Oscillator
from dsp.sync.gardner import Strobes

_BLOCK_SAMPLES = 1 << 17
_NOT_RUNNING = "Ideal sync is on, so nothing is being estimated."
_POINTS: tuple[ProbePoint, ...] = ("matched-filter", "gardner", "cfo", "phase")


class IdealReceiver:
    """Undoes the true carrier and gain, and runs the matched filter at the true instants."""

    def __init__(self, settings: LinkSettings, samples_per_symbol: float, pattern: Pattern) -> None:
        waveform = settings.waveform
        self.counts, self.constellation = Counts(), pattern.constellation
        self.framed, self.latency_symbols = pattern.pilot_length > 0, 2 * pattern.period
        self.wanted = math.ceil(min(_BLOCK_SAMPLES, waveform.symbol_rate * samples_per_symbol / 50))
        self._pattern, self._span = pattern, waveform.filter_span
        slack = math.ceil((2 * MAX_TIME_SHIFT + 1) * samples_per_symbol)
        self._filter = receive_filter(
            waveform, settings.receiver.matched_filter, samples_per_symbol, slack
        )
        self._counter = ErrorCounter(pattern, self.counts)
        self.interrupt()

    def interrupt(self) -> None:
        self._filter.reset()
        self._counter.reset(origin=0)
        self._samples = 0
        self._halves: Backlog | None = None  # Indexed in half symbols of the transmitter's count.
        self._last = no_samples()

    def process(self, samples: Samples, truth: Truth | None = None) -> None:
        if truth is None:
            raise ValueError("receiver.ideal_sync needs the simulated channel")
        period = self._pattern.period
        if self._halves is None:
            first_frame = max(math.ceil((truth.symbol_time + self._span / 2) / period - 1e-9), 0)
            self._halves = Backlog(2 * first_frame * period)
        ahead = (self._halves.end / 2 - truth.symbol_time) / truth.symbols_per_sample
        self._filter.step = 0.5 / truth.symbols_per_sample
        self._filter.shift(self._samples + ahead - self._filter.time)
        self._samples += len(samples)
        undo = Oscillator(-truth.cycles_per_sample, -truth.cycles, 1 / truth.amplitude)
        self._halves.append(self._filter.process(undo.process(samples)))

        first = self._halves.start // (2 * period)
        frames = len(self._halves) // (2 * period)
        if frames:
            self._last = self._halves.take(2 * period * frames)
            rows = self._last[::2].reshape(frames, period)[:, self._pattern.pilot_length :]
            self._counter.process(as_samples(rows), np.arange(first, first + frames))
            self.counts.symbols += frames * period
            self.counts.symbols_since_lock += frames * period

    def flush(self) -> None:
        """Nothing waits but a part of a frame, which cannot be counted."""

    def configure(self, settings: LinkSettings) -> None:
        """None of the live parameters applies."""

    def mark_disturbance(self) -> None:
        """There is no timing estimate to record."""

    def lights(self) -> tuple[Light, ...]:
        given = (Light(stage, Lock.OFF, "ideal sync") for stage in ("Timing", "Frame", "Carrier"))
        return (Light("Signal", Lock.LOCKED), *given, Light("FEC", Lock.OFF, "uncoded"))

    def probes(self) -> Probes:
        symbols = self._last[::2]
        indices = np.arange(max(symbols.size - PROBE_SYMBOLS, 0), symbols.size)
        indices = indices[indices % self._pattern.period >= self._pattern.pilot_length]
        # Seen from symbol 1 on, each symbol has the midpoint before it.
        strobes = Strobes(1, symbols[1:], self._last[1::2], np.empty(0))
        traces = indices[-EYE_TRACES:]
        return Probes(
            dict.fromkeys(_POINTS, symbols[indices]) if indices.size else {},
            eye_windows(strobes, traces, symbols[traces]),
            _NOT_RUNNING,
            _NOT_RUNNING,
        )
