"""Serve a stand-in Pluto, looped back to itself: python -m tests.standin [PORT]"""

import contextlib
import sys
import time

from tests.standin import StandIn

with StandIn(port=int(sys.argv[1]) if sys.argv[1:] else 0) as radio:
    radio.chip.overflows_by_itself = True
    print(radio.uri, flush=True)
    with contextlib.suppress(KeyboardInterrupt):
        while True:
            time.sleep(1)
