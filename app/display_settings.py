"""The parameters of the panels. None of them changes a measurement."""

from typing import Literal

from dsp.measure.transient import MOST_SYMBOLS
from dsp.parameters import Section, parameter
from dsp.receiver.status import ProbePoint


class DisplaySettings(Section):
    constellation_stage: ProbePoint = parameter(
        "phase", "Constellation", "The stage after which the constellation is taken.",
        titles={"matched-filter": "Matched filter", "gardner": "After Gardner",
                "cfo": "After CFO", "phase": "After phase"},
    )  # fmt: skip
    eye_component: Literal["i", "q"] = parameter(
        "i", "Eye", "Which part of the signal the eye shows.", titles={"i": "I", "q": "Q"}
    )  # fmt: skip
    persistence_s: float = parameter(
        0.25, "Persistence", "How long the constellation and the eye take to fade to 1/e.",
        unit="s", limits=(0, 60), slider=(0.02, 5),
    )  # fmt: skip
    spectrum_points: Literal[256, 512, 1024, 2048, 4096, 8192] = parameter(
        1024, "Spectrum points", "The length of the spectrum's FFT."
    )  # fmt: skip
    spectrum_averages: int = parameter(
        20, "Averages", "Sweeps in the spectrum's running average.", limits=(1, 10_000)
    )  # fmt: skip
    max_hold: bool = parameter(
        False, "Max hold", "Draw the highest sweep at each frequency since the last Clear."
    )  # fmt: skip
    convergence_symbols: int = parameter(
        4000, "Gardner span", "Symbols after the last disturbance that the Gardner panel shows.",
        unit="sym", limits=(50, MOST_SYMBOLS),
    )  # fmt: skip
    reference_mask: Literal[
        "channel", "critical", "typical", "vsat-p2", "transponder", "differential"
    ] = parameter(
        "channel", "Mask shown", "The mask under the phase noise. channel is channel.phase_noise.",
        titles={"channel": "Channel's mask", "vsat-p2": "VSAT P2"},
    )  # fmt: skip
