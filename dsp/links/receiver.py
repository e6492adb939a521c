"""The single-carrier receiver: a front end, and a demodulator that is the link's own."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from dsp.arrays import Backlog, Indices, SampleRows, Samples, as_samples
from dsp.channel.channel import Truth
from dsp.links.front_end import SEGMENT_SYMBOLS, FrontEnd, eye_windows
from dsp.links.settings import LinkSettings, ReceiverSettings
from dsp.links.status import CorrelatorTrace, Light, ProbePoint, Probes
from dsp.measure.counts import Counts
from dsp.modulation.constellation import Constellation

PROBE_SYMBOLS = 6144
EYE_TRACES = 320
_STEPS_PER_SECOND = 32
_LEAST_STEP_SYMBOLS = 512
_MOST_STEP_SYMBOLS = 131072
_MOST_SEARCH_SYMBOLS = 4096
_MISTUNING = 0.002  # Symbol rates off centre at which the filter leaves ISI of about -45 dB.
_MOST_STEP_SAMPLES = 1 << 19


@dataclass(frozen=True)
class Timing:
    """What the front end tells the demodulator about its symbols."""

    usable: bool
    worth_searching: bool  #: False if there is neither a symbol clock nor a band above the noise.
    settled_at: int  #: The first symbol that is free of the timing loop's last transient.
    tuned: float  #: The CFO that the matched filter was centred on, in cycles a symbol.
    retuned_by: int  #: The first symbol that a new CFO can have reached.

    def first_good_symbol(self, frequency: float) -> int:
        """The first symbol to count of a signal that has just been found at this CFO."""
        return self.retuned_by if abs(frequency - self.tuned) > _MISTUNING else 0


@dataclass(frozen=True)
class Corrected:
    """A demodulator's newest data symbols, for display."""

    starts: Indices  #: The index of each row's first symbol.
    after_cfo: SampleRows
    after_phase: SampleRows
    gain: float


class Demodulator(Protocol):
    """Finds frame and carrier in symbols that are on time, and counts."""

    counts: Counts
    constellation: Constellation
    framed: bool
    latency_symbols: int

    @property
    def frequency(self) -> float | None:
        """The CFO in cycles a symbol, once it has been acquired."""

    @property
    def sees_signal(self) -> bool: ...

    def process(self, symbols: Samples, timing: Timing) -> None: ...

    def flush(self) -> None: ...

    def reset(self) -> None: ...

    def configure(self, settings: ReceiverSettings) -> None: ...

    def lights(self) -> tuple[Light, Light, Light]:
        """Frame, Carrier and FEC."""

    def corrected(self, most: int) -> Corrected | None: ...

    def correlator(self) -> CorrelatorTrace | str: ...


class SingleCarrierReceiver:
    """Runs the stages in steps whose sizes depend on the signal alone.

    All feedback between stages happens from one step to the next, so however the input is split,
    the counts are the same. Steps are short just after a loss of lock, to acquire quickly, and
    grow to 1/32 of a second, so that Python's share of the time is small.
    """

    def __init__(
        self, settings: LinkSettings, samples_per_symbol: float, demodulator: Demodulator
    ) -> None:
        self._settings = settings.receiver
        self._front = FrontEnd(settings.waveform, settings.receiver, samples_per_symbol)
        self._demodulator = demodulator
        self.counts, self.constellation = demodulator.counts, demodulator.constellation
        self.framed, self.latency_symbols = demodulator.framed, demodulator.latency_symbols
        self._longest_step = min(
            settings.waveform.symbol_rate / _STEPS_PER_SECOND,
            _MOST_STEP_SYMBOLS,
            _MOST_STEP_SAMPLES / samples_per_symbol,
        )
        self._backlog = Backlog()
        self._searching_since, self._was_timed = 0, False

    @property
    def _step_symbols(self) -> int:
        symbols = self._longest_step
        if self._demodulator.frequency is None:
            searched = self._front.count - self._searching_since
            symbols = min(symbols, max(searched / 8, 1024))
            if self._front.band_stands_out or self._front.timing.locked:
                symbols = min(symbols, _MOST_SEARCH_SYMBOLS)
        return int(max(symbols, _LEAST_STEP_SYMBOLS))

    @property
    def _step(self) -> int:
        return self._step_symbols // SEGMENT_SYMBOLS * self._front.segment

    @property
    def wanted(self) -> int:
        return max(self._step - len(self._backlog), 1)

    def process(self, samples: Samples, truth: Truth | None = None) -> None:
        self._backlog.append(samples)
        while len(self._backlog) >= self._step:
            self._run_step(self._backlog.take(self._step))
        self._backlog.detach()

    def flush(self) -> None:
        if len(self._backlog) >= self._front.segment:
            self._run_step(self._backlog.take(len(self._backlog)))
        self._demodulator.flush()

    def interrupt(self) -> None:
        self.flush()
        self._backlog, self._searching_since, self._was_timed = Backlog(), 0, False
        self._front.reset()
        self._demodulator.reset()

    def configure(self, settings: LinkSettings) -> None:
        self._settings = settings.receiver
        self._front.configure(settings.receiver)
        self._demodulator.configure(settings.receiver)

    def mark_disturbance(self) -> None:
        self._front.transient.arm(self._front.count)

    def _run_step(self, samples: Samples) -> None:
        """If the lock goes in a long step, the rest of it is searched in short pieces."""
        self._front.feed(samples, self._demodulator.frequency)
        paused = True
        while paused:
            in_doubt = self._demodulator.frequency is not None and not self._timing_usable
            most = _MOST_SEARCH_SYMBOLS if in_doubt else self._step_symbols + SEGMENT_SYMBOLS
            settled_before = self._front.timing.settled_at
            self._demodulate(self._front.recover(most), settled_before)
            paused = self._front.timing.paused

    @property
    def _timing_usable(self) -> bool:
        return self._settings.timing_loop == "off" or self._front.timing.locked

    def _demodulate(self, symbols: Samples, settled_before: int) -> None:
        front, demodulator, counts = self._front, self._demodulator, self.counts
        timing_off = self._settings.timing_loop == "off"
        losses = counts.lock_losses
        usable = self._timing_usable
        timing = Timing(
            usable,
            usable or front.band_stands_out,
            front.timing.settled_at,
            front.tuner.frequency,
            front.retuned_by,
        )
        demodulator.process(symbols, timing)
        acquired = demodulator.frequency is not None
        front.timing.confirm(acquired and demodulator.sees_signal)

        counts.symbols += symbols.size
        if acquired:
            self._searching_since = front.count
        if (acquired or counts.lock_losses > losses) and not timing_off:
            self._count_drift(settled_before if self._was_timed else timing.settled_at)
        self._was_timed = front.timing.locked

    def _count_drift(self, settled_at: int) -> None:
        """Add the timing's change over the last piece, but for a transient at either end."""
        loop, strobes = self._front.timing, self._front.recent[-1]
        upset = self._was_timed and (not loop.locked or loop.disturbed_at > strobes.first)
        if not (upset or loop.locked or self._demodulator.sees_signal):
            return
        end = max(strobes.offsets.size - loop.reaction_symbols * upset, 0)
        offsets = strobes.offsets[max(settled_at - strobes.first, 0) : end]
        if offsets.size > 1:
            self.counts.timing_drift += float(offsets[-1] - offsets[0])
            self.counts.timing_symbols += offsets.size - 1

    def lights(self) -> tuple[Light, ...]:
        return (*self._front.lights(self._demodulator.sees_signal), *self._demodulator.lights())

    def probes(self) -> Probes:
        front = self._front
        if not front.recent:
            return Probes(correlator=self._demodulator.correlator())
        corrected = self._demodulator.corrected(PROBE_SYMBOLS)
        gain = corrected.gain if corrected else front.gain
        symbols: dict[ProbePoint, Samples] = {
            "matched-filter": as_samples(front.before_timing(PROBE_SYMBOLS) * gain),
            "gardner": as_samples(front.after_timing(PROBE_SYMBOLS) * gain),
        }
        if corrected:
            symbols["cfo"] = corrected.after_cfo.ravel()[-PROBE_SYMBOLS:]
            symbols["phase"] = last = corrected.after_phase.ravel()[-PROBE_SYMBOLS:]
            indices = (
                corrected.starts[:, None] + np.arange(corrected.after_phase.shape[1])
            ).ravel()
        else:
            last = symbols["gardner"]
            indices = np.arange(front.count - last.size, front.count)
        traces = indices[-EYE_TRACES:], last[-EYE_TRACES:]
        return Probes(
            symbols,
            np.concatenate([eye_windows(strobes, *traces) for strobes in front.recent]),
            self._demodulator.correlator(),
            (front.transient.start, front.transient.offsets),
        )
