"""The sample rate and the centre that SDR programs put in a file's name."""

import re

from hardware.formats.base import stated_centre, stated_rate

#: What variables and titles that hold them are called, in lower case and letters alone.
RATE_WORDS = ("fs", "samplerate", "samprate", "samplingrate", "samplingfrequency", "sampleratehz")
CENTRE_WORDS = (
    "fc", "centrehz", "centerfreq", "centerfrequency", "centrefrequency", "inputcenter",
)  # fmt: skip
_GQRX = re.compile(r"gqrx_\d{8}_\d{6}_(\d+)_(\d+)_fc", re.IGNORECASE)
_QUANTITY = re.compile(r"(?<![a-z\d.,])(\d+(?:\.\d+)?)([kmg]?)(sps|s|hz|)(?![a-z\d])")
_SPLIT_DECIMAL = re.compile(r"(?<![a-z\d.-])[1-9]\d{0,2}_\d{1,3}[kmg]")
_SCALES = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9}


def hints_in(name: str) -> tuple[float | None, float | None]:
    """From gqrx's names, and from words such as `2.4Msps`, `433.92MHz` and rtl_433's `250k`.

    Where two words could give the same quantity, neither does. Nor does `2_5Msps`, which may
    mean 2.5 or 5.
    """
    if match := _GQRX.search(name):
        return stated_rate(float(match[2])), stated_centre(float(match[1]))
    found: dict[str, list[float]] = {}
    for number, prefix, unit in _QUANTITY.findall(_SPLIT_DECIMAL.sub("x", name.lower())):
        kind = "sps" if unit == "s" and prefix == "k" else unit or prefix
        found.setdefault(kind, []).append(float(number) * _SCALES[prefix])
    rates = found.get("sps") or found.get("k", [])
    centres = found.get("hz") or (found.get("m", []) if rates else [])
    return (
        stated_rate(rates[0]) if len(rates) == 1 else None,
        stated_centre(centres[0]) if len(centres) == 1 else None,
    )
