"""The panels, one to a file. A new one is registered here."""

from ui.panels.base import Panel
from ui.panels.constellation import ConstellationPanel
from ui.panels.convergence import ConvergencePanel
from ui.panels.correlator import CorrelatorPanel
from ui.panels.errors import ErrorsPanel
from ui.panels.eye import EyePanel
from ui.panels.spectrum import SpectrumPanel

#: The first six fill the default layout, row by row.
PANELS: dict[str, type[Panel]] = {
    panel.name: panel
    for panel in (
        ConstellationPanel,
        EyePanel,
        SpectrumPanel,
        ConvergencePanel,
        CorrelatorPanel,
        ErrorsPanel,
    )
}
