import numpy as np
import pytest
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QApplication

from ui.controls.table_editor import TableDialog


def enter(qtbot, table, row, column, text):
    centre = table.visualRect(table.model().index(row, column)).center()
    qtbot.mouseClick(table.viewport(), Qt.MouseButton.LeftButton, pos=centre)
    qtbot.keyClick(table, Qt.Key.Key_F2)
    editor = table.indexWidget(table.currentIndex())
    qtbot.keyClick(editor, Qt.Key.Key_Backspace)
    qtbot.keyClicks(editor, text)
    qtbot.keyClick(editor, Qt.Key.Key_Return)
    QApplication.processEvents()


def test_a_mask_is_edited_in_a_table_and_shows_in_the_received_tone(open_window, qtbot):
    driver = open_window("tone", channel__phase_noise="custom")
    driver.click("channel.phase_noise_mask")
    dialog = driver.window.findChild(TableDialog)
    enter(qtbot, dialog.table, 1, 1, "85")
    assert "row 2: the level" in dialog.message.text()
    enter(qtbot, dialog.table, 1, 1, "-70")
    enter(qtbot, dialog.table, 3, 0, "50 kHz")
    assert dialog.message.text() == "Row 4 is not full yet."
    enter(qtbot, dialog.table, 3, 1, "-100")
    driver.counted(100_000)
    panel = driver.window.workspace.panel("phase-noise")
    assert panel.isVisible()
    for curve in (panel.curve, panel.mask_curve):
        levels = np.interp(np.log10([3e3, 50e3]), *curve.getData())
        assert levels == pytest.approx([-67.4, -100], abs=1.5)


def test_the_tracked_phase_follows_the_true_one(open_window):
    driver = open_window(
        waveform__modulation="qpsk", waveform__symbol_rate=4e5, channel__esn0_db=20,
        channel__phase_noise="critical", receiver__tracker_bandwidth=0.05,
    )  # fmt: skip
    driver.window.commands["phase-layout"].trigger()
    driver.choose("receiver.tracker", "Viterbi & V.")
    trace = driver.counted().traces.phase
    assert trace.true_deg.std() > 15
    assert np.sqrt(np.mean((trace.tracked_deg - trace.true_deg) ** 2)) < 8
    assert driver.window.workspace.panel("phase").isVisible()


def test_an_echo_shows_in_the_response_and_in_each_carriers_mer(open_window):
    driver = open_window(
        "multipath-ofdm", channel__multipath="custom", channel__echoes="4 -6.02 0",
        channel__esn0_db=20, receiver__ideal_sync=False,
    )  # fmt: skip
    driver.counted(300_000)
    panel = driver.window.workspace.panel
    peak_and_notch = 20 * np.log10([1.5, 0.5]) - 10 * np.log10(1.25)
    khz, gains = panel("response").curve.getData()
    assert np.interp([250, 125], khz, gains) == pytest.approx(peak_and_notch, abs=0.5)
    numbers, mer = panel("carriers").curve.getData()
    assert np.interp([128, 64], numbers, mer) == pytest.approx(20 + peak_and_notch, abs=1)
    driver.choose("waveform.kind", "SC with DFE")
    assert panel("taps").isVisible()
