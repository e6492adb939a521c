"""Errors that are the user's to mend, as against faults of the program."""

from hardware.source import SourceError


class UsageError(ValueError):
    """An argument, a setup or a file is wrong. The message names the cause and the remedy."""


class SetupError(UsageError):
    """A key or a value of a setup is wrong."""


def describe(error: BaseException) -> str:
    """The message to show for an error of any kind."""
    if isinstance(error, UsageError | SourceError):
        return str(error)
    return f"Internal error ({type(error).__name__}: {error})."
