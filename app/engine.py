"""The DSP thread: it runs a chain in real time and publishes the newest snapshot."""

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from app.chain import Chain
from app.errors import UsageError, describe
from app.scopes import Scopes
from app.setup import Setup
from app.snapshot import RunState, Snapshot, Traces
from dsp.jit import all_kernels
from hardware.source import SourceError

SNAPSHOTS_PER_SECOND = 32
SINGLE_SYMBOLS = 16384
_LONGEST_CATCH_UP_S = 0.5
_log = logging.getLogger(__name__)


@dataclass
class _Requests:
    """What has been asked for since the thread last looked. The newest wins, so it cannot grow."""

    setup: Setup | None = None
    running: bool | None = None
    single: bool = False
    restart: bool = False
    clear: bool = False


class Engine:
    """Its methods may be called from any thread, and all but `close` return at once.

    `on_snapshot` is called on the DSP thread whenever `snapshot` has been replaced. A failure
    stops the chain and appears in the snapshot; the next request builds a new chain.
    """

    def __init__(self, setup: Setup, on_snapshot: Callable[[], None] = lambda: None) -> None:
        self.snapshot = Snapshot(setup, RunState.COMPILING, Traces.absent("Starting."), progress=0)
        self._on_snapshot = on_snapshot
        self._wake = threading.Condition()
        self._requests: _Requests | None = _Requests(setup)
        self._closing = False
        self._thread = threading.Thread(target=self._main, name="dsp")
        # The rest belongs to the DSP thread.
        self._setup = setup
        self._live: tuple[Chain, Scopes] | None = None
        self._running, self._ended = True, False
        self._single_until: int | None = None
        self._due_s = self._publish_due_s = self._published_s = 0.0
        self._history: deque[tuple[float, float]] = deque(maxlen=SNAPSHOTS_PER_SECOND)

    def start(self) -> None:
        self._thread.start()

    def configure(self, setup: Setup) -> None:
        self._request(setup=setup)

    def run(self) -> None:
        self._request(running=True, single=False)

    def stop(self) -> None:
        self._request(running=False, single=False)

    def single(self) -> None:
        """Take one screenful of fresh symbols, and stop."""
        self._request(running=False, single=True)

    def restart(self) -> None:
        """Start the source and the receiver again from nothing, and run."""
        self._request(restart=True, running=True, single=False)

    def clear(self) -> None:
        """Zero the counters, the trend and max hold, and keep the lock."""
        self._request(clear=True)

    def close(self) -> None:
        """End the thread and wait for it: for one block, or one kernel's compilation."""
        with self._wake:
            self._closing = True
            self._wake.notify()
        if self._thread.is_alive():
            self._thread.join()

    def _request(self, **fields: object) -> None:
        with self._wake:
            self._requests = self._requests or _Requests()
            vars(self._requests).update(fields)
            self._wake.notify()

    def _main(self) -> None:
        try:
            while not self._closing:
                try:
                    self._turn()
                except Exception as error:
                    self._fail(error)
        finally:
            self._drop_chain()

    def _turn(self) -> None:
        with self._wake:
            self._wake.wait_for(lambda: self._requests or self._closing, self._idle_s())
            requests, self._requests = self._requests, None
        if requests:
            self._setup = requests.setup or self._setup
            self._running = self._running if requests.running is None else requests.running
        if self.snapshot.progress < 1:
            self._compile()
        if self._closing:
            return
        if requests:
            self._obey(requests)
        elif self._live:
            self._advance(*self._live)

    def _idle_s(self) -> float | None:
        """How long to wait for a request before the next block is due; None is for ever."""
        if not self._live or self._ended:
            return None
        if self._single_until is not None:
            return 0
        return max(self._due_s - time.monotonic(), 0) if self._running else None

    def _compile(self) -> None:
        kernels = all_kernels()
        traces = Traces.absent("Compiling the signal processing. Only the first run takes long.")
        for done, kernel in enumerate(kernels):
            if self._closing:
                return
            progress = done / len(kernels)
            self._publish(Snapshot(self._setup, RunState.COMPILING, traces, progress=progress))
            kernel.compile()

    def _obey(self, requests: _Requests) -> None:
        replay = self._ended and (requests.running or requests.single)
        if requests.restart or replay or not (self._live and self._live[0].can_follow(self._setup)):
            self._drop_chain()
            chain = Chain(self._setup)
            self._live, self._ended, self._single_until = (chain, Scopes(chain)), False, None
            self._history.clear()
        assert self._live
        chain, scopes = self._live
        chain.configure(self._setup)
        scopes.configure()
        if requests.clear:
            chain.clear()
            scopes.clear()
        if requests.running is not None:
            self._single_until = None
            self._history.clear()
            self._due_s = time.monotonic()
        if requests.single:
            scopes.clear_persistence()
            symbols = max(SINGLE_SYMBOLS, 2 * chain.receiver.latency_symbols)
            self._single_until = chain.counts.symbols + symbols
        elif not self._running or self._ended:
            self._publish_chain(chain, scopes)
        elif time.monotonic() >= self._due_s:
            self._advance(chain, scopes)  # So that a stream of requests cannot starve the chain.

    def _advance(self, chain: Chain, scopes: Scopes) -> None:
        until = self._single_until
        most = math.ceil(chain.source.sample_rate / SNAPSHOTS_PER_SECOND)
        block = chain.step(most if until is None else None)
        now = time.monotonic()
        if block is None:
            self._ended = True
        else:
            scopes.process(block)
            duration_s = block.samples.size / chain.source.sample_rate
            behind_s = _LONGEST_CATCH_UP_S if self._history else 0
            self._due_s = max(self._due_s, now - behind_s) + duration_s
        done = self._ended or (until is not None and chain.counts.symbols >= until)
        if done or (now >= self._publish_due_s and until is None):
            self._single_until = None
            period_s = 1 / SNAPSHOTS_PER_SECOND
            self._publish_due_s = max(self._publish_due_s, now - period_s) + period_s
            self._history.append((now, chain.seconds))
            self._publish_chain(chain, scopes)

    def _speed(self) -> float | None:
        if len(self._history) < SNAPSHOTS_PER_SECOND // 2:
            return None
        (first_wall, first_signal), (wall, signal) = self._history[0], self._history[-1]
        return (signal - first_signal) / (wall - first_wall)

    def _publish_chain(self, chain: Chain, scopes: Scopes) -> None:
        state = RunState.RUNNING if self._running else RunState.STOPPED
        state = RunState.ENDED if self._ended else state
        running, now = state is RunState.RUNNING, time.monotonic()
        traces = Traces.absent("Stopped. Press Run or Single.")
        if chain.samples:
            traces = scopes.traces(min(now - self._published_s, 0.1) if running else 0)
        self._published_s = now
        self._publish(
            Snapshot(
                chain.setup,
                state,
                traces,
                chain.result(),
                chain.receiver.lights(),
                chain.source.title,
                chain.source.carrier_hz,
                speed=self._speed() if running else None,
                notice=chain.source.notice,
            )
        )

    def _publish(self, snapshot: Snapshot) -> None:
        self.snapshot = snapshot
        self._on_snapshot()

    def _fail(self, error: Exception) -> None:
        message = describe(error)
        if not isinstance(error, UsageError | SourceError):
            _log.error("The DSP thread failed", exc_info=error)
            message += " Press Restart to go on."
        # The last counts stay on the screen: they may be a whole night's.
        result = self.snapshot.result if self._live else None
        self._drop_chain()
        traces = Traces.absent("Stopped by the error above.")
        self._publish(Snapshot(self._setup, RunState.FAILED, traces, result, error=message))

    def _drop_chain(self) -> None:
        live, self._live = self._live, None
        if live:
            live[0].close()
