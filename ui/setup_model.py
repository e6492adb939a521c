"""The setup that the window is showing: the one place that controls write to."""

from collections.abc import Mapping
from typing import Any

from PyQt6.QtCore import QObject, pyqtSignal

from app.errors import SetupError
from app.setup import Setup


class SetupModel(QObject):
    changed = pyqtSignal()
    refused = pyqtSignal(str)

    def __init__(self, setup: Setup, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.setup = setup

    def replace(self, setup: Setup) -> None:
        if setup != self.setup:
            self.setup = setup
            self.changed.emit()

    def change(self, values: Mapping[str, Any]) -> bool:
        """Change some keys, or say why not. Return whether they were taken."""
        if values.get("source.kind", "simulated") != "simulated":
            # Its control is hidden for other sources, so it must not be what refuses the change.
            values = {"receiver.ideal_sync": False, **values}
        try:
            setup = self.setup.with_values(values)
        except SetupError as error:
            self.refused.emit(str(error))
            return False
        self.replace(setup)
        return True
