"""Errors that are shown to the user as one message, without a traceback."""


class SearchError(Exception):
    """A search cannot start or go on, for a reason that the message names.

    Attributes:
        result: What it had found before it failed, if it had begun.
    """

    result: object = None


class InputError(SearchError, ValueError):
    """A setting, an argument or a file is wrong."""


class LikelihoodError(SearchError, RuntimeError):
    """The likelihood raised or returned something unusable; the message has the parameters."""


class BatchError(LikelihoodError):
    """The likelihood raised on a batch, and it is not yet known at which point."""
