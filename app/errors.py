"""Errors that are the user's to mend, as against faults of the program."""

from dsp.errors import UsageError
from hardware.source import SourceError

__all__ = ["SetupError", "UsageError", "describe"]


class SetupError(UsageError):
    """A key or a value of a setup is wrong."""


def describe(error: BaseException) -> str:
    """The message to show for an error of any kind."""
    if isinstance(error, UsageError | SourceError):
        return str(error)
    return f"Internal error ({type(error).__name__}: {error})."
