"""What every link provides. The engine and the panels know links by this alone."""

from abc import ABC, abstractmethod
from typing import Protocol

from dsp.arrays import Samples
from dsp.channel.channel import Truth
from dsp.links.settings import LinkSettings
from dsp.links.status import Light, Probes
from dsp.measure.counts import Counts
from dsp.modulation.constellation import Constellation


class Transmitter(Protocol):
    samples_per_symbol: float
    delay_symbols: int

    def generate(self, count: int) -> Samples:
        """The next `count` samples, at unit mean power."""


class Receiver(Protocol):
    counts: Counts
    constellation: Constellation
    #: Whether the link has frames to count.
    framed: bool
    #: The most symbols by which `counts` trails the input.
    latency_symbols: int

    @property
    def wanted(self) -> int:
        """The size of block that suits it best just now. Any other gives the same counts."""

    def process(self, samples: Samples, truth: Truth | None = None) -> None:
        """Take the next samples. `truth` is given under `receiver.ideal_sync` only."""

    def flush(self) -> None:
        """Count all that can be counted: the stream has ended."""

    def interrupt(self) -> None:
        """The next samples do not continue the last. Acquire anew, and keep the counts."""

    def configure(self, settings: LinkSettings) -> None:
        """Take new values for the parameters that are declared live."""

    def mark_disturbance(self) -> None:
        """Start a new record of the timing estimate. It has no effect on reception."""

    def lights(self) -> tuple[Light, ...]: ...

    def probes(self) -> Probes: ...


class Link(ABC):
    """A transmitter and a receiver, for one `waveform.kind`."""

    kind: str

    @abstractmethod
    def keys(self, settings: LinkSettings) -> frozenset[str]:
        """The keys of `LinkSettings` that it reads."""

    @abstractmethod
    def transmitter(self, settings: LinkSettings, samples_per_symbol: float) -> Transmitter: ...

    @abstractmethod
    def receiver(self, settings: LinkSettings, samples_per_symbol: float) -> Receiver: ...

    @abstractmethod
    def bits_per_symbol(self, settings: LinkSettings) -> float:
        """Information bits for each data symbol."""

    @abstractmethod
    def theory_ber(self, settings: LinkSettings, esn0_db: float) -> float | None: ...

    @abstractmethod
    def cycle_symbols(self, settings: LinkSettings) -> int:
        """The symbols after which its transmitter repeats itself."""

    def cyclic_waveform(self, settings: LinkSettings, samples_per_symbol: float) -> Samples:
        """One cycle, whose end joins its start without a seam, for a radio to send in a loop.

        The length is rounded to an even number of samples, which can move the symbol rate by a
        few ppm. Any receiver with the same settings can count its errors.
        """
        symbols = self.cycle_symbols(settings)
        length = 2 * round(symbols * samples_per_symbol / 2)
        transmitter = self.transmitter(settings, length / symbols)
        transmitter.generate(length)  # The filters run in.
        return transmitter.generate(length)

    def problem(self, settings: LinkSettings) -> str | None:
        """Why these values cannot go together, if they cannot."""
        return None

    def bandwidth_hz(self, settings: LinkSettings) -> float:
        return settings.waveform.symbol_rate * (1 + settings.waveform.rolloff)
