"""`modemscope sweep`."""

import argparse
import time
from pathlib import Path

from app.commands import common
from app.errors import UsageError
from app.sweep import export
from app.sweep.curves import check_field
from app.sweep.journal import Journal
from app.sweep.plan import StopRule, Sweep, parse_axis
from app.sweep.point import Row
from app.sweep.runner import choose_workers, run_sweep


def _add_arguments(parser: argparse.ArgumentParser) -> None:
    add, count = parser.add_argument, common.positive_count
    add(
        "--over", metavar="KEY=VALUES", action="append", required=True,
        help="START:STOP:STEP or A,B,C. The first numeric one is the x axis, others make curves",
    )  # fmt: skip
    add("--errors", metavar="N", type=count, default=StopRule.errors, help="a point; default: 100")
    add("--max-bits", metavar="N", type=count, default=StopRule.max_bits, help="default: 10M")
    where = parser.add_mutually_exclusive_group().add_argument
    where("--workers", metavar="N", type=count, help="default: all cores")
    where("--cluster", metavar="ADDRESS", help="of a Dask scheduler")
    add("--csv", metavar="OUT.csv", type=Path, required=True, help="run again to resume")
    add("--plot", metavar="OUT.png", type=Path, help="or OUT.svg")
    add("--y", metavar="FIELD", default="ber", help="the result to plot; default: ber")
    add("--force", action="store_true", help="start afresh, and replace the files")
    common.add_setup_arguments(parser)


def _earlier_rows(journal: Journal, arguments: argparse.Namespace) -> dict[int, Row] | None:
    """Only a sweep's own files are replaced without `--force`."""
    rows = None if arguments.force else journal.load()
    outputs = [arguments.csv, journal.path, export.beside(arguments.csv, ".toml")]
    for path in outputs:
        common.check_output(path, arguments.force or rows is not None)
    if plot := arguments.plot:
        export.picture_format(plot)
        common.check_output(plot, arguments.force or rows is not None)
        if plot.resolve() == arguments.csv.resolve():
            raise UsageError("--plot and --csv name the same file.")
    return rows


def _run(arguments: argparse.Namespace) -> int:
    stop = StopRule(arguments.errors, arguments.max_bits)
    sweep = Sweep(common.setup_from(arguments), tuple(map(parse_axis, arguments.over)), stop)
    field, out, total = check_field(arguments.y), arguments.csv, len(sweep.points)
    workers = choose_workers(sweep, arguments.workers, arguments.cluster)
    journal = Journal(export.beside(out, ".journal"), sweep)
    earlier = _earlier_rows(journal, arguments)
    rows, due_s = earlier or {}, 0.0
    if rows:
        common.warn(f"resuming: {len(rows)} of {total} points are done.")
    try:
        with common.stop_requests() as cancel, common.progress_bar("Sweeping") as show:
            for number, row in run_sweep(sweep, workers, set(rows), cancel):
                if not rows:  # Not before, so that a sweep that cannot start replaces nothing.
                    journal.start()
                    export.write_setup(out, sweep)
                journal.add(number, row)
                rows[number] = row
                show(len(rows) / total)
                if time.monotonic() >= due_s:  # A long table must not hold the sweep up.
                    export.write_csv(out, sweep, rows)
                    due_s = time.monotonic() + len(rows) / 1000
    finally:
        if rows:
            export.write_csv(out, sweep, rows)
    if len(rows) < total:
        common.warn(f"stopped at {len(rows)} of {total} points. Run it again to resume.")
        return common.Status.INTERRUPTED
    if arguments.plot:
        export.write_picture(arguments.plot, [(sweep, rows)], field)
    print(f"{total} points are in {out}.")
    if unlocked := sum(not row["locked_share"] for row in rows.values()):
        common.warn(f"{unlocked} of {total} points never locked; the column `reason` says why.")
    return common.Status.FAILED if unlocked == total else common.Status.DONE


COMMAND = common.Command("measure at many settings, and plot the curves", _run, _add_arguments)
