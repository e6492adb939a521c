"""The controls that only a radio has: the TX button, Scan, and the values read back."""

import threading
from contextlib import suppress
from functools import partial

from PyQt6.QtCore import Qt, pyqtSignal
from PyQt6.QtWidgets import QLabel, QMenu, QPushButton, QVBoxLayout, QWidget

from app.errors import describe
from app.setup import HIGHEST_FIRST_GAIN_DB, KEYS
from app.snapshot import Snapshot
from hardware.pluto import library
from ui.setup_model import SetupModel
from ui.theme import digits_font
from ui.widgets import set_style_property


class TransmitButton(QPushButton):
    """The window's one way to start transmitting. Its face shows what the radio is doing."""

    def __init__(self, model: SetupModel) -> None:
        super().__init__()
        self._model, self._on_air = model, False
        self.setObjectName("pluto.transmit")
        self.setAccessibleName("Transmit")
        self.setToolTip(
            f"Start or stop transmitting. It starts at a TX gain of {HIGHEST_FIRST_GAIN_DB:g} dB "
            "or lower. Stop silences it until Run."
        )
        self.setFixedWidth(78)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)  # So that a stray space bar cannot press it.
        self.clicked.connect(self._toggle)
        model.changed.connect(self._show)
        self.hide()

    def _toggle(self) -> None:
        self._model.change({"pluto.transmit": not self._model.setup.pluto.transmit})

    def show_snapshot(self, snapshot: Snapshot) -> None:
        self._on_air = snapshot.source_status.transmitting
        self._show()

    def _show(self) -> None:
        setup = self._model.setup
        air = "on" if self._on_air else "armed" if setup.pluto.transmit else "off"
        self.setText({"on": "● TX ON", "armed": "TX armed", "off": "TX off"}[air])
        set_style_property(self, "air", air)
        if self.parent():
            self.setVisible(self._on_air or setup.applies("pluto.transmit"))


class RadioBox(QWidget):
    #: A message for the banner, or None to withdraw the last.
    reported = pyqtSignal(object)
    _scanned = pyqtSignal(object)

    def __init__(self, model: SetupModel) -> None:
        super().__init__()
        self._model = model
        self.scan_button = QPushButton("Scan")
        self.scan_button.setObjectName("scan")
        self.scan_button.setToolTip("Search USB and the local network for radios")
        self.scan_button.clicked.connect(self._scan)
        self._scanned.connect(self._offer, Qt.ConnectionType.QueuedConnection)
        self.found = QMenu(self)
        self.read_back = QLabel()
        self.read_back.setTextFormat(Qt.TextFormat.PlainText)
        self.read_back.setFont(digits_font(11))
        self.read_back.setProperty("role", "caption")
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 2, 0, 0)
        layout.addWidget(self.scan_button)
        layout.addWidget(self.read_back)
        model.changed.connect(lambda: self.setVisible(model.setup.applies("pluto.uri")))
        self.setHidden(not model.setup.applies("pluto.uri"))

    def show_snapshot(self, snapshot: Snapshot) -> None:
        values = snapshot.source_status.read_back
        lines = [
            f"{KEYS[name].declaration.label:<16}{KEYS[name].format(round(value, 3)):>17}"
            for name, value in values.items()
        ]
        self.read_back.setText("\n".join(["Read back from the radio", *lines]) if lines else "")
        self.read_back.setVisible(bool(lines))

    def _scan(self) -> None:
        self.scan_button.setEnabled(False)
        self.scan_button.setText("Scanning…")
        # A scan cannot be cancelled, so closing the window does not wait for it.
        threading.Thread(target=self._search, name="scan", daemon=True).start()

    def _search(self) -> None:
        outcome: dict[str, str] | str
        try:
            outcome = library.scan() or "No radio was found. Check the cable, or type the URI."
        except Exception as error:
            outcome = describe(error)
        with suppress(RuntimeError):  # The window has closed meanwhile.
            self._scanned.emit(outcome)

    def _offer(self, outcome: dict[str, str] | str) -> None:
        self.scan_button.setEnabled(True)
        self.scan_button.setText("Scan")
        self.reported.emit(outcome if isinstance(outcome, str) else None)
        if isinstance(outcome, str):
            return
        self.found.clear()
        two = self._model.setup.applies("pluto.tx_uri")
        uses = (
            {"pluto.uri": "Receive on ", "pluto.tx_uri": "Transmit on "}
            if two
            else {"pluto.uri": ""}
        )
        for key, verb in uses.items():
            for uri, description in outcome.items():
                text = f"{verb}{uri}   {description[:80]}".replace("&", "&&")
                self.found.addAction(text, partial(self._model.change, {key: uri}))
        self.found.popup(self.scan_button.mapToGlobal(self.scan_button.rect().bottomLeft()))
