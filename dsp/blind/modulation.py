"""Which constellation a stretch of symbols is from, by the likelihood of each."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dsp.arrays import Samples, as_samples, mean_power, no_samples
from dsp.blind.band import Unsure
from dsp.blind.carrier import carrier_evidence, recover_carrier
from dsp.modulation.constellation import title_of
from dsp.modulation.irregular import named_constellation
from dsp.receiver.blind_carrier import uses_few_points
from dsp.sync.decision_loop import DecisionLoop
from dsp.sync.equaliser import Equaliser
from dsp.sync.gardner import Strobes

_JUDGED_SYMBOLS = 2048
_LEAST_MARGIN = 12.0  # Of log likelihood, over the next best.
_MOST_NOISE = 0.2  # In squared spacings. Beyond it the points of QAM run together.
_POOR_NOISE, _MOST_OVER_FLOOR = 0.05, 6.0  # Of the signal's power, and of the spectrum's floor.
_LOOP_BANDWIDTH = 0.003
_EQUALISER_TAPS = 32


@dataclass(frozen=True)
class Fit:
    modulation: str
    symbols: Samples  #: Corrected.
    frequency: float  #: The CFO, in cycles a symbol.
    log_likelihood: float
    noise_power: float
    equalised: bool = False

    @property
    def is_clean(self) -> bool:
        """Whether few symbols stray to another point."""
        return self.noise_power < 0.1 * named_constellation(self.modulation).spacing ** 2


def _rings(*rings: tuple[int, float]) -> Samples:
    """From the count and the radius of each."""
    return np.concatenate([r * np.exp(2j * np.pi * (np.arange(n) + 0.5) / n) for n, r in rings])


def _lookalikes(modulation: str) -> Iterator[tuple[str, Samples]]:
    """Constellations that Auto does not receive, and that would pass for this one in noise."""
    if modulation == "16qam":
        yield from (("16APSK", _rings((4, 1), (12, ratio))) for ratio in (2.6, 3.15))
    if modulation == "32qam":
        points = np.append(_rings((4, 1), (12, 2.8)), _rings((16, 5)) * np.exp(1j * np.pi / 16))
        yield from (("32APSK", as_samples(points * 1j ** (turn / 12))) for turn in range(12))
    if modulation == "256qam":
        levels = np.arange(-31, 32, 2)
        yield "1024-QAM", (levels[:, None] + 1j * levels).ravel()


def _judged(symbols: Samples) -> Samples:
    return symbols[:: math.ceil(symbols.size / _JUDGED_SYMBOLS) | 1]


def _likelihood(symbols: Samples, points: Samples) -> tuple[float, float]:
    """Of equally likely points in Gaussian noise, at the best gain and noise; and that noise."""
    values = as_samples(symbols / math.sqrt(mean_power(symbols) or 1))
    products = (values[:, None] * points.conj()).real
    energies, point_energies = np.abs(values)[:, None] ** 2, np.abs(points) ** 2
    gain, noise = 1 / math.sqrt(mean_power(symbols) or 1), 0.0
    for _ in range(4):  # Expectation and maximisation.
        distances = np.maximum(energies - 2 * gain * products + gain**2 * point_energies, 0)
        nearest = distances.min(axis=1, keepdims=True)
        noise = noise or max(float(nearest.mean()), 1e-6)
        chances = np.exp(np.maximum((nearest - distances) / np.float32(noise), -40))
        totals = chances.sum(axis=1, keepdims=True)
        each = np.log(totals / (points.size * np.pi * noise)) - nearest / noise
        chances /= totals
        gain = float(np.sum(chances * products) / np.sum(chances * point_energies))
        noise = max(float(np.sum(chances * distances)) / values.size, 1e-6)
    return float(each.sum(dtype=float)), noise / gain**2


def _fit(symbols: Samples, modulation: str, near: float) -> Fit | None:
    grid = named_constellation(modulation)
    loop = DecisionLoop(grid, _LOOP_BANDWIDTH)
    carrier = recover_carrier(symbols, grid, near, no_samples(), loop)
    corrected = symbols * carrier.factors
    if carrier_evidence(corrected, grid) < math.log(symbols.size * 1e4):
        return None
    return Fit(
        modulation, corrected, carrier.frequency, *_likelihood(_judged(corrected), grid.points)
    )


def _best(fits: list[Fit], floor: float) -> Fit:
    if not fits:
        raise Unsure("Carrier: a symbol clock is found, but no known constellation")
    best, *others = sorted(fits, key=lambda fit: -fit.log_likelihood)
    grid, title = named_constellation(best.modulation), title_of(best.modulation)
    if others and best.log_likelihood - others[0].log_likelihood < _LEAST_MARGIN:
        raise Unsure(f"Carrier: unsure between {title} and {title_of(others[0].modulation)}")
    if grid.points.size > 4 and best.noise_power > _MOST_NOISE * grid.spacing**2:
        raise Unsure(f"Carrier: unsure; it may be {title}, but its points cannot be told apart")
    if best.symbols.size >= 8 * grid.points.size and uses_few_points(best.symbols, grid):
        raise Unsure(f"Carrier: unsure; it fits a part of the points of {title}")
    if best.noise_power > max(_POOR_NOISE, _MOST_OVER_FLOOR * floor):
        raise Unsure(f"Carrier: unsure; it fits {title} far worse than its noise can explain")
    for name, points in _lookalikes(best.modulation):
        unit = as_samples(points / math.sqrt(mean_power(as_samples(points))))
        if _likelihood(_judged(best.symbols), unit)[0] > best.log_likelihood:
            raise Unsure(f"Carrier: unsure; it is more like {name} than {title}")
    return best


def _equalised(symbols: Samples, modulation: str, near: float) -> Samples:
    """Through the receiver's own equaliser, which goes over the same symbols again and again."""
    grid = named_constellation(modulation)
    equaliser, loop = Equaliser(_EQUALISER_TAPS, grid), DecisionLoop(grid, _LOOP_BANDWIDTH)
    indices = np.arange(symbols.size)
    for turn in range(6):
        equaliser.reset()
        out = equaliser.process(Strobes(0, symbols, symbols[:0], np.empty(0))).symbols
        factors = recover_carrier(out, grid, near, no_samples(), loop).factors if turn else 0
        equaliser.adapt(indices, out * factors)
    return out[_EQUALISER_TAPS:]


def classify(symbols: Samples, candidates: Sequence[str], near: float, floor: float) -> Fit:
    """Raises `Unsure` unless one constellation is clearly the best, equalised or not.

    `floor` is the noise's density over the signal's, as the spectrum shows it; 0 if that is lines.
    """
    fits = [fit for name in candidates if (fit := _fit(symbols, name, near))]
    try:
        return _best(fits, floor)
    except Unsure as doubt:
        # An equaliser can make anything of a few lines.
        if symbols.size < 4096 or not fits or not floor:
            raise
        cleaned = ((name, _equalised(symbols, name, near)) for name in candidates)
        fits = [fit for name, each in cleaned if (fit := _fit(each, name, near))]
        try:
            return replace(_best(fits, floor), equalised=True)
        except Unsure:
            raise doubt from None
