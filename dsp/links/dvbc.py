"""The DVB-C link."""

from dsp.arrays import ByteRows
from dsp.dvbc import coding
from dsp.dvbc.demodulator import CableDemodulator
from dsp.errors import UsageError
from dsp.fec.reed_solomon import LENGTH, MESSAGE
from dsp.links.base import SINGLE_CARRIER_KEYS, Link, Transmitter
from dsp.modulation.constellation import CABLE_MODULATIONS, Constellation
from dsp.modulation.irregular import cable_constellation
from dsp.modulation.transmitter import CyclicTransmitter, StreamTransmitter
from dsp.receiver.auto import AutoReceiver
from dsp.receiver.base import Receiver
from dsp.receiver.ideal import IdealReceiver
from dsp.receiver.settings import LinkSettings
from dsp.receiver.single_carrier import SingleCarrierReceiver
from dsp.text_files import user_path
from dsp.transport import TransportFile

_KEYS = SINGLE_CARRIER_KEYS | {
    "waveform.modulation",
    "waveform.invert_spectrum",
    "receiver.equaliser",
    "receiver.equaliser_taps",
    "receiver.tracker_bandwidth",
    "receiver.tracker_damping",
    "payload.path",
    "payload.loop",
}
_MOST_CYCLE_PACKETS = 16384  # More cannot fit a radio's buffer with any order.


def _constellation(settings: LinkSettings) -> Constellation:
    return cable_constellation(settings.waveform.modulation)


def _cycle(settings: LinkSettings) -> ByteRows:
    width = _constellation(settings).bits_per_symbol
    if not settings.payload.path:
        return coding.prbs_cycle(width)
    file = TransportFile(user_path(settings.payload.path))
    if file.packets > _MOST_CYCLE_PACKETS:
        raise UsageError(f"{settings.payload.path} is too long for a radio to repeat from memory.")
    count = (file.packets // coding.BATCH + 1) * coding.BATCH  # It ends in a null packet.
    return coding.closed_cycle(coding.padded(file.read(0, file.packets), count), width)


class CableLink(Link):
    kind = "dvb-c"
    carries_packets = True
    equalises = CableDemodulator.equalises
    modulations = (*CABLE_MODULATIONS, "auto")

    def keys(self, settings: LinkSettings) -> frozenset[str]:
        return _KEYS

    def transmitter(self, settings: LinkSettings, samples_per_symbol: float) -> Transmitter:
        waveform, payload = settings.waveform, settings.payload
        if not payload.path:
            return self.cyclic_transmitter(settings, samples_per_symbol)
        file, points = TransportFile(user_path(payload.path)), _constellation(settings)
        return StreamTransmitter(
            lambda: (
                piece.conj() if waveform.invert_spectrum else piece
                for piece in coding.file_symbols(file, payload.loop, points)
            ),
            waveform.rolloff,
            waveform.filter_span,
            samples_per_symbol,
        )

    def cyclic_transmitter(self, settings: LinkSettings, samples_per_symbol: float) -> Transmitter:
        waveform = settings.waveform
        symbols = coding.cycle_symbols(_cycle(settings), _constellation(settings))
        symbols = symbols.conj() if waveform.invert_spectrum else symbols
        return CyclicTransmitter(
            symbols, waveform.rolloff, waveform.filter_span, samples_per_symbol
        )

    def cycle_symbols(self, settings: LinkSettings) -> int:
        return len(_cycle(settings)) * coding.WORD_BITS // _constellation(settings).bits_per_symbol

    def receiver(self, settings: LinkSettings, samples_per_symbol: float) -> Receiver:
        if settings.waveform.modulation == "auto":
            return AutoReceiver(settings, samples_per_symbol, {self.kind: self.receiver})
        make = IdealReceiver if settings.receiver.ideal_sync else SingleCarrierReceiver
        demodulator = CableDemodulator(_constellation(settings), settings)
        return make(settings, samples_per_symbol, demodulator)

    def bits_per_symbol(self, settings: LinkSettings) -> float:
        if settings.waveform.modulation == "auto":
            return 1
        return _constellation(settings).bits_per_symbol * MESSAGE / LENGTH

    def theory_ber(self, settings: LinkSettings, esn0_db: float) -> float | None:
        return None
