"""Drawing into density images, and turning them into brightness."""

import numpy as np

from dsp._kernels.vector import f32
from dsp.arrays import ByteRows, FloatRows, Samples
from dsp.jit import Kernel


@Kernel
def draw_points(points: Samples, extent: float, radius: int, image: FloatRows) -> None:
    """Add a round, soft dot for each point. The square image spans -extent to extent."""
    size = image.shape[0]
    scale = size / (2 * extent)
    softness = 1 / (radius + 0.5) ** 2
    for point in points:
        x, y = (point.real + extent) * scale, (point.imag + extent) * scale
        if not (radius <= x < size - radius and radius <= y < size - radius):
            continue
        for row in range(int(y) - radius, int(y) + radius + 1):
            for column in range(int(x) - radius, int(x) + radius + 1):
                distance = (row + 0.5 - y) ** 2 + (column + 0.5 - x) ** 2
                image[row, column] += max(1 - distance * softness, 0.0)


@Kernel
def draw_traces(windows: FloatRows, basis: FloatRows, extent: float, image: FloatRows) -> None:
    """Add the curve windows[i] @ basis, which has a value at each edge of each pixel column."""
    height, width = image.shape
    scale = height / (2 * extent)
    curve = np.empty(width + 1, f32)
    for window in windows:
        for x in range(width + 1):
            curve[x] = extent * scale
        for tap in range(window.size):
            weight, shape = f32(window[tap] * scale), basis[tap]
            for x in range(width + 1):
                curve[x] += weight * shape[x]
        for x in range(width):
            low, high = min(curve[x], curve[x + 1]), max(curve[x], curve[x + 1])
            if 0 <= low and high < height:
                # Steep parts are dimmer, as they are on a cathode-ray tube.
                share = f32(1) / f32(int(high) - int(low) + 1)
                for y in range(int(low), int(high) + 1):
                    image[y, x] += share


@Kernel
def brighten(image: FloatRows, keep: float, out: ByteRows) -> None:
    """Write the square root of the density, scaled to 255, then fade the image by `keep`.

    Full scale is twice the density that the mean hit lies in: steadier than the peak.
    """
    flat, levels = image.reshape(image.size), out.reshape(out.size)
    total, squares = f32(0), f32(0)
    for n in range(flat.size):
        total += flat[n]
        squares += flat[n] * flat[n]
    scale = total / (f32(2.2) * squares + f32(1e-20))
    for n in range(flat.size):
        levels[n] = np.int32(f32(255) * np.sqrt(min(flat[n] * scale, f32(1))))
        # Cut to zero, as denormal numbers would slow every later pass.
        flat[n] = flat[n] * f32(keep) if flat[n] > f32(1e-4) else f32(0)
