"""The Help menu's two pages."""

import html
from collections.abc import Iterable
from importlib import metadata

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QAction
from PyQt6.QtWidgets import QMessageBox, QWidget

_MOUSE = {
    "Double click": "Maximise a panel, or restore it",
    "Click": "Put the marker on a trace",
    "Wheel, drag": "Zoom and pan",
    "Drop a file": "Open a recording, a setup or a tour",
}


def _show(parent: QWidget, title: str, markup: str) -> None:
    box = QMessageBox(QMessageBox.Icon.NoIcon, title, markup, parent=parent)
    box.setTextFormat(Qt.TextFormat.RichText)
    box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    box.setModal(False)
    box.show()


def show_shortcuts(parent: QWidget, actions: Iterable[QAction]) -> None:
    keyed = {x.shortcut().toString(): x.iconText() for x in actions if not x.shortcut().isEmpty()}
    rows = (
        f"<tr><td><b>{html.escape(keys)}&nbsp;&nbsp;</b></td><td>{html.escape(text)}</td></tr>"
        for keys, text in (keyed | _MOUSE).items()
    )
    _show(parent, "Keys and mouse", f"<table>{''.join(rows)}</table>")


def show_about(parent: QWidget) -> None:
    try:
        version = metadata.version("modemscope")
    except metadata.PackageNotFoundError:
        version = "from a checkout"
    _show(
        parent,
        "About Modemscope",
        f"<h3>Modemscope {html.escape(version)}</h3><p>A vector signal analyser that shows the "
        "inside of the receiver.</p><p>Rest the pointer on a control to see what it does. The "
        "manual is in the source's <tt>docs</tt> folder.</p>",
    )
