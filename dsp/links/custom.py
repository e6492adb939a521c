"""The custom link: unframed BPSK, QPSK or QAM of a known symbol rate."""

from dsp.links.blind_demodulator import ROW_SYMBOLS, BlindDemodulator
from dsp.links.pattern_link import SINGLE_CARRIER_KEYS, PatternLink
from dsp.links.receiver import Demodulator
from dsp.links.settings import LinkSettings, ReceiverSettings
from dsp.modulation.constellation import gray_constellation
from dsp.modulation.frames import Pattern


class CustomLink(PatternLink):
    kind = "custom"

    def keys(self, settings: LinkSettings) -> frozenset[str]:
        return SINGLE_CARRIER_KEYS | {"waveform.modulation", "receiver.tracker_bandwidth"}

    def pattern(self, settings: LinkSettings) -> Pattern:
        return Pattern(gray_constellation(settings.waveform.modulation), 0, ROW_SYMBOLS)

    def demodulator(self, pattern: Pattern, settings: ReceiverSettings) -> Demodulator:
        return BlindDemodulator(pattern, settings)
