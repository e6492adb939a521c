"""Modulation quality: the error summary of a vector signal analyser.

y is a corrected symbol, s its reference, and e = y - s.
"""

import cmath
import math
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from dsp._kernels.quality import SUMS, error_sums
from dsp.arrays import Indices, SampleRows, Samples, as_samples

_FITTED_SYMBOLS = 16384  # Of one call, which keeps the fit's cost down at high rates.
_PEAK_STEPS_PER_DB = 100
_LEAST_SYMBOLS = 16
_FLOOR = 1e-15


@dataclass(frozen=True)
class ErrorSums:
    """They add and subtract, so that any stretch's are the difference of two copies.

    With s = i + jq, the totals are those of: 1, |e|^2; i^2, q^2, iq, i, q; e i, e q and e, each as
    two parts; (|y| - |s|)^2 and arg(y conj(s))^2.
    """

    totals: tuple[float, ...] = (0.0,) * SUMS
    #: How many pieces had each peak error. A maximum could not be subtracted, and these can.
    peaks: Counter[int] = field(default_factory=Counter)

    @classmethod
    def of(cls, rows: SampleRows, sent: Samples, starts: Indices | None = None) -> "ErrorSums":
        """Each row's reference lies in `sent` from its start; by default, one after another."""
        if not rows.size:
            return cls()
        starts = np.arange(len(rows)) * rows.shape[1] if starts is None else starts
        totals, stride = np.zeros(SUMS), math.ceil(rows.size / _FITTED_SYMBOLS)
        peak = error_sums(as_samples(rows), starts, as_samples(sent), stride, totals)
        if not np.isfinite(totals).all():
            return cls()
        step = round(_PEAK_STEPS_PER_DB * 10 * math.log10(peak + _FLOOR))
        return cls(tuple(totals.tolist()), Counter([step]))

    @property
    def error_energy(self) -> float:
        return self.totals[1]

    @property
    def signal_energy(self) -> float:
        return self.totals[2] + self.totals[3]

    def __add__(self, other: "ErrorSums") -> "ErrorSums":
        totals = tuple(a + b for a, b in zip(self.totals, other.totals, strict=True))
        peaks = self.peaks.copy()
        peaks.update(other.peaks)
        return ErrorSums(totals, peaks)

    def __sub__(self, other: "ErrorSums") -> "ErrorSums":
        if not other.peaks:
            return self
        totals = tuple(a - b for a, b in zip(self.totals, other.totals, strict=True))
        return ErrorSums(totals, self.peaks - other.peaks)


@dataclass(frozen=True)
class Quality:
    """Errors are relative to the reference's rms."""

    peak_error: float
    magnitude_error: float  #: The rms of |y| - |s|.
    phase_error_deg: float  #: The rms of arg(y conj(s)).
    rho: float  #: |sum y conj(s)|^2 / (sum |y|^2 sum |s|^2).
    #: From the least-squares fit y = a Re(s) + j b Im(s) + c: |c|^2 over the mean |s|^2,
    offset: float
    #: 20 log10(|a| / |b|) and arg(b / a). Points on one line, as BPSK's are, have neither.
    gain_imbalance_db: float | None
    quadrature_error_deg: float | None

    @classmethod
    def of(cls, sums: ErrorSums) -> "Quality | None":
        count, error, ii, qq, iq, i, q, *products, magnitude, phase = sums.totals
        if count < _LEAST_SYMBOLS or not sums.peaks or (signal := ii + qq) <= 0:
            return None
        with_i, with_q, mean = np.array(products).view(complex)
        gram = np.array([[ii, iq, i], [iq, qq, q], [i, q, count]])
        (along_i, along_q, offset), _, rank, _ = np.linalg.lstsq(gram, [with_i, with_q, mean], 1e-4)
        a, b = complex(1 + along_i), complex(1 - 1j * along_q)
        planar = rank == 3 and a != 0 and b != 0
        match = complex(signal + with_i - 1j * with_q)
        received = 2 * match.real - signal + error
        return cls(
            math.sqrt(10 ** (max(sums.peaks) / _PEAK_STEPS_PER_DB / 10) * count / signal),
            math.sqrt(max(magnitude, 0) / signal),
            math.degrees(math.sqrt(max(phase, 0) / count)),
            min(abs(match) ** 2 / max(signal * received, _FLOOR), 1.0),
            float(abs(offset)) ** 2 * count / signal,
            20 * math.log10(abs(a / b)) if planar else None,
            math.degrees(cmath.phase(b / a)) if planar else None,
        )
