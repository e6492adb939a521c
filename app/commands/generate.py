"""`modemscope generate`."""

import argparse
import math
import shutil
from pathlib import Path

from app.commands import common
from app.errors import UsageError
from app.files import replacing
from app.quantities import format_quantity
from hardware.recording import CF32
from hardware.settings import CF32_ENDINGS
from hardware.simulated import SimulatedSource

_BLOCK_SAMPLES = 1 << 17


def _add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("out", metavar="OUT", type=Path, help="a raw cf32 file")
    length = parser.add_mutually_exclusive_group(required=True)
    length.add_argument("--symbols", metavar="N", type=common.positive_count)
    length.add_argument("--samples", metavar="N", type=common.positive_count)
    parser.add_argument("--force", action="store_true", help="replace OUT if it exists")
    common.add_setup_arguments(parser)


def _check_target(out: Path, size: int, force: bool) -> None:
    if out.suffix.lower() not in CF32_ENDINGS:
        raise UsageError(f"{out.name} must end in one of {', '.join(CF32_ENDINGS)}.")
    if not out.parent.is_dir():
        raise UsageError(f"Cannot write {out}: there is no folder {out.parent}.")
    if out.exists() and out.stat().st_size and not force:
        raise UsageError(f"{out} exists. Choose another name, or add --force to replace it.")
    if size > (free := shutil.disk_usage(out.parent).free):
        raise UsageError(f"{out} would take {size / 1e9:.3g} GB, and {free / 1e9:.3g} GB is free.")


def _run(arguments: argparse.Namespace) -> int:
    setup = common.setup_from(arguments)
    if setup.source.kind != "simulated":
        raise UsageError("generate writes the simulated channel's output. Name no other source.")
    total = arguments.samples or math.ceil(arguments.symbols * setup.waveform.samples_per_symbol)
    _check_target(arguments.out, total * CF32.itemsize, arguments.force)
    source = SimulatedSource(setup)
    with (
        common.stop_requests() as stop,
        common.progress_bar("Generating") as show,
        replacing(arguments.out) as file,
    ):
        for done in range(0, total, _BLOCK_SAMPLES):
            if stop.is_set():
                raise KeyboardInterrupt
            samples = source.read(min(_BLOCK_SAMPLES, total - done)).samples
            file.write(samples.astype(CF32, copy=False).data)
            show(done / total)
    print(f"{arguments.out}: {total} samples at {format_quantity(source.sample_rate, 'S/s')}")
    return common.Status.DONE


COMMAND = common.Command("write the simulated channel's output to a file", _run, _add_arguments)
