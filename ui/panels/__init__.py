"""The panels. A new one is registered here."""

from app.setup import Setup
from ui.panels.base import Panel
from ui.panels.constellation import ConstellationPanel
from ui.panels.convergence import ConvergencePanel
from ui.panels.correlator import CorrelatorPanel
from ui.panels.errors import ErrorsPanel
from ui.panels.events import EventsPanel
from ui.panels.eye import EyePanel
from ui.panels.fec import FecPanel
from ui.panels.multipath import CarriersPanel, ResponsePanel, TapsPanel
from ui.panels.phase import PhasePanel
from ui.panels.phase_noise import PhaseHistogramPanel, PhaseNoisePanel
from ui.panels.picture import PicturePanel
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
        PhasePanel,
        PhaseNoisePanel,
        PhaseHistogramPanel,
        TapsPanel,
        ResponsePanel,
        CarriersPanel,
        PicturePanel,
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
PHASE_VIEW = ["constellation", "phase", "spectrum", "phase-noise", "phase-histogram", "errors"]
EQUALISER_VIEW = ["constellation", "taps", "spectrum", "response", "correlator", "errors"]
OFDM_VIEW = ["constellation", "carriers", "spectrum", "response", "correlator", "errors"]
#: The layouts that follow the link, while the user has not changed their panels.
LINK_VIEWS = (RECEIVER_VIEW, DECODER_VIEW, PHASE_VIEW, EQUALISER_VIEW, OFDM_VIEW)


def view_for(setup: Setup) -> list[str]:
    """The stock layout that has the most to show of this link."""
    own = {"tone": PHASE_VIEW, "sc-dfe": EQUALISER_VIEW, "ofdm": OFDM_VIEW}
    usual = DECODER_VIEW if setup.applies("coding.iterations") else RECEIVER_VIEW
    return own.get(setup.waveform.kind, usual)
