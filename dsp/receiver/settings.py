"""The parameters of the transmitted waveform and of the receiver."""

from typing import Literal

from dsp.dvbs2.modcods import MODCODS
from dsp.dvbs2.physical import MOST_SCRAMBLING_CODE
from dsp.fec.codes import CodingSettings
from dsp.modulation.constellation import Modulation
from dsp.parameters import Section, parameter
from dsp.sync.gardner import TimingMode
from dsp.transport import PayloadSettings

_SENDING = {"source.kind": ("simulated", "pluto")}
_REAL_SYNC = {"receiver.ideal_sync": (False,)}


class WaveformSettings(Section):
    kind: str = parameter(
        "lab", "Link", "Which transmitter and receiver to run.", live=False,
        titles={"dvb-s2": "DVB-S2"},
    )  # fmt: skip
    modulation: Modulation = parameter(
        "16qam", "Modulation", "The data's constellation, with Gray labels.", live=False,
        titles={"bpsk": "BPSK", "qpsk": "QPSK", "16qam": "16-QAM", "64qam": "64-QAM",
                "256qam": "256-QAM"},
    )  # fmt: skip
    symbol_rate: float = parameter(
        5e6, "Symbol rate", "Symbols a second.", unit="Bd", limits=(1, 1e10), live=False
    )  # fmt: skip
    rolloff: float = parameter(
        0.2, "Roll-off", "Of the root-raised cosine. The band is (1 + roll-off) symbol rates wide.",
        limits=(0.02, 1), slider=(0.05, 1), live=False,
    )  # fmt: skip
    filter_span: int = parameter(
        30, "Filter length", "The length of the shaping filter and of the matched filter.",
        unit="sym", limits=(2, 128), live=False,
    )  # fmt: skip
    samples_per_symbol: float = parameter(
        4.0, "Samples/symbol", "Whole or not. Times the symbol rate, it is the sample rate of "
        "the simulation, and of a radio or a recording that is given none.",
        limits=(2, 256), live=False,
    )  # fmt: skip
    carrier_hz: float = parameter(
        600e6, "Carrier", "What a radio is tuned to, and what ppm of CFO refer to.",
        unit="Hz", limits=(1, 1e12), when={"source.kind": ("simulated", "pluto")},
    )  # fmt: skip
    pilot_length: int = parameter(
        64, "Pilot length N", "Known symbols at the start of each frame.",
        unit="sym", limits=(8, 1024), live=False,
    )  # fmt: skip
    data_length: int = parameter(
        960, "Data length", "Data symbols between one pilot and the next.",
        unit="sym", limits=(16, 100_000), live=False,
    )  # fmt: skip
    modcod: str = parameter(
        "qpsk_1_2_normal", "MODCOD", "What the DVB-S2 transmitter sends. The receiver goes by "
        "the headers.",
        live=False, when=_SENDING, titles={id: modcod.title for id, modcod in MODCODS.items()},
    )  # fmt: skip
    modcod_sequence: str = parameter(
        "", "In turn", "MODCODs, and the word dummy, to send frame by frame instead of one MODCOD.",
        live=False, when=_SENDING,
    )  # fmt: skip
    pilots: bool = parameter(
        True, "Pilots", "Send 36 pilots after every 16 slots.", live=False, when=_SENDING
    )  # fmt: skip
    scrambling_code: int = parameter(
        0, "Scrambling code", "The Gold code's number. It is not signalled, so both ends need it.",
        limits=(0, MOST_SCRAMBLING_CODE), live=False,
    )  # fmt: skip
    apsk_scaling: Literal["mean", "outer-ring"] = parameter(
        "mean", "APSK scaling", "What has the pilots' level. The receiver takes either.",
        live=False, when=_SENDING, titles={"mean": "Mean energy", "outer-ring": "Outer ring"},
    )  # fmt: skip
    invert_spectrum: bool = parameter(
        False, "Invert spectrum", "Send the conjugate, as a mixer with a high LO does. The "
        "receiver finds that by itself.",
        live=False, when=_SENDING,
    )  # fmt: skip


class ReceiverSettings(Section):
    ideal_sync: bool = parameter(
        False, "Ideal sync", "Take timing, frame, carrier and gain from the simulated channel "
        "instead of estimating them.",
        when={"source.kind": ("simulated",)}, live=False,
    )  # fmt: skip
    dc_removal: bool = parameter(
        True, "DC removal", "Subtract a constant offset, where there is one.", when=_REAL_SYNC
    )  # fmt: skip
    gain_control: bool = parameter(
        True, "Gain control", "Measure the level. Without it, the receiver assumes 0 dBFS.",
        when=_REAL_SYNC,
    )  # fmt: skip
    matched_filter: bool = parameter(
        True, "Matched filter", "Without it, the receiver takes in twice the symbol rate of "
        "noise, and pulses that overlap.",
        live=False,
    )  # fmt: skip
    timing_loop: TimingMode = parameter(
        "tracking", "Gardner loop", "tracking follows the clock and narrows once locked; "
        "first-order is the textbook loop; off samples at the nominal instants.",
        when=_REAL_SYNC,
    )  # fmt: skip
    gardner_gain: float = parameter(
        0.02, "Gardner gain κ", "Symbols of correction per unit of error. The tracking loop "
        "starts at this gain.",
        limits=(1e-5, 1), slider=(0.001, 0.2),
        when={**_REAL_SYNC, "receiver.timing_loop": ("tracking", "first-order")},
    )  # fmt: skip
    timing_bandwidth: float = parameter(
        1e-4, "Timing BL·T", "The noise bandwidth that the tracking loop narrows to, in symbol "
        "rates.",
        limits=(1e-6, 0.05), when={**_REAL_SYNC, "receiver.timing_loop": ("tracking",)},
    )  # fmt: skip
    frame_sync: bool = parameter(
        True, "Frame sync", "Search for the pilots. Without them nothing can be counted.",
        when=_REAL_SYNC,
    )  # fmt: skip
    correlator_lags: int = parameter(
        8, "Correlator lags K", "Lags that the differential correlator sums. Fewer than N.",
        limits=(1, 128), when=_REAL_SYNC,
    )  # fmt: skip
    cfo_correction: bool = parameter(
        True, "CFO correction", "Remove the carrier's frequency offset.", when=_REAL_SYNC
    )  # fmt: skip
    cfo_refinement: bool = parameter(
        True, "CFO refinement", "Refine the CFO across pilots. Without it, each frame is "
        "corrected by the correlator's estimate from its own pilot.",
        when={**_REAL_SYNC, "receiver.cfo_correction": (True,)},
    )  # fmt: skip
    tracker: Literal["auto", "none", "pilots", "decision"] = parameter(
        "auto", "Phase tracker", "What corrects the phase: nothing, the pilots, or a "
        "decision-directed loop. auto is pilots, and a link without pilots uses the loop instead.",
        when=_REAL_SYNC,
    )  # fmt: skip
    phase_interpolation: bool = parameter(
        True, "Interpolate phase", "Draw a straight line from one pilot's phase to the next. "
        "Without it, a pilot's phase is held for its whole frame.",
        when={**_REAL_SYNC, "receiver.tracker": ("auto", "pilots")},
    )  # fmt: skip
    tracker_bandwidth: float = parameter(
        0.003, "Tracker BL·T", "The carrier loop's noise bandwidth, in symbol rates.",
        limits=(1e-5, 0.1), slider=(1e-4, 0.05),
        when={**_REAL_SYNC, "receiver.tracker": ("auto", "pilots", "decision")},
    )  # fmt: skip


class LinkSettings(Section):
    """The part of a setup that a link sees. The channel is not in it."""

    waveform: WaveformSettings = WaveformSettings()
    coding: CodingSettings = CodingSettings()
    payload: PayloadSettings = PayloadSettings()
    receiver: ReceiverSettings = ReceiverSettings()
