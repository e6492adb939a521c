"""The decision-directed carrier loop and the statistic that tells whether a carrier is locked."""

from typing import Annotated, Any

import numpy as np

from dsp._kernels.vector import energy, f32, nearest_in_table, nearest_point, phasor, scaled
from dsp.arrays import ByteRows, Doubles, SampleRows, Samples
from dsp.jit import Kernel

LOOP_STATE = np.dtype(
    [
        ("proportional", "f8"),
        ("integral", "f8"),
        ("gain_step", "f8"),
        ("cycles", "f8"),
        ("frequency", "f8"),
        ("gain", "f8"),
        ("power", "f8"),
    ],
    align=True,
)
_POWER_SYMBOLS = 1024
_POWER_TOLERANCE = 0.09


@Kernel
def decision_loop(
    rows: SampleRows,
    grid_columns: int,
    grid_rows: int,
    spacing: float,
    points: Samples,
    table: ByteRows,
    extent: float,
    restart_each_row: bool,
    state: Annotated[Any, LOOP_STATE],
    out: SampleRows,
    advances: Doubles,
    misfits: Doubles,
) -> None:
    """Correct phase and gain. `advances` gets the cycles by which the loop turned in each row."""
    length = rows.shape[1]
    for row in range(rows.shape[0]):
        if restart_each_row:
            state.cycles, state.frequency = 0.0, 0.0
        source, target = rows[row], out[row]
        cycles, frequency, gain = state.cycles, state.frequency, state.gain
        proportional, integral, gain_step = state.proportional, state.integral, state.gain_step
        power, misfit = 0.0, 0.0
        turn = scaled(phasor(-cycles), f32(gain))
        for n in range(length):
            value = source[n] * turn
            # The next phasor leaves out this symbol's error, so that the two overlap in the CPU.
            turn = scaled(phasor(-cycles - frequency), f32(gain))
            if grid_columns:
                point = nearest_point(value, grid_columns, grid_rows, f32(spacing))
            else:
                point = points[nearest_in_table(value, points, table, f32(extent))]
            product = (value - point) * point.conjugate()
            error = min(max(product.imag, f32(-2)), f32(2))
            cycles += frequency + proportional * error
            frequency += integral * error
            gain *= 1 - gain_step * min(max(product.real, f32(-2)), f32(2))
            power += energy(value)
            misfit += energy(value - point)
            target[n] = value
        advances[row], misfits[row] = cycles - state.cycles, misfit / length

        # On a dense grid, decisions can settle at a wrong gain. The mean power cannot.
        state.power += (power / length - state.power) * min(length / _POWER_SYMBOLS, 1.0)
        dense = points.size > 8 and gain_step > 0 and state.power > 0
        if dense and abs(state.power - 1) > _POWER_TOLERANCE + 2 * min(misfit / length, 0.1):
            gain /= np.sqrt(state.power)
            state.power = 1.0
        state.cycles, state.frequency, state.gain = cycles - np.rint(cycles), frequency, gain


@Kernel
def power_law_sums(rows: SampleRows, fourth: bool, sums: Doubles, energies: Doubles) -> None:
    """For each row: the sums of Re(y^M) and of |y^M|^2, with M = 4 or 2."""
    for row in range(rows.shape[0]):
        source = rows[row]
        total, total_energy = f32(0), f32(0)
        for n in range(source.size):
            value = source[n] * source[n]
            value = value * value if fourth else value
            total += value.real
            total_energy += energy(value)
        sums[row], energies[row] = total, total_energy


@Kernel
def viterbi_loop(
    rows: SampleRows,
    grid_columns: int,
    grid_rows: int,
    spacing: float,
    fourth: bool,
    scale: float,
    restart_each_row: bool,
    state: Annotated[Any, LOOP_STATE],
    out: SampleRows,
    advances: Doubles,
) -> None:
    for row in range(rows.shape[0]):
        if restart_each_row:
            state.cycles, state.frequency = 0.0, 0.0
        source, target = rows[row], out[row]
        cycles, frequency, gain, power = state.cycles, state.frequency, f32(state.gain), 0.0
        for n in range(source.size):
            value = scaled(source[n] * phasor(-cycles), gain)
            square = value * value
            detected = (
                (square * square).imag / (energy(value) + f32(1e-20)) if fourth else square.imag
            )
            error = min(max(scale * detected, -4.0), 4.0)
            cycles += frequency + state.proportional * error
            frequency += state.integral * error
            power += energy(value)
            target[n] = value
        advances[row] = cycles - state.cycles
        state.cycles, state.frequency = cycles - np.rint(cycles), frequency
        if state.gain_step > 0 and power > 0:
            expected = float(source.size)  # The signal's unit power, and the noise on top of it.
            for value in target:
                expected += energy(
                    value - nearest_point(value, grid_columns, grid_rows, f32(spacing))
                )
            state.gain *= (expected / power) ** 0.05
