"""The error that is the user's to mend, as against a fault of the program."""


class UsageError(ValueError):
    """An argument, a setup or a file is wrong. The message names the cause and the remedy."""
