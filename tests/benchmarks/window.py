"""Run the real window on a preset, and print its frame rate, speed and memory.

python -m tests.benchmarks.window WxH [SECONDS [PRESET [lecture]]]
"""

import sys
import time

import psutil
from PyQt6.QtCore import QEvent, QObject, QTimer

from app.setup_files import load_preset
from app.snapshot import RunState
from ui.application import guarded, start_qt
from ui.theme import Theme
from ui.window import MainWindow

WARM_UP_S = 3


class PaintCounter(QObject):
    """Counts the paints of a widget that show a new snapshot."""

    def __init__(self, window):
        super().__init__()
        self.window, self.frames, self.painted = window, 0, None

    def eventFilter(self, watched, event):
        if event.type() == QEvent.Type.Paint and self.window.snapshot is not self.painted:
            self.frames, self.painted = self.frames + 1, self.window.snapshot
        return False


def main(size, seconds="15", preset="lab-dvbc", mode="window"):
    application = start_qt()
    theme = Theme.load()
    theme.apply(application)
    window = MainWindow(load_preset(preset), theme, remember=False)
    window.resize(*map(int, size.split("x")))
    counter = PaintCounter(window)
    panel = window.workspace.panel("constellation")
    if mode == "lecture":
        window.start_lecture()
        window.lecture.showNormal()
        window.lecture.resize(window.size())
        panel = window.lecture.panels["constellation"]
    panel.plot.viewport().installEventFilter(counter)
    marks = []

    def mark():
        memory_mb = psutil.Process().memory_info().rss / 1e6
        symbols = window.snapshot.result.symbols
        marks.append((time.monotonic(), counter.frames, symbols, memory_mb, time.process_time()))

    def on_drawn(snapshot):
        if snapshot.state is RunState.RUNNING:
            window.drawn.disconnect(on_drawn)
            QTimer.singleShot(1000 * WARM_UP_S, mark)
            QTimer.singleShot(1000 * (WARM_UP_S + int(seconds)), lambda: (mark(), window.close()))

    window.drawn.connect(on_drawn)
    window.closed.connect(application.exit)
    with guarded(window):
        window.setVisible(mode != "lecture")
        window.start()
        application.exec()
    wall, frames, symbols, _, cpu = (after - before for before, after in zip(*marks, strict=True))
    speed = symbols / wall / window.model.setup.waveform.symbol_rate
    print(
        f"{mode.capitalize()}, {preset} at {size} on {application.platformName()}: "
        f"{frames / wall:.1f} frames/s (target 30); "
        f"{speed:.2f} of real time (target 1); {cpu / wall:.2f} cores; "
        f"{marks[0][3]:.0f} MB, then {marks[1][3]:.0f} MB after {seconds} s (target under 500)"
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
