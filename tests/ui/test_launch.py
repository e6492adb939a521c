"""The whole program, in a process of its own."""

import os
import sys

import pytest
from PyQt6.QtGui import QImage

from tests.signals import run_program

HEADLESS = {k: v for k, v in os.environ.items() if k not in ("DISPLAY", "QT_QPA_PLATFORM")}


def test_a_screenshot_needs_no_display_and_leaves_no_layout(tmp_path, config_folder):
    environment = HEADLESS | {"MODEMSCOPE_CONFIG": str(config_folder)}
    arguments = ("--screenshot", tmp_path / "a.png", "--after", "1", "--size", "1400x800")
    done = run_program(*arguments, environment=environment)
    assert done.returncode == 0, done.stderr
    image = QImage(str(tmp_path / "a.png"))
    assert (image.width(), image.height()) == (1400, 800)
    colours = {image.pixel(x, y) for x in range(80, 340, 2) for y in range(130, 380, 2)}
    assert len(colours) > 100  # The constellation's glow.
    assert not config_folder.exists()


@pytest.mark.skipif(sys.platform != "linux", reason="about X11")
def test_a_display_that_cannot_be_opened_is_a_message_and_not_an_abort():
    done = run_program(environment=HEADLESS | {"QT_QPA_PLATFORM": "xcb"})
    assert done.returncode == 2
    assert "modemscope measure" in done.stderr
