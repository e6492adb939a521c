"""`modemscope measure`."""

import argparse
import json

from rich.console import Console
from rich.table import Table

from app.chain import Chain, measure
from app.commands import common
from app.quantities import format_quantity
from app.readings import ABSENT, readings
from app.result import Result


def _add_arguments(parser: argparse.ArgumentParser) -> None:
    length = parser.add_mutually_exclusive_group()
    length.add_argument(
        "--symbols",
        metavar="N",
        type=common.positive_count,
        help="default: a million, or the whole recording",
    )
    length.add_argument("--seconds", metavar="S", type=common.positive_number, help="of signal")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    common.add_setup_arguments(parser)


def _print_table(result: Result) -> None:
    table = Table(box=None, show_header=False)
    table.add_row("Link", f"{result.kind}, {result.modulation}")
    table.add_row("Symbol rate", format_quantity(result.symbol_rate, "Bd"))
    table.add_row("Locked", "yes" if result.locked else f"no. {result.reason}")
    for label, text in readings(result).items():
        if text != ABSENT:
            table.add_row(label, text)
    Console(markup=False, highlight=False).print(table)


def _run(arguments: argparse.Namespace) -> int:
    setup = common.setup_from(arguments)
    notices: set[str] = set()
    with common.stop_requests() as stop, common.progress_bar("Measuring") as show:

        def watch(chain: Chain, share: float) -> bool:
            notices.update(filter(None, [chain.source.notice]))
            show(share)
            return not stop.is_set()

        result = measure(setup, arguments.symbols, arguments.seconds, watch=watch)
    for notice in notices:
        common.warn(notice)
    if arguments.json:
        print(json.dumps(result.as_dict(), allow_nan=False))
    else:
        _print_table(result)
    if result.locked_share == 0:
        common.warn(f"never locked. {result.reason}.")
        return common.Status.FAILED
    return common.Status.DONE


COMMAND = common.Command("measure with no window, as fast as possible", _run, _add_arguments)
