"""The custom link: unframed BPSK, QPSK or QAM of a known symbol rate."""

from dsp.links.pattern_link import PATTERN_KEYS, PatternLink
from dsp.modulation.constellation import gray_constellation
from dsp.modulation.frames import Pattern
from dsp.receiver.blind_demodulator import ROW_SYMBOLS, BlindDemodulator
from dsp.receiver.demodulator import Demodulator
from dsp.receiver.settings import LinkSettings


class CustomLink(PatternLink):
    kind = "custom"

    def keys(self, settings: LinkSettings) -> frozenset[str]:
        return PATTERN_KEYS | {"receiver.tracker_bandwidth", "receiver.tracker_damping"}

    def pattern(self, settings: LinkSettings) -> Pattern:
        return Pattern(gray_constellation(settings.waveform.modulation), 0, ROW_SYMBOLS)

    def demodulator(self, pattern: Pattern, settings: LinkSettings) -> Demodulator:
        return BlindDemodulator(pattern, settings)
