"""Follows preambles through a dispersive channel, and hands each frame to a detector."""

import math
from collections.abc import Callable

import numpy as np
from scipy import fft

from dsp.arrays import Backlog, Samples, as_samples, wrap_cycles
from dsp.measure.errors import ErrorCounter
from dsp.multipath.detector import Detector
from dsp.multipath.estimation import LEAD, SPAN, ChannelEstimate
from dsp.multipath.search import Sighting, look_for
from dsp.oscillator import Oscillator
from dsp.receiver.demodulator import Corrected, Demodulator, Timing
from dsp.receiver.settings import LinkSettings
from dsp.receiver.status import CorrelatorTrace, Details, Light, Lock, light

_TRAINING_FRAMES = 8
_SEARCH_EVERY = 3  # Frames. Each search covers one, and what it finds is traced back.
_CLOCK_FRAMES, _CFO_FRAMES = 48, 16
_PRESENT = 25.0
_MARGIN = SPAN + 8  # Symbols that the filters may reach beyond a frame.


class PreambleDemodulator(Demodulator):
    """Takes samples, and cuts each frame out of them at its own time, clock and CFO.

    Its first `_TRAINING_FRAMES` preambles give those and the channel, and are then received like
    any other. A frame is received if the preambles at both its ends are there.
    """

    framed = True

    def __init__(
        self, detector: Detector, settings: LinkSettings, samples_per_symbol: float
    ) -> None:
        pattern = self._pattern = detector.pattern
        super().__init__(pattern.constellation)
        self.latency_symbols = pattern.latency_symbols + _TRAINING_FRAMES * pattern.period
        self.detector, self._rate = detector, samples_per_symbol
        self._filter = detector.receive_filter(samples_per_symbol)
        self.channel = ChannelEstimate(pattern.pilot, detector.oversampling)
        self._counter = ErrorCounter(pattern, self.counts)
        #: With the channel known: where frame n starts in the samples, and samples a symbol.
        self.locate: Callable[[int], tuple[float, float]] | None = None
        self.configure(settings)
        self.reset()

    def configure(self, settings: LinkSettings) -> None:
        self.detector.configure(settings)
        self._counter.configure(settings.coding)

    def reset(self) -> None:
        self._samples = Backlog()
        self._position = self._earliest = 0.0  # In samples: the next preamble, or the next search.
        self._accounted_to: float | None = None
        self._sighting: Sighting | None = None
        self._release()

    def _release(self) -> None:
        self.frequency, self.sees_signal = None, False
        self._spacing = self._rate  # Samples a symbol, as they really arrive.
        self._number = self._tracked = 0
        self._usual_share = 0.0
        self._shown: tuple[Samples, float] | None = None
        self.channel.reset()
        self._counter.reset(origin=0 if self.locate else None)

    def cut(
        self, position: float, first: int, count: int, oversampling: int | None = None
    ) -> Samples:
        """`count` samples at the working rate, from sample `first` after the time `position`."""
        step = self._spacing / (oversampling or self.detector.oversampling)
        start, slack = position + first * step, self._filter.reach
        low = math.floor(start) - slack
        raw = self._samples.padded(low, math.ceil(count * step) + 2 * slack + 2)
        turn = -(self.frequency or 0) / self._spacing
        centred = Oscillator(turn, turn * (low - position)).process(raw)
        return self._filter.at(centred, start - low, step, count)

    def _window(self, position: float) -> Samples:
        return self.cut(position, self.channel.first, self.channel.size)

    def _has(self, symbols: float) -> bool:
        end = self._position + (symbols + self._pattern.pilot_length) * self._spacing
        return self._samples.end >= end + self._filter.reach + 2

    def process(self, symbols: Samples, timing: Timing) -> None:
        self._samples.append(symbols)
        period = self._pattern.period
        while True:
            if self.locate:
                self.frequency = 0.0
                self._position, self._spacing = self.locate(self._number)
            if self.frequency is not None and self._has(period):
                self._receive_frame()
            elif self.frequency is None and self._has((_TRAINING_FRAMES + 1) * period):
                self._acquire()
            else:
                break
        look_back = (_MARGIN + period * _SEARCH_EVERY) * self._rate + self._filter.reach
        self._samples.take(math.floor(self._position - look_back) - self._samples.start)
        self._samples.detach()

    def flush(self) -> None:
        self._counter.flush()
        if self.frequency is None:
            self._account_until(self._samples.end)

    def _acquire(self) -> None:
        pattern = self._pattern
        halves = self.cut(self._position, 0, 2 * (pattern.period + pattern.pilot_length), 2)
        self._sighting = sighting = look_for(pattern.pilot, halves, 0.0)
        self.sees_signal = sighting.found
        searched = self._position
        if sighting.found:
            self._position += sighting.place * self._rate
            self.frequency = sighting.frequency
            if self._train():
                return
            self._release()
        self._position = searched + pattern.period * self._rate * (
            1 if sighting.found else _SEARCH_EVERY
        )
        self._account_until(searched)

    def _train(self) -> bool:
        """Settle time, clock, CFO and channel on several preambles. Return whether they exist."""
        pattern, channel = self._pattern, self.channel
        numbers = np.arange(_TRAINING_FRAMES)

        def windows() -> list[Samples]:
            return [
                self._window(self._position + n * pattern.period * self._spacing) for n in numbers
            ]

        # At one sample a symbol, the band's edges fold over, and the sampling phase matters.
        trials = self._position + self._rate * np.arange(-4, 4) / 8
        if self.detector.oversampling == 1:
            self._position = max(trials, key=lambda x: np.linalg.norm(channel.fit(self._window(x))))
        channel.update(self._window(self._position))
        for _ in range(3):
            cut = windows()
            matches = [channel.match(window) for window in cut]
            if min(share for _, _, share in matches) * channel.size < _PRESENT:
                return False
            self._refine_cfo(cut)
            slope, offset = np.polyfit(numbers, [delay for _, delay, _ in matches], 1).tolist()
            self._position += offset * self._spacing
            self._spacing *= 1 + slope / pattern.period
            cut = windows()
            gains = np.array([channel.match(window)[0] for window in cut])
            channel.reset()
            for window, gain in zip(cut, gains, strict=True):
                channel.update(as_samples(window * (abs(gain) / gain)))
        assert self.frequency is not None
        turns = np.angle(np.sum(gains[1:] * gains[:-1].conj())) / (2 * np.pi)
        self.frequency += (
            float(wrap_cycles(turns - self.frequency * pattern.period)) / pattern.period
        )
        self._tracked = _TRAINING_FRAMES
        for _ in range(_SEARCH_EVERY):  # The search looks at only some frames.
            earlier = self._position - pattern.period * self._spacing
            if earlier < self._earliest or not self._is_present(self._window(earlier)):
                break
            self._position = earlier
        return True

    def _refine_cfo(self, windows: list[Samples]) -> None:
        """From the turn within each preamble, which has no whole cycles to miscount."""
        rate = self.detector.oversampling
        products = (np.array(windows) * self.channel.template.conj()).reshape(
            len(windows), -1, rate
        )
        size = 64 * self._pattern.pilot_length
        peak = np.argmax(np.sum(np.abs(fft.fft(products.sum(axis=2), size)) ** 2, axis=0))
        assert self.frequency is not None
        self.frequency += float(wrap_cycles(peak / size))

    def _is_present(self, window: Samples) -> bool:
        """Whether it matches by more than chance, and not far worse than usual."""
        share = self.channel.match(window)[2]
        return share * self.channel.size > _PRESENT and share > 0.6 * self._usual_share

    def _receive_frame(self) -> None:
        pattern, channel, rate = self._pattern, self.channel, self.detector.oversampling
        period = pattern.period
        samples = self.cut(self._position, 0, (period + pattern.pilot_length) * rate)
        first, second = (
            samples[n * period * rate + channel.first :][: channel.size] for n in (0, 1)
        )
        if not self.locate:
            if not (self._is_present(first) and self._is_present(second)):
                self._lose_lock()
                return
            (gain, _, _), (next_gain, delay, share) = channel.match(first), channel.match(second)
            turn = float(np.angle(next_gain / gain)) / (2 * np.pi)
            self._usual_share += (share - self._usual_share) / 8
            middle = channel.first + channel.size / 2
            slope = -turn / (period * rate)
            level = (abs(gain) + abs(next_gain)) / 2
            samples = Oscillator(
                slope, -np.angle(gain) / (2 * np.pi) - slope * middle, 1 / level
            ).process(samples)
        channel.update(
            samples[period * rate + channel.first :][: channel.size], known=bool(self.locate)
        )
        symbols, noise = self.detector.detect(
            samples, pattern.pilot_length * rate, channel.response, channel.noise_power
        )
        self._count(symbols, noise)
        if not self.locate:
            self._follow(turn, delay)
        self._number += 1

    def _count(self, symbols: Samples, noise: float | np.ndarray) -> None:
        self._counter.process(symbols[None], np.array([self._number]), noise, self.hurried)
        if (sent := self._counter.reference(self._number)) is not None:
            self.detector.compare(symbols, sent)
        self._shown, self.sees_signal = (symbols, self._position), True
        length = self._pattern.period * self._spacing
        self._account_until(self._position + length / 2)
        self._accounted_to = self._position + length
        self.counts.symbols_since_lock += self._pattern.period

    def _follow(self, turn: float, delay: float) -> None:
        """Go on to the next preamble, with gains that fit a straight line to the last few."""
        assert self.frequency is not None
        counts, period = self.counts, self._pattern.period
        self._tracked += 1
        n = min(self._tracked, _CLOCK_FRAMES) if abs(delay) < 0.15 else 4
        advance = (
            period + min(max(delay, -0.5), 0.5) * 2 * (2 * n - 1) / (n * (n + 1))
        ) * self._spacing
        self._position += advance
        self._spacing *= 1 + min(max(delay, -0.5), 0.5) * 6 / (n * (n + 1)) / period
        counts.carrier_cycles += self.frequency * period + turn
        counts.carrier_symbols += period
        counts.timing_drift += advance / self._rate - period
        counts.timing_symbols += period
        self.frequency += turn / period / min(self._tracked, _CFO_FRAMES)

    def _lose_lock(self) -> None:
        self._counter.flush()
        self.counts.lock_losses += self._shown is not None
        self._earliest = self._position = self._position + self._pattern.pilot_length * self._rate
        self._release()

    def _account_until(self, position: float) -> None:
        if self._accounted_to is not None:
            length = self._pattern.period * self._rate
            lost = max(math.floor((position - self._accounted_to) / length), 0)
            self.counts.frames_lost += lost
            self.counts.symbols_since_lock += lost * self._pattern.period
            self._accounted_to += lost * length

    def details(self) -> Details:
        return Details(self.constellation.name, shows_imbalance=self.detector.shows_imbalance)

    def lights(self) -> tuple[Light, Light, Light]:
        if self.locate:
            given = (Light(stage, Lock.OFF, "ideal sync") for stage in ("Frame", "Carrier"))
            return next(given), next(given), self._counter.fec_light()
        frame = light("Frame", self.sees_signal, "no preamble found; check the link and the rates")
        if self._counter.payload_missing:
            frame = light("Frame", False, "the preambles are there but the test payload is not")
        carrier = light(
            "Carrier", self._shown is not None, "the preambles do not follow each other"
        )
        return frame, carrier, self._counter.fec_light()

    def corrected(self, most: int) -> Corrected | None:
        if not self._shown:
            return None
        rows = self._shown[0][None]
        return Corrected(np.zeros(1, np.int64), rows, rows, 1.0)

    def correlator(self) -> CorrelatorTrace | str:
        pattern, sighting, first = self._pattern, self._sighting, 0
        if self._shown:
            reach = 4 * LEAD
            halves = self.cut(self._shown[1], -2 * reach, 2 * (pattern.pilot_length + 3 * reach), 2)
            sighting = look_for(pattern.pilot, halves, 0.0, reach=0.0)
            first = round(self._shown[1] / self._rate) % pattern.period - reach
        if not sighting:
            return "Waiting for samples."
        peak, metric = int(np.argmax(sighting.metric)), sighting.metric
        cfo = self.frequency if self.frequency is not None else sighting.frequency
        return CorrelatorTrace(
            first, metric, sighting.threshold, float(metric[peak]), first + peak, cfo
        )
