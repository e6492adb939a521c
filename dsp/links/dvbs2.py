"""The DVB-S2 and S2X link."""

import re
from collections.abc import Iterator

from dsp.arrays import Samples
from dsp.dvbs2.demodulator import Dvbs2Demodulator
from dsp.dvbs2.modcods import MODCODS, Pls
from dsp.dvbs2.transmitter import Frame, Modulator, Schedule, file_frames, prbs_cycle
from dsp.errors import UsageError
from dsp.links.base import SINGLE_CARRIER_KEYS, Link, Transmitter
from dsp.modulation.transmitter import CyclicTransmitter, StreamTransmitter
from dsp.receiver.base import Receiver
from dsp.receiver.ideal import IdealReceiver
from dsp.receiver.settings import LinkSettings
from dsp.receiver.single_carrier import SingleCarrierReceiver
from dsp.text_files import user_path
from dsp.transport import TransportFile

_KEYS = SINGLE_CARRIER_KEYS | {
    "waveform.modcod",
    "waveform.modcod_sequence",
    "waveform.pilots",
    "waveform.scrambling_code",
    "waveform.apsk_scaling",
    "waveform.invert_spectrum",
    "coding.iterations",
    "payload.path",
    "payload.loop",
}
_MOST_SCHEDULED = 256
_MOST_CYCLE_PACKETS = 16384  # More cannot fit a radio's buffer with any MODCOD.


def _schedule(settings: LinkSettings) -> Schedule:
    names = re.findall(r"[^\s,;]+", settings.waveform.modcod_sequence.lower())
    for name in names:
        if name not in MODCODS and name != "dummy":
            raise UsageError(
                f"waveform.modcod_sequence: {name!r} is neither `dummy` nor a MODCOD such as "
                "qpsk_1_2_normal. `modemscope keys` lists them."
            )
    if names and (set(names) == {"dummy"} or len(names) > _MOST_SCHEDULED):
        raise UsageError(
            f"waveform.modcod_sequence needs a MODCOD, and at most {_MOST_SCHEDULED} entries."
        )
    return tuple(MODCODS.get(name) for name in names or [settings.waveform.modcod])


def _modulator(settings: LinkSettings) -> Modulator:
    waveform = settings.waveform
    outer_ring = waveform.apsk_scaling == "outer-ring"
    return Modulator(
        waveform.pilots, waveform.scrambling_code, outer_ring, waveform.invert_spectrum
    )


def _cycle(settings: LinkSettings) -> tuple[Frame, ...]:
    schedule, rolloff = _schedule(settings), settings.waveform.rolloff
    if not settings.payload.path:
        return prbs_cycle(schedule, rolloff)
    file = TransportFile(user_path(settings.payload.path))
    if file.packets > _MOST_CYCLE_PACKETS:
        raise UsageError(f"{settings.payload.path} is too long for a radio to repeat from memory.")
    return tuple(file_frames(file, schedule, rolloff, loop=False))


class Dvbs2Link(Link):
    kind = "dvb-s2"
    carries_packets = True

    def keys(self, settings: LinkSettings) -> frozenset[str]:
        return _KEYS

    def problem(self, settings: LinkSettings) -> str | None:
        _schedule(settings)
        if settings.receiver.ideal_sync and settings.waveform.invert_spectrum:
            return "receiver.ideal_sync does not undo waveform.invert_spectrum. Switch one off."
        return None

    def transmitter(self, settings: LinkSettings, samples_per_symbol: float) -> Transmitter:
        if not settings.payload.path:
            return self.cyclic_transmitter(settings, samples_per_symbol)
        waveform, payload = settings.waveform, settings.payload
        file = TransportFile(user_path(payload.path))

        def frames() -> Iterator[Samples]:
            schedule = _schedule(settings)
            return _modulator(settings).stream(
                file_frames(file, schedule, waveform.rolloff, payload.loop)
            )

        return StreamTransmitter(frames, waveform.rolloff, waveform.filter_span, samples_per_symbol)

    def cyclic_transmitter(self, settings: LinkSettings, samples_per_symbol: float) -> Transmitter:
        waveform, symbols = settings.waveform, _modulator(settings).joined(_cycle(settings))
        return CyclicTransmitter(
            symbols, waveform.rolloff, waveform.filter_span, samples_per_symbol
        )

    def cycle_symbols(self, settings: LinkSettings) -> int:
        pilots = settings.waveform.pilots
        return sum(Pls.of(frame[0] if frame else None, pilots).length for frame in _cycle(settings))

    def receiver(self, settings: LinkSettings, samples_per_symbol: float) -> Receiver:
        demodulator = Dvbs2Demodulator(settings, _schedule(settings))
        make = IdealReceiver if settings.receiver.ideal_sync else SingleCarrierReceiver
        return make(settings, samples_per_symbol, demodulator)

    def bits_per_symbol(self, settings: LinkSettings) -> float:
        modcods = list(filter(None, _schedule(settings)))
        return sum(x.kbch for x in modcods) / sum(x.nldpc / x.bits_per_symbol for x in modcods)

    def theory_ber(self, settings: LinkSettings, esn0_db: float) -> float | None:
        return None
