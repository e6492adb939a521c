"""Loading libiio, and finding and naming radios."""

import re
import sys
from typing import Any

from hardware.source import DeviceError, SourceError

_INSTALL = {
    "linux": "Install libiio 0.2x: on Debian or Ubuntu, `sudo apt install libiio0`.",
    "win32": "Install Analog Devices' PlutoSDR-M2k USB driver and the libiio 0.26 installer.",
    "darwin": "Install a libiio 0.2x package from Analog Devices' libiio releases.",
}
_URI = re.compile(r"ip:[\w\[][\w.:%\[\]-]*|usb:\d[\d.]*|serial:[\x21-\x7e]+", re.ASCII)


def load() -> tuple[Any, Any]:
    """The modules `iio` and `adi`. They take a second, and need a C library that pip lacks."""
    try:
        import adi
        import iio
    except (ImportError, OSError, AttributeError, TypeError) as error:
        remedy = _INSTALL.get(sys.platform, "Install libiio 0.2x.")
        raise DeviceError(
            f"The Pluto needs libiio, which is missing or is version 1.x. {remedy} Then start "
            f"Modemscope again. Everything else works without it. ({error})"
        ) from None
    return iio, adi


def check_uri(uri: str, key: str) -> None:
    """libiio takes an empty address as an order to search the network and use what it finds."""
    if not uri:
        raise SourceError(f"No Pluto is chosen. Set {key}, give --pluto URI, or press Scan.")
    if not _URI.fullmatch(uri):
        hint = (
            f" Did you mean ip:{uri}?" if _URI.fullmatch(f"ip:{uri}") and ":" not in uri[:7] else ""
        )
        raise SourceError(
            f"{key} = {uri!r} is not a radio's address. Write ip:HOST, ip:HOST:PORT or "
            f"usb:BUS.PORT.INTERFACE.{hint}"
        )


def scan() -> dict[str, str]:
    """Search USB and the local network, and return each device's description by its URI.

    It takes seconds, and sends discovery packets: call it only when the user asks.
    """
    try:
        return dict(load()[0].scan_contexts())
    except OSError as error:
        raise DeviceError(f"The scan failed: {error.strerror}. Type the URI instead.") from None
