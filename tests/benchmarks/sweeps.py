"""Print how fast sweeps are: python -m tests.benchmarks.sweeps"""

import time

import numpy as np
from scipy import signal

from app.sweep.plan import StopRule, Sweep, parse_axis
from app.sweep.runner import choose_workers, run_sweep
from dsp.jit import prepare
from tests.signals import ORDERS, make_setup, shaped

MODULATIONS = ("qpsk", "16qam", "64qam", "256qam")


def plain_point(rng, order, ebn0_db, taps, block=32768):
    """Map, shape at 4 samples a symbol, add noise, filter, decide and count."""
    side, bits, errors = int(order**0.5), 0, 0
    scale, gray = np.sqrt(2 * (order - 1) / 3), np.arange(side) ^ np.arange(side) >> 1
    deviation = np.sqrt(0.5 / (np.log2(order) * 10 ** (ebn0_db / 10)))
    while errors < 100 and bits < 1e7:
        sent = rng.integers(0, side, (2, block))
        levels = (2 * sent - side + 1) / scale
        wave = signal.upfirdn(taps, levels[0] + 1j * levels[1], up=4)
        wave += deviation * (rng.standard_normal(wave.size) + 1j * rng.standard_normal(wave.size))
        symbols = signal.upfirdn(taps, wave, down=4)[30 : 30 + block]
        parts = np.array([symbols.real, symbols.imag]) * scale
        decided = np.clip(np.rint((parts + side - 1) / 2), 0, side - 1).astype(int)
        errors += np.bitwise_count(gray[sent] ^ gray[decided]).sum()
        bits += block * np.log2(order)
    return errors / bits


def plain_figure():
    rng = np.random.default_rng(1)
    taps = np.roll(shaped(np.eye(1, 256)[0], 1024, 0.2).real, 60)[:121] / 2
    rates = [[plain_point(rng, ORDERS[m], db, taps) for db in range(21)] for m in MODULATIONS]
    assert abs(rates[1][8] / 9.2472e-3 - 1) < 0.15, "the plain script is wrong"


def seconds(work, *arguments):
    start = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - start


def figure(workers, max_bits=10_000_000):
    axes = ("channel.ebn0_db=0:20:1", f"waveform.modulation={','.join(MODULATIONS)}")
    setup = make_setup(
        receiver__ideal_sync=True, channel__cfo_ppm=0, channel__sco_ppm=0, channel__time_shift=0,
        channel__phase_deg=0,
    )  # fmt: skip
    sweep = Sweep(setup, tuple(map(parse_axis, axes)), StopRule(100, max_bits))
    return dict(run_sweep(sweep, choose_workers(sweep, workers)))


if __name__ == "__main__":
    prepare()
    plain, one, default = seconds(plain_figure), seconds(figure, 1), seconds(figure, None)
    print(f"Four-modulation figure: plain {plain:.1f} s, one worker {one:.1f}, all {default:.1f}")
    print(f"Ratio {plain / min(one, default):.1f} (target 5)")
    one, two = (seconds(figure, workers, 200_000_000) for workers in (1, 2))
    print(f"Long sweep: one worker {one:.0f} s, two {two:.0f}; ratio {one / two:.2f} (target 1.7)")
