"""Sweeps' curves, with points that can be clicked."""

import html
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import Qt, pyqtSignal

from app.sweep.curves import Chart, Curve, labels, y_range
from ui.panels.plot import Plot
from ui.theme import Theme


class CurvePlot(Plot):
    #: The index of a chart, and the number of a point in its sweep.
    point_clicked = pyqtSignal(int, int)

    def __init__(self, theme: Theme) -> None:
        super().__init__(theme, "", "")
        self._colours = (
            theme.trace, theme.reference, theme.highlight, theme.good, theme.warning, theme.text,
            theme.bad,
        )  # fmt: skip
        self._legend = self.item.addLegend(offset=(-10, 10), labelTextColor=theme.text)
        self._legend.setBrush(theme.screen)

    def show_charts(self, charts: Sequence[Chart]) -> None:
        """They share the axes of the last."""
        self.item.clear()
        self._legend.clear()
        if not charts:
            return
        last = charts[-1]
        curves = [(index, curve) for index, each in enumerate(charts) for curve in each.curves]
        for place, ((index, curve), label) in enumerate(zip(curves, labels(charts), strict=True)):
            colour = self._colours[place % len(self._colours)]
            self._draw(index, curve, label, colour, last.logarithmic)
        self.set_labels(last.x_label, f"log₁₀ {last.y_label}" if last.logarithmic else last.y_label)
        self.item.getAxis("bottom").setTicks(
            [list(enumerate(last.categories))] if last.categories else None
        )
        if span := y_range(charts):
            x = np.concatenate([curve.x for _, curve in curves])
            x_margin, y_margin = 0.04 * (np.ptp(x) or 1), 0.06 * (span[1] - span[0] or 1)
            y = (span[0] - y_margin, span[1] + y_margin)
            if last.logarithmic:
                y = (math.floor(math.log10(span[0]) - 0.1), math.ceil(math.log10(span[1]) + 1e-9))
            self.set_ranges((x.min() - x_margin, x.max() + x_margin), y)

    def _draw(self, index: int, curve: Curve, label: str, colour: str, logarithmic: bool) -> None:
        y, low, high, bounds, theory = (
            np.log10(np.where(values > 0, values, np.nan)) if logarithmic else values
            for values in (curve.y, curve.low, curve.high, curve.bounds, curve.theory)
        )
        barred = np.isfinite(y + low + high)
        bars = curve.x[barred].repeat(2), np.column_stack([low, high])[barred].ravel()
        dashed = pg.mkPen(colour, style=Qt.PenStyle.DashLine)
        line = pg.PlotDataItem(curve.x, y, pen=colour, connect="finite")
        shown = np.isfinite(y) | np.isfinite(bounds)
        points = pg.ScatterPlotItem(
            curve.x[shown], np.fmax(y, bounds)[shown],
            size=3 if curve.dense else 9, pen=colour, brush=colour,
            symbol=["t" if bound else "o" for bound in np.isnan(y[shown])],
            data=np.array(curve.numbers, int)[shown],
        )  # fmt: skip

        def clicked(_: Any, spots: Any) -> None:
            self.point_clicked.emit(index, int(spots[0].data()))

        points.sigClicked.connect(clicked)
        if np.isfinite(theory).any():
            self.item.addItem(pg.PlotCurveItem(curve.x, theory, pen=dashed, connect="finite"))
        self.item.addItem(pg.PlotCurveItem(*bars, pen=colour, connect="pairs"))
        if np.isfinite(y).any():
            self.item.addItem(line)
        self.item.addItem(points)
        if label:
            self._legend.addItem(line, html.escape(label))
