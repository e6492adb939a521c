"""Runs a sweep's points, and hands each over as it finishes."""

import threading
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, wait
from contextlib import closing

from app.errors import UsageError
from app.sweep.plan import Sweep
from app.sweep.point import Row
from app.sweep.workers import Cluster, OneThread, Processes, Workers, all_cores

_POLL_S = 0.1
_MOST_FRUITLESS_STARTS = 3


def choose_workers(
    sweep: Sweep, count: int | None = None, cluster: str | None = None
) -> Callable[[], Workers]:
    """By default a process for each core. A radio measures one point at a time."""
    if sweep.uses_a_radio and (cluster or (count or 1) > 1):
        raise UsageError("A radio measures one point at a time. Leave out --workers and --cluster.")
    if cluster:
        return lambda: Cluster(cluster)
    processes = min(count or all_cores(), len(sweep.points))
    return OneThread if processes == 1 or sweep.uses_a_radio else lambda: Processes(processes)


def run_sweep(
    sweep: Sweep,
    start_workers: Callable[[], Workers] = OneThread,
    done: Collection[int] = (),
    cancel: threading.Event | None = None,
) -> Iterator[tuple[int, Row]]:
    """The number and result of each point that is not `done`, in the order that they finish.

    If a process dies, new ones take over the points that are left.
    """
    cancel = cancel or threading.Event()
    left = set(range(len(sweep.points))) - set(done)
    fruitless = 0
    while left and not cancel.is_set():
        if (fruitless := fruitless + 1) > _MOST_FRUITLESS_STARTS:
            raise UsageError("The workers keep dying. Memory may be short: use fewer of them.")
        with closing(start_workers()) as workers:
            try:
                running = {
                    workers.submit(sweep.setups[n], sweep.stop, sweep.experiment): n
                    for n in sorted(left)
                }
                while running and not cancel.is_set():
                    workers.check()
                    for future in wait(running, _POLL_S, FIRST_COMPLETED).done:
                        number, row = running.pop(future), workers.result(future)
                        assert row
                        left.remove(number)
                        fruitless = 0
                        yield number, row
            except (BrokenExecutor, CancelledError):
                continue
