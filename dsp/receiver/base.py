"""What every receiver provides."""

from abc import ABC, abstractmethod

from dsp.arrays import Samples
from dsp.channel.channel import Truth
from dsp.modulation.constellation import SignalSet
from dsp.receiver.demodulator import Demodulator
from dsp.receiver.settings import LinkSettings
from dsp.receiver.status import Details, Light, Probes


class Receiver(ABC):
    """Turns samples into symbols in its own way, and leaves the rest to a demodulator."""

    def __init__(self, demodulator: Demodulator) -> None:
        self._demodulator = demodulator
        self.counts, self.framed = demodulator.counts, demodulator.framed
        self.latency_symbols = demodulator.latency_symbols
        self.picture = demodulator.picture
        #: Work in the shortest steps that it can, so that each can be watched.
        self.slow = False

    @property
    @abstractmethod
    def wanted(self) -> int:
        """The size of block that suits it best just now. Any other gives the same counts."""

    @abstractmethod
    def process(self, samples: Samples, truth: Truth | None = None) -> None:
        """Take the next samples. `truth` is given under `receiver.ideal_sync` only."""

    @abstractmethod
    def interrupt(self) -> None:
        """The next samples do not continue the last. Acquire anew, and keep the counts."""

    @abstractmethod
    def lights(self) -> tuple[Light, ...]: ...

    @abstractmethod
    def probes(self) -> Probes: ...

    def flush(self) -> None:
        """Count all that can be counted: the stream has ended."""
        self._demodulator.flush()

    def configure(self, settings: LinkSettings) -> None:
        """Take new values for the parameters that are declared live."""
        self._demodulator.configure(settings)

    def mark_disturbance(self) -> None:  # noqa: B027
        """Start a new record of the timing estimate. It has no effect on reception."""

    def hurry(self, hurried: bool) -> None:
        """While a live source is getting ahead, skip frames instead of decoding them."""
        self._demodulator.hurried = hurried

    @property
    def constellation(self) -> SignalSet:
        return self._demodulator.constellation

    def details(self) -> Details:
        return self._demodulator.details()

    def take_packets(self) -> bytes:
        """The transport packets since the last call. They pile up until it is called."""
        return self._demodulator.take_packets()
