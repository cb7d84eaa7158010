"""Errors that are shown to the user as one message, without a traceback."""

import sysconfig
import traceback
from pathlib import Path

_PROJECT = Path(__file__).parents[1]
_OURS = (_PROJECT / "colony", _PROJECT / "likelihood")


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


def users_frame(error: BaseException) -> traceback.FrameSummary | None:
    """The deepest line of an error's traceback that is neither ours nor an installed library's."""
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        if not _is_ours(frame) and not _is_a_library(frame):
            return frame
    return None


def origin(error: BaseException) -> str:
    """An error of the user's code, with its file and line."""
    frame = users_frame(error) or traceback.extract_tb(error.__traceback__)[-1]
    return f"{type(error).__name__}: {error} ({frame.filename}, line {frame.lineno})"


def _is_ours(frame: traceback.FrameSummary) -> bool:
    return any(map(Path(frame.filename).is_relative_to, _OURS))


def _is_a_library(frame: traceback.FrameSummary) -> bool:
    path = Path(frame.filename)
    installed = {"site-packages", "dist-packages"} & {*path.parts}
    compiled = path.suffix in (".pyx", ".pxi") or frame.filename.startswith("<frozen")
    return bool(installed) or compiled or path.is_relative_to(sysconfig.get_path("stdlib"))
