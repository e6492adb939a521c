"""A receiver's running totals, and the figures that follow from them."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Self

_BEST_MER_DB = 150.0  # Single precision resolves no more, and JSON has no infinity.


@dataclass
class Counts:
    """Sums only, so that any stretch of a measurement is the difference of two copies."""

    symbols: int = 0
    locked_symbols: int = 0
    symbols_since_lock: int = 0  #: From the first lock on, locked or not.
    lock_losses: int = 0
    frames: int = 0
    frame_errors: int = 0
    frames_lost: int = 0
    bits: int = 0
    bit_errors: int = 0
    checked_symbols: int = 0
    symbol_errors: int = 0
    #: Energies with the payload as the reference, and with decisions where it is unknown.
    payload_energy: float = 0.0
    payload_error_energy: float = 0.0
    decided_energy: float = 0.0
    decided_error_energy: float = 0.0
    #: The carrier's turns, and the timing offset's change in symbols, and over how many symbols.
    carrier_cycles: float = 0.0
    carrier_symbols: int = 0
    timing_drift: float = 0.0
    timing_symbols: int = 0

    def copy(self) -> Self:
        return dataclasses.replace(self)

    def __sub__(self, earlier: "Counts") -> "Counts":
        return Counts(**{name: total - vars(earlier)[name] for name, total in vars(self).items()})

    @property
    def ber(self) -> float | None:
        return self.bit_errors / self.bits if self.bits else None

    @property
    def mer_reference(self) -> str | None:
        if self.payload_energy > 0:
            return "payload"
        return "decisions" if self.decided_energy > 0 else None

    @property
    def mer_db(self) -> float | None:
        """10 log10(sum |s|^2 / sum |y - s|^2), s being what `mer_reference` names."""
        signal, error = self.payload_energy, self.payload_error_energy
        if self.mer_reference != "payload":
            signal, error = self.decided_energy, self.decided_error_energy
        if signal <= 0 or not math.isfinite(error):
            return None
        return min(10 * math.log10(signal / error), _BEST_MER_DB) if error > 0 else _BEST_MER_DB

    @property
    def clock_ratio(self) -> float | None:
        """The symbol rate that arrived, over the nominal one."""
        return 1 / (1 + self.timing_drift / self.timing_symbols) if self.timing_symbols else None

    @property
    def cfo_cycles(self) -> float | None:
        """The mean CFO in cycles a nominal symbol."""
        if not self.carrier_symbols:
            return None
        return self.carrier_cycles / self.carrier_symbols * (self.clock_ratio or 1)
