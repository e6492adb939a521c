"""Nyquist pulses, and the shaping and matched filters made from them."""

import math

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Doubles
from dsp.resampler import Decimator, Resampler

_PHASES_PER_SYMBOL = 1024  # Rounding a time to this grid leaves an error near -67 dB.


def root_raised_cosine(symbols: ArrayLike, rolloff: float) -> Doubles:
    """The pulse of unit energy at times in symbols.

    h(t) = (1 - b) sinc((1 - b) t) + b [sinc(b t + 1/4) cos(pi (t + 1/4))
           + sinc(b t - 1/4) cos(pi (t - 1/4))], a form without singular points.
    """
    t = np.asarray(symbols, np.float64)
    edges = sum(np.sinc(rolloff * t + q) * np.cos(np.pi * (t + q)) for q in (0.25, -0.25))
    return (1 - rolloff) * np.sinc((1 - rolloff) * t) + rolloff * edges


def raised_cosine(symbols: ArrayLike, rolloff: float) -> Doubles:
    """The pulse after both filters, at times in symbols: 1 at 0, and 0 at every other integer."""
    t = np.asarray(symbols, np.float64)
    return np.sinc(t) * np.pi / 4 * (np.sinc(rolloff * t + 0.5) + np.sinc(rolloff * t - 0.5))


def raised_cosine_spectrum(frequencies: ArrayLike, rolloff: float) -> Doubles:
    """The shaped signal's power spectrum, 1 in the pass band, at frequencies in symbol rates."""
    edge = np.clip((np.abs(frequencies) - (1 - rolloff) / 2) / rolloff, 0, 1)
    return np.cos(np.pi / 2 * edge) ** 2


def shaping_delay(span: int) -> int:
    """Symbols from the shaping filter's first output to the peak of its first pulse."""
    return math.ceil(span / 2)


def _norm(rolloff: float, span: int) -> float:
    """The root of the energy that is left in the truncated pulse."""
    times = (np.arange(64 * span) + 0.5) / 64 - span / 2
    return math.sqrt(np.sum(root_raised_cosine(times, rolloff) ** 2) / 64)


def shaping_filter(
    rolloff: float, span: int, samples_per_symbol: float, bandwidth: float = 1.0
) -> Resampler:
    """Symbols in, samples of the same mean power out. The pulse is `span` symbols long.

    With a `bandwidth` above 1, it is the pulse of so many times the symbol rate.
    """
    norm = _norm(rolloff, round(span * bandwidth)) / math.sqrt(bandwidth)
    return Resampler(
        lambda t: root_raised_cosine(t * bandwidth, rolloff) / norm,
        span / 2,
        1 / samples_per_symbol,
        # A multiple of a whole number of samples a symbol makes every phase exact.
        phases=math.ceil(_PHASES_PER_SYMBOL / samples_per_symbol) * round(samples_per_symbol),
        start=-shaping_delay(span),
    )


def matched_filter(
    rolloff: float, span: int, samples_per_symbol: float, slack: int = 0, steady: bool = False
) -> Resampler:
    """Samples in, 2 samples a symbol out, with unit gain from the shaping filter's symbols.

    A `steady` one will never have its step or its time changed, and may be faster for it.
    """
    norm, step = _norm(rolloff, span) * samples_per_symbol, samples_per_symbol / 2

    def response(samples: Doubles) -> Doubles:
        return root_raised_cosine(samples / samples_per_symbol, rolloff) / norm

    if steady and step == round(step) <= Decimator.MOST_STEP:
        return Decimator(response, span * step, round(step))
    phases = 2 * math.ceil(_PHASES_PER_SYMBOL / 2 / samples_per_symbol)
    return Resampler(response, span * step, step, phases=phases, slack=slack)


def interpolation_taps(times: ArrayLike, taps: int, rolloff: float) -> Doubles:
    """Least-squares taps that give the matched filter's output between its samples.

    Each row weighs `taps` samples, half a symbol apart, for one time in samples from the first.
    """
    grid = np.arange(taps, dtype=np.float64)
    frequencies = np.linspace(0, 1, 129)
    shape = raised_cosine_spectrum(frequencies, rolloff)
    # The signal has been through both filters and the noise through one. Both must come out right.
    weights = (shape**2 + 0.003 * shape) * np.where(frequencies, 1, 0.5)

    def autocorrelation(samples: Doubles) -> Doubles:
        return np.sum(weights * np.cos(np.pi * samples[..., None] * frequencies), axis=-1)

    among = autocorrelation(grid[:, None] - grid) + 1e-7 * weights.sum() * np.eye(taps)
    towards = autocorrelation(grid[:, None] - np.asarray(times))
    return np.linalg.solve(among, towards).T.astype(np.float64)


def band_filter(rolloff: float, span: int, samples_per_symbol: float, slack: int = 0) -> Resampler:
    """What is left of a receiver without its matched filter: the low-pass to 2 samples a symbol.

    It takes the arguments of `matched_filter`, and has unit gain at the pulse's peak.
    """
    norm = samples_per_symbol * float(root_raised_cosine(0, rolloff))
    return Resampler(
        lambda t: 2 * raised_cosine(2 * t / samples_per_symbol, 0.2) / norm,
        8 * samples_per_symbol,
        samples_per_symbol / 2,
        phases=2 * math.ceil(_PHASES_PER_SYMBOL / 2 / samples_per_symbol),
        slack=slack,
    )


def flat_filter(samples_per_symbol: float, new_samples_per_symbol: float) -> Resampler:
    """A change of rate that is flat over 85 % of the narrower band."""
    stretch = max(samples_per_symbol / new_samples_per_symbol, 1)
    return Resampler(
        lambda t: np.sinc(t / stretch) * np.cos(np.pi * t / (32 * stretch)) ** 2 / stretch,
        16 * stretch - 1e-9,
        samples_per_symbol / new_samples_per_symbol,
        phases=math.ceil(_PHASES_PER_SYMBOL / samples_per_symbol),
    )
