"""Errors that are shown to the user as one message, without a traceback."""

import sysconfig
import traceback
from pathlib import Path

_OURS = [Path(__file__).parents[1] / package for package in ("colony", "likelihood")]
_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib"))


class SearchError(Exception):
    """A search cannot start or go on, for a reason that the message names.

    Attributes:
        result: What it had found before it failed, if it had begun.
        traceback: Where it arose, in whichever process that was.
    """

    result: object = None
    traceback: str = ""


class InputError(SearchError, ValueError):
    """A setting, an argument or a file is wrong."""


class LikelihoodError(SearchError, RuntimeError):
    """The likelihood raised or returned something unusable; the message has the parameters."""


class BatchError(LikelihoodError):
    """The likelihood raised on a batch, and it is not yet known at which point."""


def users_frame(error: BaseException) -> traceback.FrameSummary | None:
    """The deepest line of an error's traceback that is neither ours nor an installed library's."""
    frames = reversed(traceback.extract_tb(error.__traceback__))
    return next((frame for frame in frames if _is_users(frame.filename)), None)


def origin(error: BaseException) -> str:
    """An error, with the user's file and line, or else the last."""
    frame = users_frame(error) or traceback.extract_tb(error.__traceback__)[-1]
    return f"{type(error).__name__}: {error} ({frame.filename}, line {frame.lineno})"


def _is_users(file: str) -> bool:
    path = Path(file)
    installed = {"site-packages", "dist-packages"} & {*path.parts}
    compiled = path.suffix in (".pyx", ".pxi") or file.startswith(("<frozen", "<string"))
    known = any(map(path.is_relative_to, [*_OURS, _STANDARD_LIBRARY]))
    return not (installed or compiled or known)
