"""Evaluating a costly batch in pieces, so that a long step can break off and be saved."""

import math
import time
from collections.abc import Callable
from typing import TypeVar

from likelihood.records import Array

PIECE_SECONDS = 0.25
BREAK_SECONDS = 0.5
"""Of evaluations, after which a step breaks off."""
OVERHEADS = 4
"""A vectorised call may cost much whatever its size, so it may last this many of the shortest. And
a step's other work is repeated after a break, so its evaluations may last this many of that."""
GROWTH = 8

T = TypeVar("T")


class BreakDue(BaseException):
    """A step has lasted long enough. It is taken again later, and replays what it has paid for.

    It passes through a user's move, so `except Exception` must not catch it.
    """


class Pace:
    def __init__(self, vectorized: bool, divisible: bool = True) -> None:
        """A batch that is not `divisible` stays whole, so that the clock changes no rounding."""
        self._vectorized, self._divisible = vectorized, divisible
        self._size, self._shortest = 1, math.inf
        self.begin_step()

    def begin_step(self) -> None:
        self._began, self._evaluating = time.monotonic(), 0.0

    def timed(self, wait: Callable[[], T]) -> tuple[T, float]:
        """What a wait for values gives, and the seconds that it took; or `BreakDue`."""
        began = time.monotonic()
        other_work = began - self._began - self._evaluating
        if self._evaluating > max(BREAK_SECONDS, OVERHEADS * other_work):
            raise BreakDue
        given = wait()
        self._evaluating += (seconds := time.monotonic() - began + 1e-9)
        return given, seconds

    def piece(self, function: Callable[[Array], Array], points: Array) -> tuple[Array, float]:
        """The values of the first few points, as `timed`."""
        some = points[: self._size] if self._divisible else points
        values, seconds = self.timed(lambda: function(some))
        self._shortest = min(self._shortest, seconds)
        allowed = max(PIECE_SECONDS, self._vectorized * OVERHEADS * self._shortest)
        self._size = max(1, min(GROWTH * self._size, int(len(values) * allowed / seconds)))
        return values, seconds
