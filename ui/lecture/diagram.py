"""The running chain as a row of blocks. A block bypasses its stage, and a dot probes the signal."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QResizeEvent
from PyQt6.QtWidgets import QHBoxLayout, QLabel, QPushButton, QWidget

from ui.setup_model import SetupModel

_PROBED = "display.constellation_stage"


@dataclass(frozen=True)
class _Stage:
    title: str
    key: str
    on: Any = True
    off: Any = False
    probe: str | None = None  #: The point after it.


_STAGES = (
    _Stage("DC removal", "receiver.dc_removal"),
    _Stage("Matched filter", "receiver.matched_filter", probe="matched-filter"),
    _Stage("Gardner", "receiver.timing_loop", "tracking", "off"),
    _Stage("Equaliser", "receiver.equaliser", "adaptive", "off", "gardner"),
    _Stage("Frame", "receiver.frame_sync"),
    _Stage("CFO", "receiver.cfo_correction", probe="cfo"),
    _Stage("Phase", "receiver.tracker", "auto", "none", "phase"),
    _Stage("LDPC", "coding.code", "ldpc-256", "none"),
)


class ChainDiagram(QWidget):
    def __init__(self, model: SetupModel) -> None:
        super().__init__()
        self._model = model
        self._last_on = {stage.key: stage.on for stage in _STAGES}
        self.blocks: dict[str, QPushButton] = {}
        self.probes: dict[str, QPushButton] = {}
        row = QHBoxLayout(self)
        row.setContentsMargins(8, 4, 8, 4)
        for stage in _STAGES:
            self.blocks[stage.key] = block = self._button(f"{stage.title} →", "Bypass, or put back")
            block.clicked.connect(partial(self._toggle, stage))
            block.setMaximumWidth(260)
            row.addWidget(block, 1)
            if stage.probe:
                self.probes[stage.probe] = dot = self._button("", "Show the constellation here")
                dot.setAccessibleName(f"Probe {stage.probe}")
                dot.clicked.connect(partial(self._probe, stage.probe))
                row.addWidget(dot)
        self.fixed = QLabel()
        self.fixed.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.fixed.setToolTip("These stages cannot be bypassed")
        row.insertWidget(row.indexOf(self.blocks["coding.code"]), self.fixed)
        model.changed.connect(self._show_setup)
        self._show_setup()
        # Its type follows its width, so its width must not follow its type.
        self.setMinimumWidth(1)

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        pixels = min(max(self.width() // 72, 10), 26)
        self.setStyleSheet(
            f"QPushButton {{ font-size: {pixels}px; padding: 4px {pixels // 3}px; }}"
            f"QLabel {{ font-size: {pixels}px; }}"
        )

    @staticmethod
    def _button(text: str, tip: str) -> QPushButton:
        button = QPushButton(text)
        button.setCheckable(True)
        button.setToolTip(tip)
        button.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # The keys belong to the tour.
        return button

    def _toggle(self, stage: _Stage) -> None:
        bypassed = self._model.setup.effective(stage.key) == stage.off
        self._model.change({stage.key: self._last_on[stage.key] if bypassed else stage.off})
        self._show_setup()

    def _probe(self, point: str) -> None:
        self._model.change({_PROBED: point})
        self._show_setup()

    def next_probe(self) -> None:
        points = list(self.probes)
        self._probe(points[(points.index(self._model.setup[_PROBED]) + 1) % len(points)])

    def _show_setup(self) -> None:
        setup = self._model.setup
        for stage in _STAGES:
            on, block = setup.effective(stage.key) != stage.off, self.blocks[stage.key]
            if on:
                self._last_on[stage.key] = setup.effective(stage.key)
            block.setChecked(on)
            block.setVisible(setup.applies(stage.key))
        self.fixed.setText("   →   ".join(setup.link.fixed_stages))
        self.fixed.setVisible(bool(setup.link.fixed_stages))
        for point, dot in self.probes.items():
            dot.setChecked(point == setup[_PROBED])
            dot.setText("●" if dot.isChecked() else "○")
            dot.setVisible(setup.applies("receiver.timing_loop"))
