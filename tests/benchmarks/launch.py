"""Print the time from launch to the first traces, and how cost grows with length.

python -m tests.benchmarks.launch
"""

import os
import shutil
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


def launch():
    with tempfile.TemporaryDirectory() as scratch:
        copy = Path(scratch) / "installed"
        for name in ("app", "dsp", "hardware", "resources", "ui"):
            shutil.copytree(ROOT / name, copy / name)
        shutil.copy(ROOT / "main.py", copy)
        # A file in the cache's place stops even root from writing there.
        shutil.rmtree(cache := copy / "dsp" / "_kernels" / "__pycache__", ignore_errors=True)
        cache.touch()
        own = {"MODEMSCOPE_CONFIG": scratch, "XDG_CACHE_HOME": scratch, "PYTHONPATH": ""}
        first, *later = (run(["-c", UNTIL_TRACES], copy, **own)[0] for _ in range(4))
        usual = [run(["-c", UNTIL_TRACES], ROOT, **own)[0] for _ in range(3)]
    print(
        f"First traces: {first:.0f} s on the first run; then {sorted(usual)[1]:.1f} s, and "
        f"{sorted(later)[1]:.1f} s where the installation cannot be written (target 3)"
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
