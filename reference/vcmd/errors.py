"""Errors that a user can act on. The command line prints them without a traceback and exits with status 2."""


class VcmdError(Exception):
    """Base of every error whose message is meant for the user."""


class InputError(VcmdError, ValueError):
    """Bad input or usage. The message names the file or argument, and the cause."""


class ResourceError(VcmdError):
    """The job cannot fit in memory or on disk. The message gives the amount that it needs."""


class LimitError(InputError):
    """The input is past one of the stated limits on size or length."""


class DamageError(InputError):
    """A video is truncated or corrupt, and could be read in part."""
