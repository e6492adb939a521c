"""Trends over any length of time, in bounded memory."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Doubles

MOST_POINTS = 1024
READINGS = ("mer_db", "level_dbfs", "cfo_hz")


@dataclass(frozen=True)
class Spread:
    """A reading's lowest, mean and highest second in each interval. NaN is no reading."""

    low: Doubles
    mean: Doubles
    high: Doubles


@dataclass(frozen=True)
class HistoryTrace:
    seconds: Doubles  #: When each interval ended.
    bits: Doubles
    bit_errors: Doubles
    readings: dict[str, Spread]


class History:
    """A point a second at first. When it is full, neighbours merge and the interval doubles.

    Extremes are kept through every merge, so one bad second still shows after a week.
    """

    def __init__(self) -> None:
        self._per_point = 1
        self._seconds_in_last = 0
        self._count = 0
        self._ends = np.empty(MOST_POINTS)
        # Bits, errors, each reading's sum, and how many seconds had each.
        self._sums = np.empty((MOST_POINTS, 2 + 2 * len(READINGS)))
        self._lows, self._highs = np.empty((2, MOST_POINTS, len(READINGS)))

    def add(self, end_s: float, bits: int, bit_errors: int, **readings: float | None) -> None:
        values = np.array([readings[name] for name in READINGS], np.float64)
        if self._seconds_in_last % self._per_point == 0:
            if self._count == MOST_POINTS:
                self._merge()
            self._sums[self._count] = 0
            self._lows[self._count] = self._highs[self._count] = np.nan
            self._count, self._seconds_in_last = self._count + 1, 0
        last = self._count - 1
        self._seconds_in_last += 1
        self._ends[last] = end_s
        self._sums[last] += [bits, bit_errors, *np.nan_to_num(values), *~np.isnan(values)]
        self._lows[last] = np.fmin(self._lows[last], values)
        self._highs[last] = np.fmax(self._highs[last], values)

    def _merge(self) -> None:
        self._count, self._per_point = MOST_POINTS // 2, 2 * self._per_point
        self._ends[: self._count] = self._ends[1::2].copy()
        for array, join in ((self._sums, np.add), (self._lows, np.fmin), (self._highs, np.fmax)):
            array[: self._count] = join(array[0::2], array[1::2])

    def trace(self) -> HistoryTrace | None:
        if not (count := self._count):
            return None
        sums = self._sums[:count].T.copy()
        totals, seconds = np.split(sums[2:], 2)
        means = totals / np.where(seconds > 0, seconds, np.nan)
        spreads = map(Spread, self._lows[:count].T.copy(), means, self._highs[:count].T.copy())
        readings = dict(zip(READINGS, spreads, strict=True))
        return HistoryTrace(self._ends[:count].copy(), sums[0], sums[1], readings)
