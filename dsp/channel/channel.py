"""The simulated channel, and the truth about it that travels beside its samples."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import i0

from dsp.arrays import Doubles, Samples
from dsp.channel.noise import GaussianNoise
from dsp.channel.settings import MAX_TIME_SHIFT, ChannelSettings
from dsp.oscillator import Oscillator
from dsp.resampler import Resampler


@dataclass(frozen=True)
class Signal:
    """What the channel must know of the transmitted signal, whose mean power is 1."""

    sample_rate: float
    samples_per_symbol: float
    delay_symbols: float
    bandwidth_hz: float
    carrier_hz: float
    bits_per_symbol: float


@dataclass(frozen=True)
class Truth:
    """The channel's state at the first sample of a block. Only ideal sync and panels see it."""

    symbol_time: float  #: Symbol k peaks where this reaches k.
    symbols_per_sample: float
    cycles: float
    cycles_per_sample: float
    amplitude: float


def _clock_resampler(signal: Signal) -> Resampler:
    """A Kaiser-windowed sinc that is as long as the gap between the signal and its image needs."""
    gap = max(1 - signal.bandwidth_hz / signal.sample_rate, 0.08)
    half_width = 4 * math.ceil(0.65 / gap) - 1e-9

    def response(times: Doubles) -> Doubles:
        window = i0(7.5 * np.sqrt(np.maximum(1 - (times / half_width) ** 2, 0)))
        return np.sinc(times) * window / i0(7.5)

    slack = math.ceil(2 * MAX_TIME_SHIFT * signal.samples_per_symbol) + 1
    phases = math.ceil(2048 / signal.samples_per_symbol)
    return Resampler(response, half_width, 1.0, phases=phases, slack=slack)


class Channel:
    """r[n] = A s((1 + sco) n - shift) exp(j (2 pi cfo n + phase)) + w[n].

    The noise w is white, with A^2 * samples_per_symbol / (Es/N0) of power.
    """

    def __init__(self, settings: ChannelSettings, signal: Signal, rng: np.random.Generator) -> None:
        self._signal = signal
        self._settings = settings
        self._clock = _clock_resampler(signal)
        self._oscillator = Oscillator()
        self._noise = GaussianNoise(0.0, rng)
        self.reset()

    def reset(self) -> None:
        for block in (self._clock, self._oscillator, self._noise):
            block.reset()
        settings, self._settings = self._settings, ChannelSettings()
        self.configure(settings, self._signal)

    def configure(self, settings: ChannelSettings, signal: Signal) -> None:
        """Change the impairments in mid-stream. The signal's rates must stay as they are."""
        old, self._settings, self._signal = self._settings, settings, signal
        self._clock.step = 1 + settings.sco_ppm * 1e-6
        self._clock.shift((old.time_shift - settings.time_shift) * signal.samples_per_symbol)
        self._oscillator.cycles += (settings.phase_deg - old.phase_deg) / 360
        cfo_hz = settings.cfo_ppm * 1e-6 * signal.carrier_hz
        self._oscillator.frequency = cfo_hz / signal.sample_rate
        self._oscillator.gain = 10 ** (settings.level_dbfs / 20)
        noise_db = settings.level_dbfs - settings.symbol_snr_db(signal.bits_per_symbol)
        self._noise.power = signal.samples_per_symbol / self._clock.step * 10 ** (noise_db / 10)

    @property
    def truth(self) -> Truth:
        """The state at the next sample that `process` will return."""
        signal, oscillator = self._signal, self._oscillator
        return Truth(
            symbol_time=self._clock.time / signal.samples_per_symbol - signal.delay_symbols,
            symbols_per_sample=self._clock.step / signal.samples_per_symbol,
            cycles=oscillator.cycles,
            cycles_per_sample=oscillator.frequency,
            amplitude=oscillator.gain,
        )

    def inputs_needed(self, outputs: int) -> int:
        return self._clock.inputs_needed(outputs)

    def process(self, samples: Samples, limit: int | None = None) -> Samples:
        return self._noise.process(self._oscillator.process(self._clock.process(samples, limit)))
