"""A marker that rides on a plot's trace, and a second one to measure from."""

from typing import Any

import numpy as np
import pyqtgraph as pg

from ui.panels.plot import Plot
from ui.theme import Theme, digits_font

_PEAK_EXCURSION = 0.06  # Of the trace's range, by which it must fall between two peaks.


def peaks_of(values: np.ndarray) -> np.ndarray:
    """The places of the peaks, the highest first."""
    from scipy.signal import find_peaks  # It is slow to load, and most launches do not need it.

    padded = np.pad(values, 1, constant_values=values.min())
    places = find_peaks(padded, prominence=_PEAK_EXCURSION * np.ptp(values))[0] - 1
    return places[np.argsort(-values[places], kind="stable")]


class Markers:
    """They keep their place along x, and read the trace there."""

    def __init__(self, plot: Plot, theme: Theme) -> None:
        self._plot = plot
        self.x: float | None = None
        self.reference_x: float | None = None
        self._spots: Any = pg.ScatterPlotItem(size=12, pen=theme.screen, brush=theme.highlight)
        self._label = pg.TextItem(color=theme.text, fill=theme.screen)
        self._label.setFont(digits_font(round(12 * theme.scale)))
        self._label.setParentItem(plot.item.getViewBox())
        self._label.setPos(4, 14)
        self._label.hide()
        self._spots.setZValue(10)
        plot.item.addItem(self._spots, ignoreBounds=True)
        self.text = ""

    def _trace(self) -> tuple[np.ndarray, np.ndarray] | None:
        curves = [] if self._plot.message else self._plot.curves()
        return curves[-1][1:] if curves else None

    def place(self, x: float | None) -> None:
        self.x = x
        self.reference_x = None if x is None else self.reference_x
        self.update()

    def peak(self) -> None:
        if trace := self._trace():
            self.place(float(trace[0][np.argmax(trace[1])]))

    def next_peak(self) -> None:
        """The highest that is below the marker."""
        if (trace := self._trace()) and self.x is not None:
            (x, y), places = trace, peaks_of(trace[1])
            lower = places[y[places] < y[np.argmin(np.abs(x - self.x))]]
            self.place(float(x[lower[0]]) if lower.size else self.x)
        else:
            self.peak()

    def toggle_delta(self) -> None:
        """Leave a reference where the marker is, or take it away."""
        if self.x is None:
            self.peak()
        self.reference_x = self.x if self.reference_x is None else None
        self.update()

    def update(self) -> None:
        if self.x is None and not self.text:
            return
        trace, points, lines = self._trace(), [], []
        for wanted in (self.x, self.reference_x):
            if trace and wanted is not None:
                place = np.argmin(np.abs(trace[0] - wanted))
                points.append((float(trace[0][place]), float(trace[1][place])))
        read = [self._plot.values_at(*point) for point in points]
        if read:
            lines.append(self._words("M", *read[0]))
        if len(read) == 2:
            lines.append(self._words("Δ", *np.subtract(read[0], read[1])))
        self._spots.setData([{"pos": x, "symbol": y} for x, y in zip(points, "ts", strict=False)])
        if self.text != (text := "\n".join(lines)):
            self.text = text
            self._label.setText(text)
            self._label.setVisible(bool(text))

    def _words(self, name: str, x: float, y: float) -> str:
        x_unit, y_unit = self._plot.units
        y_unit = "dB" if name == "Δ" and y_unit.startswith("dB") else y_unit
        return f"{name} {x:+.5g} {x_unit}  {y:+.4g} {y_unit}"
