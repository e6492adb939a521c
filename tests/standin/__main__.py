"""Serve a stand-in Pluto on 127.0.0.1, looped back to itself, and print its URI."""

import argparse
import contextlib
import time

from tests.standin import StandIn

parser = argparse.ArgumentParser("python -m tests.standin", description=__doc__)
parser.add_argument("port", type=int, nargs="?", default=0, help="default: any that is free")
with StandIn(port=parser.parse_args().port) as radio:
    radio.chip.overflows_by_itself = True
    print(radio.uri, flush=True)
    with contextlib.suppress(KeyboardInterrupt):
        while True:
            time.sleep(1)
