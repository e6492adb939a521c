"""`modemscope generate`."""

import argparse
import math
import shutil
from pathlib import Path

from app.commands import common
from app.errors import UsageError
from app.files import replacing
from app.setup import Setup
from dsp.quantities import format_quantity
from dsp.text_files import user_path
from hardware.recording import CF32
from hardware.settings import CF32_ENDINGS
from hardware.simulated import SimulatedSource

_BLOCK_SAMPLES = 1 << 17


def _add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("out", metavar="OUT", type=Path, help="a raw cf32 file")
    length = parser.add_mutually_exclusive_group(required=True)
    length.add_argument("--symbols", metavar="N", type=common.positive_count)
    length.add_argument("--samples", metavar="N", type=common.positive_count)
    parser.add_argument("--payload", metavar="IN.ts", help="a transport stream to send")
    parser.add_argument("--force", action="store_true", help="replace OUT if it exists")
    common.add_setup_arguments(parser)


def _check_target(out: Path, size: int, force: bool) -> None:
    if out.suffix.lower() not in CF32_ENDINGS:
        raise UsageError(f"{out.name} must end in one of {', '.join(CF32_ENDINGS)}.")
    common.check_output(out, force)
    if size > (free := shutil.disk_usage(out.parent).free):
        raise UsageError(f"{out} would take {size / 1e9:.3g} GB, and {free / 1e9:.3g} GB is free.")


def _warn_if_cut_short(setup: Setup, samples: int) -> None:
    # Headers, pilots and baseband headers add up to a tenth, and the last frame must be whole.
    bits = 8 * user_path(setup.payload.path).stat().st_size
    least = bits / setup.link.bits_per_symbol(setup)
    if samples / setup.waveform.samples_per_symbol < least:
        common.warn(
            f"only a part of the payload fits. For all, give --symbols {1.1 * least + 34e3:.0f}."
        )


def _run(arguments: argparse.Namespace) -> int:
    setup = common.setup_from(arguments)
    if setup.source.kind != "simulated":
        raise UsageError("generate writes the simulated channel's output. Name no other source.")
    if arguments.payload is not None:
        common.require_packets(setup, "--payload")
        setup = setup.with_values({"payload.path": arguments.payload})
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
    if setup.link.carries_packets and setup.payload.path:
        _warn_if_cut_short(setup, total)
    print(f"{arguments.out}: {total} samples at {format_quantity(source.sample_rate, 'S/s')}")
    return common.Status.DONE


COMMAND = common.Command("write the simulated channel's output to a file", _run, _add_arguments)
