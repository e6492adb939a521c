"""The ADC's level: what to warn of, and which gain to choose."""

import math
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Samples, mean_power
from hardware.pluto.radio import ADC_FULL_SCALE, Range

_TARGET_DBFS = -17.0  # Shaped QAM in noise peaks some 11 dB above its mean.
_TOLERANCE_DB = 4.0
_TOO_LOW_DBFS = -45.0  # 12-bit rounding is then within 30 dB of the signal.
_CLIPPED_SHARE = 1e-4
_CLIPPED_STEP_DB = 15.0


@dataclass(frozen=True)
class Level:
    dbfs: float
    clipped_share: float

    @classmethod
    def of(cls, samples: Samples, with_dc: bool) -> "Level":
        parts = samples.view(np.float32)
        clipped = np.count_nonzero(np.abs(parts) >= (ADC_FULL_SCALE - 1) / ADC_FULL_SCALE)
        power = mean_power(samples[:8192] - (0 if with_dc else samples[:8192].mean()))
        return cls(10 * math.log10(power + 1e-12), int(clipped) / parts.size)

    @property
    def clipping(self) -> bool:
        return self.clipped_share > _CLIPPED_SHARE

    @property
    def warning(self) -> str | None:
        if self.clipping:
            return "The ADC is clipping. Lower the RX or TX gain, or add an attenuator."
        if self.dbfs < _TOO_LOW_DBFS:
            return (
                f"The level is too low: under {_TOO_LOW_DBFS:g} dBFS. Raise the RX gain, and check "
                "the cable and the transmitter."
            )
        return None

    def better_gain(self, gain_db: float, limits: Range) -> float:
        """The gain to try next, which is the same one if it will do."""
        change = _TARGET_DBFS - self.dbfs
        if self.clipping:  # Clipping hides how strong the signal is.
            change = min(change, -_CLIPPED_STEP_DB if self.clipped_share > 0.01 else -6)
        elif abs(change) < _TOLERANCE_DB:
            change = 0
        return min(max(round(gain_db + change), limits[0]), limits[1])
