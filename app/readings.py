"""A result in words and units, the same for the terminal and for the window."""

from app.result import Result
from dsp.dvbs2.modcods import MODCODS
from dsp.quantities import split_prefix

ABSENT = "–"


def count_text(count: int | None) -> str:
    return ABSENT if count is None else f"{count:,}".replace(",", " ")


def rate_text(rate: float | None) -> str:
    if rate is None:
        return ABSENT
    return f"{rate:.2e}" if rate else "0"


def ber_text(result: Result) -> str:
    """With no errors a BER is known only as an upper bound."""
    if result.ber == 0:
        return f"<{result.ber_high:.1e}"
    return rate_text(result.ber)


def interval_text(result: Result) -> str:
    if result.ber is None:
        return ABSENT
    low, high = rate_text(result.ber_low), rate_text(result.ber_high)
    return f"{low.removesuffix(high[-4:])} … {high}"


def number_text(value: float | None, layout: str, unit: str) -> str:
    return ABSENT if value is None else f"{value:{layout}} {unit}"


def frequency_text(hertz: float | None) -> str:
    if hertz is None:
        return ABSENT
    value, prefix = split_prefix(hertz)
    return f"{value:+.{3 if prefix else 1}f} {prefix}Hz"


def modcod_text(result: Result) -> str:
    if result.modcod:
        return MODCODS[result.modcod].title
    return "LDPC" if result.codewords else ABSENT


def readings(result: Result) -> dict[str, str]:
    """Every figure by its label."""
    coded = result.codewords is not None
    return {
        "Symbols": count_text(result.symbols),
        "Bits": count_text(result.bits),
        "Bit errors": count_text(result.bit_errors),
        "BER": ber_text(result),
        "95 % interval": interval_text(result),
        "Theory": rate_text(result.theory_ber),
        "MODCOD": modcod_text(result),
        "Margin": number_text(result.margin_db, "+.2f", "dB"),
        "BER before LDPC": rate_text(result.pre_fec_ber if coded else None),
        "BER after LDPC": rate_text(result.post_ldpc_ber),
        "BER after BCH": rate_text(result.ber if result.modcod else None),
        "Mean iterations": number_text(result.mean_iterations, ".1f", "").rstrip(),
        "SER": rate_text(result.ser),
        "Frames": count_text(result.frames),
        "Frame errors": count_text(result.frame_errors),
        "Frames lost": count_text(result.frames_lost),
        "Frames skipped": count_text(result.frames_skipped),
        "Packets": count_text(result.packets),
        "Packet errors": count_text(result.packet_errors),
        "MER": number_text(result.mer_db, ".2f", "dB"),
        "MER against": result.mer_reference or ABSENT,
        "EVM, of rms": number_text(result.evm_rms_percent, ".2f", "%"),
        "CFO": frequency_text(result.cfo_hz),
        "SCO": number_text(result.sco_ppm, "+.2f", "ppm"),
        "Lock losses": count_text(result.lock_losses),
        "Cycle slips": count_text(result.cycle_slips),
        "Jitter": number_text(result.jitter_deg, "#.3g", "°"),
        "Gaps": count_text(result.gaps),
        "Overflows": count_text(result.overflows),
        "Reconnects": count_text(result.reconnects),
        "Level": number_text(result.level_dbfs, ".1f", "dBFS"),
        "Seconds": count_text(result.seconds),
        "Errored seconds": count_text(result.errored_seconds),
        "Severely errored": count_text(result.severely_errored_seconds),
        "Speed": number_text(result.realtime_factor, ".2f", "× real time"),
    }
