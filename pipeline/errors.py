"""Errors meant for the user. Their text never holds an IMSI or a key."""


class CellwatchError(Exception):
    """The work failed (exit code 1)."""


class UsageError(CellwatchError):
    """The command or the configuration is wrong (exit code 2)."""
