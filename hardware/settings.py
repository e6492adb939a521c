"""The parameters that say where samples come from."""

from typing import Literal

from dsp.channel.settings import ChannelSettings
from dsp.parameters import Section, parameter
from dsp.receiver.settings import LinkSettings
from hardware.pluto.settings import PlutoSettings

CF32_ENDINGS = (".cf32", ".fc32", ".cfile", ".raw", ".iq")


class SourceSettings(Section):
    kind: str = parameter("simulated", "Source", "Where the samples come from.", live=False)


class InputSettings(Section):
    path: str = parameter(
        "", "File", "The recording. In a setup file, a relative path starts at that file's folder.",
        live=False, endings=CF32_ENDINGS,
    )  # fmt: skip
    sample_rate: float | None = parameter(
        None, "Sample rate", "The recording's. If it is not set, the symbol rate times the samples "
        "a symbol is assumed.",
        unit="S/s", limits=(2, 1e11), live=False,
    )  # fmt: skip
    format: Literal["auto", "cf32"] = parameter(
        "auto", "Format", "How samples are stored. auto goes by the file's ending.", live=False
    )  # fmt: skip
    shift_hz: float = parameter(
        0.0, "Centre offset", "The signal at this frequency is moved to the centre.",
        unit="Hz", limits=(-1e11, 1e11),
    )  # fmt: skip
    loop: bool = parameter(
        True, "Loop", "In the window, start again at the end. Commands play a recording once."
    )  # fmt: skip
    allow_truncated: bool = parameter(
        False, "Allow truncated", "Play a file that ends in the middle of a sample.", live=False
    )  # fmt: skip


class ChainSettings(LinkSettings):
    """The part of a setup that a source sees."""

    source: SourceSettings = SourceSettings()
    input: InputSettings = InputSettings()
    pluto: PlutoSettings = PlutoSettings()
    channel: ChannelSettings = ChannelSettings()
