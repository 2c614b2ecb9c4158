"""The one family of errors and warnings that input can cause."""


class HmmecgError(Exception):
    """Base of every error that input can cause. The message gives the cause and the remedy."""


class InputError(HmmecgError, ValueError):
    """A file, an array or an option that cannot be used as it is."""


class HmmecgWarning(UserWarning):
    """The work was done, but there is something to know about it."""
