"""The matched filter and the symbol instants of a stretch at 4 samples a symbol."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from dsp.arrays import Doubles, Samples, as_samples
from dsp.modulation.pulse import raised_cosine_spectrum
from dsp.sync.clock_line import REACH, Line, clock_phasors, strongest_line

RATE = 4
_MARGIN = 16  # Symbols of zeros that keep the transform's ends apart.
_STEADY_SYMBOLS = 4096
_REFINED_SYMBOLS = 2048


def band_centre(samples: Samples, rolloff: float, reach: float = 0.5) -> float:
    """Where the pulse's spectrum fits best, in cycles a symbol."""
    size = min(256, samples.size)
    segments = samples[: samples.size // size * size].reshape(-1, size)
    density = np.mean(np.abs(fft.fft(segments * np.hanning(size))) ** 2, axis=0)
    frequencies, centres = fft.fftfreq(size, 1 / RATE), np.linspace(-reach, reach, 201)
    # The root keeps the lines of a preamble from pulling.
    fits = raised_cosine_spectrum(frequencies - centres[:, None], rolloff) @ np.sqrt(density)
    return float(centres[np.argmax(fits)])


def matched(samples: Samples, rolloff: float, centre: float) -> Samples:
    """Filtered about this frequency, in cycles a symbol. The signal stays where it is."""
    size = fft.next_fast_len(samples.size + RATE * _MARGIN)
    response = np.sqrt(raised_cosine_spectrum(fft.fftfreq(size, 1 / RATE) - centre, rolloff))
    return as_samples(fft.ifft(fft.fft(samples, size) * response.astype("f4"))[: samples.size])


@dataclass(frozen=True)
class Timed:
    """Symbol k is at `times[k]`, in nominal symbols from the first sample."""

    waveform: Samples
    times: Doubles
    line: Line

    @classmethod
    def of(cls, waveform: Samples, reach: float = REACH) -> "Timed":
        """A straight line from the clock's frequency, bent where a long stretch calls for it."""
        phasors = clock_phasors(waveform)
        line, grid = strongest_line(phasors, reach), np.arange(phasors.size) + 3 / 8
        steady = phasors * np.exp(-2j * np.pi * line.frequency * grid)
        pieces = np.array_split(np.arange(phasors.size), max(phasors.size // _STEADY_SYMBOLS, 1))
        cycles = np.unwrap([np.angle(steady[piece].sum()) for piece in pieces]) / (2 * np.pi)
        middles, edges = [grid[piece].mean() for piece in pieces], np.arange(phasors.size + 1.0)
        counts = edges * (1 + line.frequency) + np.interp(edges, middles, cycles)
        whole = np.arange(np.ceil(counts[0]), counts[-1])
        return cls(waveform, np.interp(whole, counts, edges), line)

    def part(self, start: int, stop: int) -> "Timed":
        return replace(self, times=self.times[start:stop])

    def at(self, shift: float = 0.0) -> Samples:
        """The symbols, or the waveform so many symbols after each."""
        times = (self.times + shift) * RATE
        nearest = np.floor(times).astype(np.intp)[:, None] + np.arange(-3, 5)
        apart = (times[:, None] - nearest).astype(np.float32)
        taps = np.sinc(apart) * np.cos(np.float32(np.pi / 8.6) * apart) ** 2
        taps /= taps.sum(axis=1, keepdims=True)
        return as_samples(np.einsum("ij,ij->i", self.waveform.take(nearest, mode="clip"), taps))

    def refined(self, factors: Samples, reference: Samples) -> "Timed":
        """Moved to where the symbols, times `factors`, are nearest to these."""
        slopes = (self.at(0.1) - self.at(-0.1)) * factors / 0.2
        pulls = ((reference - self.at() * factors) * slopes.conj()).real
        # Straight lines between knots, by least squares.
        knots = max(self.times.size // _REFINED_SYMBOLS, 1)
        places = np.linspace(0, knots, self.times.size)
        basis = np.maximum(1 - np.abs(places - np.arange(knots + 1)[:, None]), 0)
        gram = np.einsum("in,jn->ij", basis * np.abs(slopes) ** 2, basis) + 1e-9 * np.eye(knots + 1)
        shifts = np.clip(np.linalg.solve(gram, np.einsum("in,n->i", basis, pulls)), -0.2, 0.2)
        return replace(self, times=self.times + np.interp(places, np.arange(knots + 1), shifts))
