"""Whose fault an exception is, in a form that can travel between processes."""

import inspect
import traceback
from contextlib import suppress
from typing import Literal

from msgspec import Struct

from likelihood.errors import BatchError, LikelihoodError, SearchError, origin, users_frame

OUT_OF_MEMORY = "the machine ran out of memory; resume with more, or with fewer cores"
_KINDS = {"batch": BatchError, "likelihood": LikelihoodError, "search": SearchError}


class Failure(Struct, frozen=True):
    kind: Literal["batch", "likelihood", "search"]
    message: str
    traceback: str = ""

    @classmethod
    def of(cls, error: BaseException, problem: object = None) -> "Failure":
        """`problem` is the one that was being searched, whose code may be installed like ours."""
        trace = "".join(traceback.format_exception(error))
        if isinstance(error, SearchError):
            kind = next(name for name, kind in _KINDS.items() if isinstance(error, kind))
            return cls(kind, str(error), error.traceback or trace)  # type: ignore[arg-type]
        if isinstance(error, MemoryError):
            return cls("search", OUT_OF_MEMORY, trace)
        if users_frame(error) or _passed_through(error, problem):
            return cls("likelihood", f"the likelihood raised {origin(error)}", trace)
        blame = "a fault in cosmic-swarms itself, which is worth reporting"
        return cls("search", f"{blame}: {origin(error)}", trace)

    def as_error(self) -> SearchError:
        error = _KINDS[self.kind](self.message)
        error.traceback = self.traceback
        return error


def _passed_through(error: BaseException, problem: object) -> bool:
    """Whether it came from a method that is not ours."""
    files = set()
    for kind in type(problem).__mro__:
        with suppress(TypeError, OSError):
            files |= set() if kind.__module__.startswith("likelihood.") else {inspect.getfile(kind)}
    return any(frame.filename in files for frame in traceback.extract_tb(error.__traceback__))
