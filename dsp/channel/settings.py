"""The simulated channel's parameters."""

import math
from typing import Any, Self

from pydantic import model_validator

from dsp.parameters import Section, parameter

MAX_TIME_SHIFT = 10


class ChannelSettings(Section):
    ebn0_db: float | None = parameter(
        12.0, "Eb/N0", "Energy of an information bit over the noise density; inf is no noise. "
        "Pilots are not charged. Setting it replaces Es/N0.",
        unit="dB", limits=(-50, 200), infinite=True, slider=(-2, 40),
    )  # fmt: skip
    esn0_db: float | None = parameter(
        None, "Es/N0", "Energy of a symbol over the noise density; inf is no noise. "
        "Setting it replaces Eb/N0.",
        unit="dB", limits=(-50, 200), infinite=True,
    )  # fmt: skip
    cfo_ppm: float = parameter(
        0.0, "Carrier offset", "CFO, in millionths of the carrier. Positive is above the centre.",
        unit="ppm", limits=(-1e6, 1e6), slider=(-100, 100),
    )  # fmt: skip
    sco_ppm: float = parameter(
        0.0, "Clock offset", "SCO, the sample clock's error. Positive makes symbols arrive faster.",
        unit="ppm", limits=(-1e4, 1e4), slider=(-100, 100),
    )  # fmt: skip
    phase_deg: float = parameter(
        0.0, "Phase", "The carrier's phase offset.",
        unit="°", limits=(-3600, 3600), slider=(-180, 180),
    )  # fmt: skip
    time_shift: float = parameter(
        0.0, "Time shift", "The signal's delay.",
        unit="sym", limits=(-MAX_TIME_SHIFT, MAX_TIME_SHIFT), slider=(-0.5, 0.5),
    )  # fmt: skip
    level_dbfs: float = parameter(
        -15.0, "Level", "The signal's mean power at the receiver, without the noise.",
        unit="dBFS", limits=(-120, 20),
    )  # fmt: skip
    seed: int = parameter(
        1, "Seed", "Of the noise. The same setup and seed give the same counts.",
        limits=(0, 2**63 - 1), live=False,
    )  # fmt: skip

    @model_validator(mode="before")
    @classmethod
    def _esn0_replaces_the_default(cls, values: Any) -> Any:
        if isinstance(values, dict) and values.get("esn0_db") is not None:
            return {"ebn0_db": None, **values}
        return values

    @model_validator(mode="after")
    def _one_noise_level(self) -> Self:
        if (self.ebn0_db is None) == (self.esn0_db is None):
            raise ValueError("give one of channel.ebn0_db and channel.esn0_db")
        return self

    def symbol_snr_db(self, bits_per_symbol: float) -> float:
        """Es/N0, however it was given. `bits_per_symbol` counts information bits."""
        if self.ebn0_db is not None:
            return self.ebn0_db + 10 * math.log10(bits_per_symbol)
        assert self.esn0_db is not None
        return self.esn0_db

    def bit_snr_db(self, bits_per_symbol: float) -> float:
        """Eb/N0, however it was given."""
        return self.symbol_snr_db(bits_per_symbol) - 10 * math.log10(bits_per_symbol)
