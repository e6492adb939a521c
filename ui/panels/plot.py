"""A plot in the instrument's style."""

import math
from typing import Any

import pyqtgraph as pg
from PyQt6.QtCore import QRectF, Qt, pyqtSignal
from PyQt6.QtGui import QMouseEvent, QResizeEvent
from PyQt6.QtWidgets import QGraphicsItem, QLabel, QPushButton

from dsp.measure.density import DensityImage
from ui.theme import Theme, digits_font, text_font

Range = tuple[float, float]


def steady_range(present: Range | None, low: float, high: float, step: float) -> Range:
    """A range in whole steps about `low` and `high`. The present one stays while it will do."""
    wanted = (math.floor(low / step) * step, (math.floor(high / step) + 1) * step)
    if present and present[0] <= low and high <= present[1]:
        slack = (present[1] - present[0]) - (wanted[1] - wanted[0])
        if slack <= 2.5 * step:
            return present
    return wanted


class Graticule(pg.AxisItem):
    """An axis with one level of lines, at steps of 1, 2 or 5, each of them labelled."""

    def tickSpacing(self, low: float, high: float, pixels: float) -> list[tuple[float, float]]:
        if high == low:
            return []
        least = abs(high - low) * (56 if self.orientation == "bottom" else 30) / max(pixels, 1)
        decade = 10 ** math.floor(math.log10(least))
        return [(next(m * decade for m in (1, 2, 5, 10) if m * decade >= least), 0)]

    def boundingRect(self) -> QRectF:
        """With room for the labels at the two ends, which are otherwise dropped."""
        x, y = (18, 0) if self.orientation == "bottom" else (0, 8)
        return super().boundingRect().adjusted(-x, -y, x, y)


class Plot(pg.PlotWidget):
    """A graticule whose scales hold still. The wheel zooms and a drag pans."""

    double_clicked = pyqtSignal()

    def __init__(self, theme: Theme, x_label: str, y_label: str) -> None:
        axes = {side: Graticule(side) for side in ("bottom", "left")}
        super().__init__(background=theme.screen, enableMenu=False, axisItems=axes)
        self._theme = theme
        self._ranges: tuple[Range, Range] | None = None
        self._labels: tuple[str, str] | None = None
        item = self.getPlotItem()
        item.hideButtons()
        item.disableAutoRange()
        item.setContentsMargins(2, 9, 18, 2)
        for axis in axes.values():
            axis.setZValue(-1000)  # Under the traces.
            axis.setPen(theme.border)
            axis.setTickPen(theme.graticule)
            axis.setTextPen(theme.dim)
            axis.setStyle(tickFont=digits_font(11), tickAlpha=255, hideOverlappingLabels=False)
            axis.label.setFont(text_font(11))
            axis.enableAutoSIPrefix(False)
            axis.setGrid(255)
            # The graticule is most of the cost of a frame, and it rarely changes.
            axis.setCacheMode(QGraphicsItem.CacheMode.DeviceCoordinateCache)
            axis.label.setCacheMode(QGraphicsItem.CacheMode.DeviceCoordinateCache)
        item.getAxis("left").setWidth(54)
        item.getAxis("bottom").setHeight(36)
        self.set_labels(x_label, y_label)

        self._message = QLabel(self)
        self._message.setTextFormat(Qt.TextFormat.PlainText)
        self._message.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self._message.setWordWrap(True)
        self._message.setFont(text_font(14))
        self._message.setStyleSheet(f"color: {theme.dim}")
        self._message.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.zoom_button = QPushButton("Reset zoom", self)
        self.zoom_button.move(62, 12)
        self.zoom_button.hide()
        self.zoom_button.clicked.connect(self._reset_zoom)
        item.getViewBox().sigRangeChangedManually.connect(self.zoom_button.show)
        self._traces: list[Any] = []

    def set_labels(self, x_label: str, y_label: str) -> None:
        if self._labels != (x_label, y_label):
            self._labels = (x_label, y_label)
            self.getPlotItem().setLabel("bottom", x_label, color=self._theme.dim)
            self.getPlotItem().setLabel("left", y_label, color=self._theme.dim)

    def set_ranges(self, x: Range, y: Range) -> None:
        """Set the scales, unless the user has zoomed."""
        if self._ranges != (x, y):
            self._ranges = (x, y)
            if self.zoom_button.isHidden():
                self._reset_zoom()

    def _reset_zoom(self) -> None:
        self.zoom_button.hide()
        if self._ranges:
            self.getPlotItem().setRange(xRange=self._ranges[0], yRange=self._ranges[1], padding=0)

    @property
    def message(self) -> str:
        return self._message.text()

    def show_message(self, reason: str) -> None:
        """Hide the traces and say why; or, with no reason, show them."""
        if reason != self.message:
            self._message.setText(reason)
            self._message.setVisible(bool(reason))
            for item in self._traces:
                item.setOpacity(0 if reason else 1)

    def add(self, item: Any) -> Any:
        self.getPlotItem().addItem(item, ignoreBounds=True)
        self._traces.append(item)
        return item

    def add_curve(self, colour: str, dashed: bool = False) -> Any:
        # Pens one pixel wide are Qt's fast path.
        style = Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine
        return self.add(pg.PlotCurveItem(pen=pg.mkPen(colour, width=1, style=style)))

    def add_level(self, colour: str, label: str) -> Any:
        """A dashed horizontal line that says what it is."""
        pen = pg.mkPen(colour, width=1, style=Qt.PenStyle.DashLine)
        options = {"color": colour, "position": 0.99, "anchors": [(1, 1), (1, 1)]}
        line = pg.InfiniteLine(angle=0, pen=pen, label=label, labelOpts=options)
        line.label.setFont(text_font(11))
        return self.add(line)

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        super().resizeEvent(event)
        if message := self.__dict__.get("_message"):  # The base class resizes while it is built.
            message.setGeometry(self.rect().adjusted(64, 8, -20, -40))

    def mouseDoubleClickEvent(self, event: QMouseEvent | None) -> None:
        self.double_clicked.emit()


class Glow(pg.ImageItem):
    """A density image. Where it is dark, the graticule shows through."""

    def __init__(self, theme: Theme) -> None:
        super().__init__(axisOrder="row-major")
        self.setLookupTable(theme.glow_table())
        self._rect = QRectF()

    def show_image(self, image: DensityImage, half_width: float) -> None:
        self.setImage(image.brightness, autoLevels=False)
        rect = QRectF(-half_width, -image.extent, 2 * half_width, 2 * image.extent)
        if rect != self._rect:
            self._rect = rect
            self.setRect(rect)
