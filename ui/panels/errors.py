"""The error counters, and their trend."""

import math

import numpy as np
from PyQt6.QtCore import Qt
from PyQt6.QtGui import QResizeEvent
from PyQt6.QtWidgets import QGridLayout

from app.readings import ABSENT, readings
from app.snapshot import Snapshot, TrendTrace
from ui.panels import ber_curve
from ui.panels.base import PlotPanel
from ui.panels.plot import Range, steady_range
from ui.theme import digits_font, text_font
from ui.widgets import Readout

_HEADLINES = ("BER", "MER")
#: Each row's cells: the label of a reading, and how it is captioned here.
_ROWS = (
    {"95 % interval": "95 %", "Theory": "Theory"},
    {"Bits": "Bits", "EVM, of rms": "EVM/rms"},
    {"Bit errors": "Errors", "SER": "SER"},
    {"Frames": "Frames", "Frames lost": "Lost"},
    {"CFO": "CFO", "SCO": "SCO"},
    {"Level": "Level", "Gaps": "Gaps"},
)
_TREND_SECONDS = 60
_CHARACTERS = 47  # Across the widest row.


class ErrorsPanel(PlotPanel):
    name = "errors"
    title = "Error counters"
    x_label = "Time (s)"
    y_label = ber_curve.Y_LABEL

    def build(self) -> None:
        self.header.hide()
        self.values: dict[str, Readout] = {}
        self.captions: dict[str, Readout] = {}
        grid = QGridLayout()
        grid.setContentsMargins(8, 4, 10, 2)
        grid.setVerticalSpacing(1)
        grid.setHorizontalSpacing(4)
        for row, cells in enumerate((dict(zip(_HEADLINES, _HEADLINES, strict=True)), *_ROWS)):
            for side, (label, caption) in enumerate(cells.items()):
                self.captions[label] = Readout(text_font(), self.theme.dim)
                self.captions[label].set_text(caption)
                colour = self.theme.text if row else self.theme.trace
                self.values[label] = Readout(digits_font(), colour, 0, Qt.AlignmentFlag.AlignRight)
                self.values[label].setAccessibleName(label)
                grid.addWidget(self.captions[label], row, 3 * side)
                grid.addWidget(self.values[label], row, 3 * side + 1)
        for column, characters in enumerate((7, 17, 1, 9, 13)):
            grid.setColumnStretch(column, characters)
        self.column.insertLayout(1, grid)

        self.ber = ber_curve.BerCurve(self.plot, self.theme)
        self.mer = self.plot.add_curve(self.theme.trace)
        self.theory = self.plot.add_level(self.theme.reference, "theory")
        self._levels: Range | None = None
        self._drawn: object = None

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        """The digits grow with the panel, to be read from the back of a room."""
        pixels = max(min(int(self.width() / (0.615 * _CHARACTERS)), self.height() // 22), 9)
        for label, value in self.values.items():
            large = label in _HEADLINES
            value.setFont(digits_font(round(1.5 * pixels) if large else pixels, bold=large))
            self.captions[label].setFont(text_font(pixels - 1, bold=large))

    def show_snapshot(self, snapshot: Snapshot, with_readings: bool = True) -> None:
        super().show_snapshot(snapshot, with_readings)
        if with_readings:
            texts = readings(snapshot.result) if snapshot.result else {}
            for label, value in self.values.items():
                value.set_text(texts.get(label, ABSENT))
            reference = texts.get("MER against")
            self.captions["MER"].set_text("MER dd" if reference == "decisions" else "MER")
            self.captions["MER"].setToolTip(f"Measured against the {reference}")

    def draw(self, snapshot: Snapshot) -> str | None:
        trend = snapshot.traces.trend
        if isinstance(trend, str):
            return trend
        if not trend.bits.any() and np.isnan(trend.mer_db).all():
            return "The trend starts once the receiver is locked."
        theory = snapshot.result.theory_ber if snapshot.result else None
        if self._drawn != (state := (trend.seconds[-1], trend.seconds.size, theory)):
            self._drawn = state
            if trend.bits.any():
                self._draw_ber(trend, theory)
            else:
                self._draw_mer(trend)
            span = min(max(10, 10 * math.ceil(-self._ages(trend)[0] / 10)), _TREND_SECONDS)
            self.plot.set_ranges((-span, 0), self._levels or (0, 1))
        return None

    @staticmethod
    def _ages(trend: TrendTrace) -> np.ndarray:
        return trend.seconds - trend.seconds[-1]

    def _draw_ber(self, trend: TrendTrace, theory: float | None) -> None:
        self._levels = self.ber.draw(self._ages(trend), trend.bit_errors, trend.bits)
        self.mer.setData([], [])
        self.theory.setVisible(bool(theory))
        if theory:
            self.theory.setValue(math.log10(theory))
        self.plot.set_labels(self.x_label, self.y_label)

    def _draw_mer(self, trend: TrendTrace) -> None:
        self.mer.setData(self._ages(trend), trend.mer_db, connect="finite")
        self.ber.clear()
        self.theory.setVisible(False)
        low, high = float(np.nanmin(trend.mer_db)), float(np.nanmax(trend.mer_db))
        self._levels = steady_range(self._levels, low - 1, high + 1, 2)
        self.plot.set_labels(self.x_label, "MER (dB)")
