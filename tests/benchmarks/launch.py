"""Print the time from launch to the first traces, and how cost grows with length.

python -m tests.benchmarks.launch
"""

import compileall
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tests.signals import ROOT

# The program itself, except that it ends as soon as a constellation has been drawn.
UNTIL_TRACES = """
import os, main, ui.panels.plot as plot
plot.Glow.paint = lambda self, *_: hasattr(self, "brightness") and os._exit(0)
main.main([])
"""


def run(arguments, folder, **environment):
    """Wall seconds, and the peak of memory in MB."""
    start, environment = time.monotonic(), os.environ | environment
    process = subprocess.Popen(
        [sys.executable, *arguments], cwd=folder, env=environment, stdout=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return time.monotonic() - start, usage.ru_maxrss / 1e3


def install(folder, writeable):
    """A copy with its bytecode, as pip leaves it, and no kernel compiled."""
    for name in ("app", "dsp", "hardware", "resources", "ui"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "main.py", folder)
    if not writeable:  # A file in the cache's place stops even root from writing there.
        (folder / "dsp" / "_kernels" / "__pycache__").touch()
    compileall.compile_dir(folder, quiet=2)
    return folder


def launch():
    with tempfile.TemporaryDirectory() as scratch:
        copies = [install(Path(scratch) / str(writeable), writeable) for writeable in (True, False)]
        own = {"MODEMSCOPE_CONFIG": scratch, "XDG_CACHE_HOME": scratch, "PYTHONPATH": ""}
        first, *later = (
            [run(["-c", UNTIL_TRACES], copy, **own)[0] for copy in copies] for _ in range(10)
        )
    usual, read_only = map(statistics.median, zip(*later, strict=True))
    print(
        f"First traces: {first[0]:.0f} s on the first run; then {usual:.1f} s, and "
        f"{read_only:.1f} s where the installation cannot be written (target 3)"
    )


def scaling():
    with tempfile.TemporaryDirectory() as scratch:
        program, costs = str(ROOT / "main.py"), {"Simulated": [], "Recorded": []}
        start_s, _ = run([program, "measure", "--symbols", "20k"], scratch)
        for symbols in ("15M", "150M"):
            run([program, "generate", "a.cs8", "--symbols", symbols, "--force"], scratch)
            costs["Simulated"].append(run([program, "measure", "--symbols", symbols], scratch))
            played = ["--input", "a.cs8", "--set", "input.sample_rate=20M"]
            costs["Recorded"].append(run([program, "measure", *played], scratch))
    for name, ((short_s, short_mb), (long_s, long_mb)) in costs.items():
        print(
            f"{name}, 150M symbols against 15M: {(long_s - start_s) / (short_s - start_s):.1f} "
            f"times the time (target 10); {long_mb:.0f} MB against {short_mb:.0f}"
        )


if __name__ == "__main__":
    launch()
    scaling()
