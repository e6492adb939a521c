"""The parameters of the transmitted waveform and of the receiver."""

from typing import Literal

from dsp.dvbs2.modcods import MODCODS
from dsp.dvbs2.physical import MOST_SCRAMBLING_CODE
from dsp.fec.codes import CodingSettings
from dsp.modulation.constellation import NAMED_MODULATIONS, Modulation, title_of
from dsp.parameters import Section, parameter
from dsp.sync.gardner import TimingMode
from dsp.transport import PayloadSettings

_SENDING = {"source.kind": ("simulated", "pluto")}
_LINK_TITLES = {"dvb-s2": "DVB-S2", "dvb-c": "DVB-C", "sc-dfe": "SC with DFE", "ofdm": "OFDM"}
_REAL_SYNC = {"receiver.ideal_sync": (False,)}


class WaveformSettings(Section):
    kind: str = parameter(
        "lab", "Link", "Which transmitter and receiver to run.", live=False,
        titles=_LINK_TITLES,
    )  # fmt: skip
    sent: str = parameter(
        "custom", "Sent link", "Under Auto, the link whose transmitter runs. The receiver is not "
        "told.",
        live=False, titles=_LINK_TITLES,
    )  # fmt: skip
    modulation: Modulation = parameter(
        "16qam", "Modulation", "The data's constellation. user is waveform.constellation, and with "
        "auto a receiver finds it.",
        live=False, titles={name: title_of(name) for name in NAMED_MODULATIONS},
    )  # fmt: skip
    constellation: str = parameter(
        "00 1 1; 01 -1 1; 11 -1 -1; 10 1 -1", "Points", "The user's constellation: the bits, I "
        "and Q of each point, at any scale.",
        live=False, when={"waveform.modulation": ("user",)}, columns=("Bits", "I", "Q"),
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
    sync_word: str = parameter(
        "", "Sync word", "What each frame or burst starts with: bits, or hexadecimal after 0x. It "
        "sets the constellation upright for the symbol table.",
        live=False, unless={"waveform.modulation": "auto"},
    )  # fmt: skip
    bursts: bool = parameter(
        False, "Bursts", "The signal comes in bursts, each of which is received by itself.",
        live=False,
    )  # fmt: skip
    burst_length: int | None = parameter(
        None, "Burst length", "With the sync word. If it is not set, the receiver goes by the "
        "level, and the transmitter sends 1000 symbols after the word.",
        unit="sym", limits=(16, 65536), live=False,
    )  # fmt: skip
    burst_gap: int = parameter(
        500, "Burst gap", "The silence between bursts.",
        unit="sym", limits=(96, 1_000_000), live=False, when=_SENDING,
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
    pulse_bandwidth: float = parameter(
        1.0, "Pulse bandwidth", "In symbol rates. At 1 the pulse is the usual root-raised cosine. "
        "A wide one is nearly an impulse, and leaves the shaping to the channel.",
        limits=(1, 3.5), live=False,
    )  # fmt: skip
    carriers: int = parameter(
        512, "Carriers", "The size of OFDM's transform. Every carrier holds data.",
        limits=(16, 4096), live=False,
    )  # fmt: skip
    cyclic_prefix: int = parameter(
        18, "Cyclic prefix", "Symbols of each OFDM block's end that are sent again before it.",
        unit="sym", limits=(0, 1024), live=False,
    )  # fmt: skip


class ReceiverSettings(Section):
    ideal_sync: bool = parameter(
        False, "Ideal sync", "Take timing, frame, carrier, gain and the response from the "
        "simulated channel. Phase noise is taken off too, unless a tracker is chosen.",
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
    tracker: Literal["auto", "none", "pilots", "viterbi", "decision"] = parameter(
        "auto", "Phase tracker", "What corrects the phase: nothing, the pilots, or a Viterbi and "
        "Viterbi or decision-directed loop, which starts from each pilot. auto is pilots, and "
        "decision on a link without them.",
        titles={"viterbi": "Viterbi & V."},
    )  # fmt: skip
    phase_interpolation: bool = parameter(
        True, "Interpolate phase", "Draw a straight line from one pilot's phase to the next. "
        "Without it, a pilot's phase is held for its whole frame.",
        when={**_REAL_SYNC, "receiver.tracker": ("auto", "pilots")},
    )  # fmt: skip
    tracker_bandwidth: float = parameter(
        0.003, "Tracker BL·T", "The carrier loop's noise bandwidth, in symbol rates.",
        limits=(1e-5, 0.1), slider=(1e-4, 0.05),
        unless={"receiver.tracker": "none"},
    )  # fmt: skip
    tracker_damping: float = parameter(
        1.0, "Tracker ζ", "The carrier loop's damping factor.",
        limits=(0.1, 10), unless={"receiver.tracker": "none"},
    )  # fmt: skip
    equaliser: Literal["auto", "off", "adaptive", "frozen"] = parameter(
        "auto", "Equaliser", "A linear equaliser against echoes. frozen keeps the taps it has. "
        "auto is adaptive for DVB-C, and off for other links.",
        when=_REAL_SYNC,
    )  # fmt: skip
    equaliser_taps: int = parameter(
        32, "Equaliser taps", "A symbol apart. A quarter come before the direct ray.",
        limits=(4, 128), when=_REAL_SYNC, unless={"receiver.equaliser": "off"},
    )  # fmt: skip
    dfe_forward_taps: int = parameter(
        5, "Forward taps", "Of the DFE, a symbol apart, after the matched filter.", limits=(1, 64)
    )  # fmt: skip
    dfe_feedback_taps: int = parameter(
        2, "Feedback taps", "Past decisions whose echoes the DFE takes off.", limits=(0, 64)
    )  # fmt: skip
    dfe_delay: int = parameter(
        4, "DFE delay", "How many of the forward taps look ahead of the symbol being decided.",
        unit="sym", limits=(0, 63),
    )  # fmt: skip


class LinkSettings(Section):
    """The part of a setup that a link sees. The channel is not in it."""

    waveform: WaveformSettings = WaveformSettings()
    coding: CodingSettings = CodingSettings()
    payload: PayloadSettings = PayloadSettings()
    receiver: ReceiverSettings = ReceiverSettings()
