"""The two links of the Padova exercise, for dispersive channels: single carrier, and OFDM."""

import functools
import math
from abc import abstractmethod

import numpy as np

from dsp.arrays import Samples
from dsp.fec.codes import named_code
from dsp.links.base import Link, Transmitter
from dsp.modulation.constellation import gray_constellation
from dsp.modulation.frames import PN20, Pattern
from dsp.modulation.pulse import shaping_filter
from dsp.modulation.transmitter import CyclicTransmitter
from dsp.multipath import ofdm
from dsp.multipath.detector import Detector
from dsp.multipath.dfe import DfeDetector
from dsp.multipath.receiver import PreambleReceiver
from dsp.receiver.base import Receiver
from dsp.receiver.settings import LinkSettings

PREAMBLE_SYMBOLS = 384
_DATA_SYMBOLS = 2048
_CYCLE_BITS = 2**20 - 1
_KEYS = frozenset(
    {
        "waveform.kind",
        "waveform.modulation",
        "waveform.symbol_rate",
        "waveform.rolloff",
        "waveform.filter_span",
        "waveform.samples_per_symbol",
        "waveform.carrier_hz",
        "coding.code",
        "receiver.ideal_sync",
        "receiver.dc_removal",
    }
)


class PreambleLink(Link):
    """Frames of a preamble and about 2048 symbols of the PN sequence, coded or not."""

    own_keys: frozenset[str]
    detector: type[Detector]

    @abstractmethod
    def _layout(self, settings: LinkSettings) -> tuple[int, int]:
        """A frame's data symbols, and the symbols that its prefixes take."""

    def _symbols(self, settings: LinkSettings) -> Samples:
        return self.pattern(settings).symbols()

    def _pulse_width(self, settings: LinkSettings) -> float:
        return 1.0

    def keys(self, settings: LinkSettings) -> frozenset[str]:
        coded = {"coding.decoder", "coding.iterations"} if settings.coding.code != "none" else set()
        return _KEYS | self.own_keys | coded

    def problem(self, settings: LinkSettings) -> str | None:
        named_code(settings.coding.code)
        return None

    def pattern(self, settings: LinkSettings) -> Pattern:
        grid = gray_constellation(settings.waveform.modulation)
        data, prefixes = self._layout(settings)
        # BPSK takes half the sequence, or its cycle would not fit a radio's buffer.
        symbols = (
            _CYCLE_BITS / max(grid.bits_per_symbol, 2) * (1 + (PREAMBLE_SYMBOLS + prefixes) / data)
        )
        code = named_code(settings.coding.code)
        return Pattern(grid, PREAMBLE_SYMBOLS, data, code, round(symbols), PN20, True, prefixes)

    def transmitter(self, settings: LinkSettings, samples_per_symbol: float) -> Transmitter:
        waveform = settings.waveform
        return CyclicTransmitter(
            self._symbols(settings), waveform.rolloff, waveform.filter_span, samples_per_symbol,
            self._pulse_width(settings),
        )  # fmt: skip

    def receiver(self, settings: LinkSettings, samples_per_symbol: float) -> Receiver:
        waveform = settings.waveform
        shaping = functools.partial(
            shaping_filter, waveform.rolloff, waveform.filter_span, samples_per_symbol,
            self._pulse_width(settings),
        )  # fmt: skip
        detector = self.detector(self.pattern(settings), settings)
        return PreambleReceiver(settings, samples_per_symbol, detector, shaping)

    def cycle_symbols(self, settings: LinkSettings) -> int:
        pattern = self.pattern(settings)
        return pattern.frames * pattern.period

    def bandwidth_hz(self, settings: LinkSettings) -> float:
        return super().bandwidth_hz(settings) * self._pulse_width(settings)

    def bits_per_symbol(self, settings: LinkSettings) -> float:
        return self.pattern(settings).information_bits

    def theory_ber(self, settings: LinkSettings, esn0_db: float) -> float | None:
        return self.pattern(settings).theory_ber(esn0_db)


class DfeLink(PreambleLink):
    kind = "sc-dfe"
    fixed_stages = ("Preamble", "Matched filter", "DFE")
    detector = DfeDetector
    own_keys = frozenset(
        {
            "waveform.pulse_bandwidth",
            "receiver.dfe_forward_taps",
            "receiver.dfe_feedback_taps",
            "receiver.dfe_delay",
        }
    )

    def _layout(self, settings: LinkSettings) -> tuple[int, int]:
        return _DATA_SYMBOLS, 0

    def _pulse_width(self, settings: LinkSettings) -> float:
        return settings.waveform.pulse_bandwidth

    def problem(self, settings: LinkSettings) -> str | None:
        waveform, receiver = settings.waveform, settings.receiver
        if receiver.dfe_delay >= receiver.dfe_forward_taps:
            return "receiver.dfe_delay must be less than receiver.dfe_forward_taps."
        if waveform.pulse_bandwidth * (1 + waveform.rolloff) > min(waveform.samples_per_symbol, 4):
            return (
                "waveform.pulse_bandwidth times (1 + roll-off) must not exceed 4, nor the samples "
                "a symbol. Lower it."
            )
        return super().problem(settings)


class OfdmLink(PreambleLink):
    """Its symbol rate is the rate of the transform's samples: the carriers times their spacing."""

    kind = "ofdm"
    fixed_stages = ("Preamble", "Drop prefix", "FFT", "Zero forcing")
    detector = ofdm.OfdmDetector
    own_keys = frozenset({"waveform.carriers", "waveform.cyclic_prefix"})

    def _layout(self, settings: LinkSettings) -> tuple[int, int]:
        waveform = settings.waveform
        blocks = math.ceil(_DATA_SYMBOLS / (waveform.carriers + waveform.cyclic_prefix))
        return blocks * waveform.carriers, blocks * waveform.cyclic_prefix

    def _symbols(self, settings: LinkSettings) -> Samples:
        pattern, waveform = self.pattern(settings), settings.waveform
        preambles, data = np.hsplit(
            pattern.symbols().reshape(pattern.frames, -1), [PREAMBLE_SYMBOLS]
        )
        return np.hstack(
            [preambles, ofdm.modulate(data, waveform.carriers, waveform.cyclic_prefix)]
        ).ravel()

    def problem(self, settings: LinkSettings) -> str | None:
        if settings.waveform.cyclic_prefix > settings.waveform.carriers:
            return "waveform.cyclic_prefix cannot be longer than waveform.carriers."
        return super().problem(settings)
