"""What the links that send the uncoded test pattern have in common."""

from abc import abstractmethod

from dsp.links.base import Link, Receiver, Transmitter
from dsp.links.ideal import IdealReceiver
from dsp.links.receiver import Demodulator, SingleCarrierReceiver
from dsp.links.settings import LinkSettings, ReceiverSettings
from dsp.measure.theory import exact_ber
from dsp.modulation.constellation import gray_constellation
from dsp.modulation.frames import Pattern
from dsp.modulation.transmitter import CyclicTransmitter

SINGLE_CARRIER_KEYS = frozenset(
    {
        "waveform.kind",
        "waveform.symbol_rate",
        "waveform.rolloff",
        "waveform.filter_span",
        "waveform.samples_per_symbol",
        "waveform.carrier_hz",
        "receiver.ideal_sync",
        "receiver.dc_removal",
        "receiver.gain_control",
        "receiver.matched_filter",
        "receiver.timing_loop",
        "receiver.gardner_gain",
        "receiver.timing_bandwidth",
        "receiver.cfo_correction",
        "receiver.tracker",
    }
)


class PatternLink(Link):
    @abstractmethod
    def pattern(self, settings: LinkSettings) -> Pattern: ...

    @abstractmethod
    def demodulator(self, pattern: Pattern, settings: ReceiverSettings) -> Demodulator: ...

    def transmitter(self, settings: LinkSettings, samples_per_symbol: float) -> Transmitter:
        waveform = settings.waveform
        symbols = self.pattern(settings).symbols()
        return CyclicTransmitter(
            symbols, waveform.rolloff, waveform.filter_span, samples_per_symbol
        )

    def receiver(self, settings: LinkSettings, samples_per_symbol: float) -> Receiver:
        pattern = self.pattern(settings)
        if settings.receiver.ideal_sync:
            return IdealReceiver(settings, samples_per_symbol, pattern)
        demodulator = self.demodulator(pattern, settings.receiver)
        return SingleCarrierReceiver(settings, samples_per_symbol, demodulator)

    def cycle_symbols(self, settings: LinkSettings) -> int:
        pattern = self.pattern(settings)
        return pattern.frames * pattern.period

    def bits_per_symbol(self, settings: LinkSettings) -> float:
        return gray_constellation(settings.waveform.modulation).bits_per_symbol

    def theory_ber(self, settings: LinkSettings, esn0_db: float) -> float | None:
        return exact_ber(gray_constellation(settings.waveform.modulation), esn0_db)
