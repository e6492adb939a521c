"""The lab link: Gray QAM between pilots, as in the ULB course."""

from dsp.links.pattern_link import SINGLE_CARRIER_KEYS, PatternLink
from dsp.links.pilot_demodulator import PilotDemodulator
from dsp.links.receiver import Demodulator
from dsp.links.settings import LinkSettings, ReceiverSettings
from dsp.modulation.constellation import gray_constellation
from dsp.modulation.frames import Pattern

_KEYS = SINGLE_CARRIER_KEYS | {
    "waveform.modulation",
    "waveform.pilot_length",
    "waveform.data_length",
    "receiver.frame_sync",
    "receiver.correlator_lags",
    "receiver.cfo_refinement",
    "receiver.phase_interpolation",
}


class LabLink(PatternLink):
    kind = "lab"

    def keys(self, settings: LinkSettings) -> frozenset[str]:
        looped = settings.receiver.tracker == "decision"
        return _KEYS | {"receiver.tracker_bandwidth"} if looped else _KEYS

    def pattern(self, settings: LinkSettings) -> Pattern:
        waveform = settings.waveform
        constellation = gray_constellation(waveform.modulation)
        return Pattern(constellation, waveform.pilot_length, waveform.data_length)

    def demodulator(self, pattern: Pattern, settings: ReceiverSettings) -> Demodulator:
        return PilotDemodulator(pattern, settings)

    def problem(self, settings: LinkSettings) -> str | None:
        lags, length = settings.receiver.correlator_lags, settings.waveform.pilot_length
        if lags < length:
            return None
        return (
            f"receiver.correlator_lags (K = {lags}) must be less than waveform.pilot_length "
            f"(N = {length}). Lower K or lengthen the pilot."
        )
