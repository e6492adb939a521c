"""What every source of samples provides."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from dsp.arrays import Samples
from dsp.channel.channel import Truth
from hardware.settings import ChainSettings


class SourceError(Exception):
    """A source cannot go on. The message names the cause and the remedy."""


@dataclass(frozen=True)
class Block:
    samples: Samples
    continues: bool = True  #: False if samples are missing between the last block and this one.
    truth: Truth | None = None


class Source(ABC):
    """Hands over blocks of samples. It is built from the settings, and closed once."""

    #: The tables of the setup that are its own.
    tables: tuple[str, ...]
    sample_rate: float
    #: The radio frequency at the centre of the band, if it is known.
    carrier_hz: float | None = None
    #: Samples in all, or None if it never ends.
    length: int | None = None
    #: Something that was assumed, and that the user should know.
    notice: str | None = None

    @abstractmethod
    def __init__(self, settings: ChainSettings) -> None: ...

    @classmethod
    def problem(cls, settings: ChainSettings) -> str | None:
        """Why these values cannot go together, if that is plain without opening anything."""
        return None

    @property
    @abstractmethod
    def title(self) -> str: ...

    @abstractmethod
    def read(self, count: int) -> Block | None:
        """The next block, of at most `count` samples, or None at the end."""

    @abstractmethod
    def configure(self, settings: ChainSettings) -> None:
        """Take new values for the parameters that are declared live."""

    def close(self) -> None:  # noqa: B027
        """Let go of whatever it holds."""

    @property
    def esn0_db(self) -> float | None:
        """The true Es/N0, if the source knows it."""
        return None
