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


def frames_of(error: BaseException) -> list[traceback.FrameSummary]:
    """Its traceback. Code that came from another process has its file only in its globals."""
    frames = []
    for frame, line in traceback.walk_tb(error.__traceback__):
        file = frame.f_code.co_filename
        file = frame.f_globals.get("__file__", file) if file == "<dynamic-code>" else file
        frames.append(traceback.FrameSummary(file, line, frame.f_code.co_name, lookup_line=False))
    return frames


def users_frame(error: BaseException) -> traceback.FrameSummary | None:
    """The deepest line of an error's traceback that is neither ours nor an installed library's."""
    deepest_first = reversed(frames_of(error))
    return next((f for f in deepest_first if not _is_ours(f) and not _is_a_library(f)), None)


def origin(error: BaseException) -> str:
    """An error, with the user's file and line, or else the last."""
    frame = users_frame(error) or frames_of(error)[-1]
    return f"{type(error).__name__}: {error} ({frame.filename}, line {frame.lineno})"


def _is_ours(frame: traceback.FrameSummary) -> bool:
    return any(map(Path(frame.filename).is_relative_to, _OURS))


def _is_a_library(frame: traceback.FrameSummary) -> bool:
    path = Path(frame.filename)
    installed = {"site-packages", "dist-packages"} & {*path.parts}
    compiled = path.suffix in (".pyx", ".pxi") or frame.filename.startswith(("<frozen", "<string"))
    return bool(installed) or compiled or path.is_relative_to(sysconfig.get_path("stdlib"))
