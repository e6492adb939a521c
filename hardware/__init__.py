"""Where samples come from: a source for each `source.kind`. A new one is registered here."""

from hardware.pluto.source import PlutoSource
from hardware.recording import RecordingSource
from hardware.simulated import SimulatedSource
from hardware.source import Source

SOURCES: dict[str, type[Source]] = {
    "simulated": SimulatedSource,
    "pluto": PlutoSource,
    "recording": RecordingSource,
}
