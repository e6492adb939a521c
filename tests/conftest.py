import compileall
import contextlib
import importlib
import os

import pytest
from hypothesis import HealthCheck, settings

from dsp.jit import all_kernels
from hardware.pluto import library
from hardware.source import DeviceError
from tests.signals import ROOT
from tests.standin import StandIn

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=20,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

try:
    importlib.import_module("PyQt6.QtWidgets")
    QT_PROBLEM = None
except ImportError as error:
    if os.environ.get("CI"):
        raise
    QT_PROBLEM = f"Qt's system libraries are missing, so the window is not tested: {error}"
    collect_ignore = ["ui"]


def pytest_addoption(parser, pluginmanager):
    # pytest-qt would end the whole run, though only tests/ui needs it.
    if QT_PROBLEM:
        pluginmanager.unregister(importlib.import_module("pytestqt.plugin"))


def pytest_configure(config):
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # The workers fill the cores already.
    # Many tests start the program. Where Python writes no bytecode, each would compile it anew.
    if not hasattr(config, "workerinput"):
        for package in ("app", "dsp", "hardware", "ui"):
            compileall.compile_dir(ROOT / package, quiet=2)


def pytest_terminal_summary(terminalreporter):
    if QT_PROBLEM:
        terminalreporter.write_line(QT_PROBLEM, yellow=True)


@pytest.fixture(autouse=True, scope="session")
def share_of_the_kernels():
    """Each worker compiles some, and finds the others in Numba's cache."""
    workers = int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", "1"))
    own = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
    for kernel in all_kernels()[own::workers]:
        kernel.compile()


@pytest.fixture(autouse=True)
def config_folder(tmp_path, monkeypatch):
    """No test touches the user's own layout."""
    monkeypatch.setenv("MODEMSCOPE_CONFIG", str(tmp_path / "config"))
    return tmp_path / "config"


@pytest.fixture
def new_radio(monkeypatch):
    """Makes stand-in Plutos on 127.0.0.1. Nothing in the tests may look for a real one."""
    try:
        iio, _ = library.load()
    except DeviceError as error:
        if os.environ.get("CI"):
            raise
        pytest.skip(str(error))
    monkeypatch.setattr(iio, "scan_contexts", lambda: pytest.fail("it scanned for radios"))
    with contextlib.ExitStack() as radios:
        yield lambda **arguments: radios.enter_context(StandIn(**arguments))


@pytest.fixture
def radio(new_radio):
    return new_radio()
