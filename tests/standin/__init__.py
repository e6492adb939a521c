"""A stand-in for a Pluto's iiod on 127.0.0.1, which the real libiio and pyadi-iio talk to.

It is built from libiio's wire protocol and the AD9363 driver's documented behaviour. It shows what
the client does, and proves nothing about a real radio.
"""

from tests.standin.server import StandIn

__all__ = ["StandIn"]
