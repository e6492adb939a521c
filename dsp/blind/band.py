"""The carrier, symbol rate and roll-off of the strongest signal in a stretch of samples."""

import math
from dataclasses import dataclass

import numpy as np
import scipy  # Its `ndimage` loads on first use, which saves a quarter of a second at launch.
from scipy import fft

from dsp.arrays import Doubles, Samples, as_samples
from dsp.blind.timing import RATE
from dsp.measure.spectrum import periodogram
from dsp.modulation.pulse import raised_cosine_spectrum
from dsp.sync.clock_line import strongest_line

_LEAST_CONTRAST = 1.3
_MOST_SYMBOLS = 1 << 15
_LEVEL_BLOCKS = 512


class Unsure(Exception):
    """The message starts with the stage that fails."""


@dataclass(frozen=True)
class Band:
    """Frequencies are in cycles a sample."""

    centre: float
    symbol_rate: float
    rolloff: float
    floor: float = math.inf  #: The noise's density over the signal's, where it is measured.


@dataclass(frozen=True)
class _Search:
    least_bins: int  #: Across a band, for its edges to be measured.
    notch: float  #: The widest gap that is taken for a part of a band, in its widths.
    spur_bins: int = 0  #: What is narrower is left out.


#: A lone band; one beside a strong spur; and one of a raster of channels.
_SEARCHES = (_Search(24, 0.08), _Search(24, 0.08, 17), _Search(160, 0.02, 17))


def _median_filter(values: Doubles, width: int) -> Doubles:
    around = np.arange(values.size)[:, None] + np.arange(width) - width // 2
    return np.median(values.take(around, mode="wrap"), axis=1)


def _half_power_edges(
    density: Doubles, one_sided: bool, contrast: float, search: _Search
) -> tuple[float, float] | None:
    """In bins, of the stretch with the most power above the floor. Spurs are filtered out."""
    smooth = _median_filter(density, 7)
    if search.spur_bins:
        smooth = scipy.ndimage.grey_opening(smooth, search.spur_bins, mode="wrap")
    top = float(smooth.max())
    # A band that a sound card or a resampler has left empty is no floor.
    floor = float(np.quantile(smooth, 0.05 if np.median(smooth) > top / 10 else 0.25))
    excess = np.maximum(smooth - floor, 0)
    if one_sided:
        excess[: density.size // 2] = 0
    if top < contrast * floor or not excess.any():
        return None
    level = float(excess.max())
    for _ in range(3):
        edges = np.flatnonzero(np.diff(excess > level / 2, prepend=False, append=False))
        runs: list[list[int]] = []
        for start, stop in edges.reshape(-1, 2).tolist():
            wider = max(stop - start, runs[-1][1] - runs[-1][0]) if runs else 0
            if runs and start - runs[-1][1] < search.notch * wider + 2:
                runs[-1][1] = stop
            else:
                runs.append([start, stop])
        start, stop = max(runs, key=lambda run: float(excess[run[0] : run[1]].sum()))
        quarter = (stop - start) // 4
        level = float(np.mean(excess[start + quarter : stop - quarter]))
    return (start - 0.5, stop - 0.5) if floor + level > contrast * floor else None


def _rough_band(samples: Samples, search: _Search) -> tuple[float, float]:
    """The centre and the width, from the coarsest spectrum that resolves the band."""
    size = 128
    while samples.size >= 12 * size and size <= 1 << 16:
        density = periodogram(samples[: 2048 * size], size)
        contrast = _LEAST_CONTRAST + 4 * math.sqrt(size / samples.size)
        mirrored = np.allclose(density[1:], density[:0:-1], 1e-2, 1e-6 * density.max())
        one_sided = mirrored and _median_filter(density, 7)[size // 2] < 0.3 * density.max()
        start, stop = _half_power_edges(density, one_sided, contrast, search) or (0, 0)
        if stop - start >= search.least_bins:
            return (start + stop) / 2 / size - 0.5, (stop - start) / size
        size *= 2
    raise Unsure("Signal: no modulated band stands above the noise")


def _around(spectrum: np.ndarray, centre: float, half_width: int) -> np.ndarray:
    """The bins about a frequency in the transform's order. Those beyond the band are 0."""
    offsets = np.rint(fft.fftfreq(2 * half_width) * 2 * half_width).astype(int)
    bins = spectrum.take(round(centre * spectrum.size) + offsets, mode="wrap")
    return np.where(np.abs(offsets) < spectrum.size / 2, bins, 0)


def _symbol_rate(samples: Samples, centre: float, width: float) -> float:
    """The line in the product of the band's two edges, which are a symbol rate apart."""
    size = fft.next_fast_len(min(samples.size, int(_MOST_SYMBOLS / width)))
    half_width = fft.next_fast_len(round(2 * width * size))
    bins = _around(fft.fft(samples[:size], size), centre, half_width)
    span = bins.size / size / width
    offsets, lines = fft.fftfreq(bins.size, 1 / span), []
    for reach in (0.06, 0.15, 0.4):
        upper, lower = (
            fft.ifft(
                bins
                * np.cos(np.pi / 2 * np.minimum(np.abs(offsets - edge) / reach, 1)).astype("f4")
            )
            for edge in (0.5, -0.5)
        )
        product = upper * lower.conj()
        product /= np.abs(product).max() or 1
        lines.append(strongest_line(product, min(reach, 0.25) / span, 1 / span))
    line = max(lines, key=lambda line: line.strength)
    if line.strength < math.log(line.bins * 1e6):
        raise Unsure("Timing: a band stands out, but no symbol clock is found in it")
    return line.frequency * bins.size / size


def _fitted(samples: Samples, centre: float, rate: float) -> Band:
    """The raised cosine on a flat floor under which the spectrum is the most likely."""
    size = fft.next_fast_len(min(math.ceil(192 / rate), samples.size // 8))
    density = periodogram(samples[: 1024 * size], size)
    frequencies = (fft.fftshift(fft.fftfreq(size)) - centre + 0.5) % 1 - 0.5
    density = np.minimum(density, 3 * _median_filter(density, 9))

    def misfit(shift: float, rolloff: float) -> float:
        near = np.abs(frequencies) < 1.05 * rate
        shape, values = (
            raised_cosine_spectrum(frequencies[near] / rate - shift, rolloff),
            density[near],
        )
        top = float(values[shape > 0.8].mean())
        # What lies far down is the filter's side lobes, or a neighbour.
        outside = np.append(values[shape < 0.005], values.min())
        floor = float(np.median(outside))
        model = floor + top / 100 + max(top - floor, 0) * shape / shape[shape > 0.8].mean()
        errors = np.log((values + top / 100) / model)
        return float(np.sum(np.minimum(errors**2, 0.5)))

    shift, rolloff = 0.0, 0.35
    for span in (0.06, 0.015):
        rolloff = min(np.arange(0.05, 1.001, 0.01).tolist(), key=lambda x: misfit(shift, x))
        shift = min(
            (shift + np.linspace(-span, span, 25)).tolist(), key=lambda x: misfit(x, rolloff)
        )
    apart = np.abs(frequencies / rate - shift)
    beside = density[(apart > (1 + rolloff) / 2) & (apart < 1.2)]
    top = float(density[apart < 0.5].mean())
    floor = float(np.median(beside)) / top if beside.size and top else math.inf
    return Band(centre + shift * rate, rate, round(rolloff, 2), floor)


def onset(samples: Samples) -> int:
    """A sample shortly before the level first comes near its highest; 0 if it is steady."""
    size = max(samples.size // _LEVEL_BLOCKS, 256)
    blocks = samples[: samples.size // size * size].reshape(-1, size)
    if len(blocks) < 16:
        return 0
    # Of three blocks, so that a click is not taken for the signal.
    levels = scipy.ndimage.median_filter(np.mean(np.abs(blocks) ** 2, axis=1), 3)
    low, high = float(np.quantile(levels, 0.02)), float(levels.max())
    if high <= low * (1.25 + 8 / math.sqrt(size)):
        return 0
    return max(int(np.argmax(levels > low + (high - low) / 4)) - 2, 0) * size


def find_band(samples: Samples) -> Band:
    doubts = []
    for search in _SEARCHES:
        try:
            centre, width = _rough_band(samples, search)
            return _fitted(samples, centre, _symbol_rate(samples, centre, width))
        except Unsure as doubt:
            doubts.append(doubt)
    raise max(doubts, key=lambda doubt: str(doubt).startswith("Timing"))


def baseband(samples: Samples, band: Band, most_symbols: int) -> Samples:
    """The band moved to 0, at 4 samples a symbol to within one part in the symbols' count."""
    size = min(samples.size, int(most_symbols / band.symbol_rate))
    turns = np.exp(-2j * np.pi * band.centre * np.arange(size)).astype(np.complex64)
    padded = fft.next_fast_len(size)
    half_width = round(RATE / 2 * band.symbol_rate * padded)
    out = fft.ifft(_around(fft.fft(samples[:size] * turns, padded), 0, half_width))
    return as_samples(out[: out.size * size // padded] * (out.size / padded))
