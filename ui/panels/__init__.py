"""The panels, one to a file. A new one is registered here."""

from ui.panels.base import Panel
from ui.panels.constellation import ConstellationPanel
from ui.panels.convergence import ConvergencePanel
from ui.panels.correlator import CorrelatorPanel
from ui.panels.errors import ErrorsPanel
from ui.panels.events import EventsPanel
from ui.panels.eye import EyePanel
from ui.panels.fec import FecPanel
from ui.panels.spectrum import SpectrumPanel
from ui.panels.trends import BerTrendPanel, CfoTrendPanel, LevelTrendPanel, MerTrendPanel
from ui.panels.verdict import VerdictPanel

PANELS: dict[str, type[Panel]] = {
    panel.name: panel
    for panel in (
        ConstellationPanel,
        EyePanel,
        SpectrumPanel,
        ConvergencePanel,
        CorrelatorPanel,
        ErrorsPanel,
        FecPanel,
        VerdictPanel,
        MerTrendPanel,
        BerTrendPanel,
        EventsPanel,
        LevelTrendPanel,
        CfoTrendPanel,
    )
}
#: The panels of the stock layouts, row by row.
RECEIVER_VIEW = ["constellation", "eye", "spectrum", "gardner", "correlator", "errors"]
DECODER_VIEW = ["constellation", "fec", "spectrum", "gardner", "correlator", "errors"]
MONITOR_VIEW = ["verdict", "mer-trend", "ber-trend", "events", "level-trend", "cfo-trend"]
