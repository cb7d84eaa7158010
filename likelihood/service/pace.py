"""Evaluating a costly batch in pieces, so that a stop need not wait for the whole of it."""

import math
import time
from collections.abc import Callable

import numpy as np

from likelihood.records import Array

PIECE_SECONDS = 0.25
GROWTH = 8
FIXED_COSTS = 4
"""A vectorised call may cost much whatever its size, so it may last this many of the shortest."""


class Interrupted(BaseException):
    """A step was given up midway. Its caller goes back to the state that it last reported."""

    def __init__(self, unevaluated: int = 0) -> None:
        self.unevaluated = unevaluated
        """The evaluations that were charged and not made."""


class Pace:
    """Once a step has lasted a while, `proceed` is asked between its pieces whether to go on."""

    def __init__(self, proceed: Callable[[], bool], vectorized: bool = False) -> None:
        self._proceed, self._vectorized = proceed, vectorized
        self._size, self._shortest = 1, math.inf
        self.made = 0
        """How many points it has evaluated."""
        self.begin_step()

    def begin_step(self) -> None:
        self._asked_at = time.monotonic()

    def piece(self, function: Callable[[Array], Array], points: Array) -> tuple[Array, float]:
        """The values of the first few points, and the seconds that they took."""
        began = time.monotonic()
        if began - self._asked_at > PIECE_SECONDS:
            if not self._proceed():
                raise Interrupted(len(points))
            began = self._asked_at = time.monotonic()
        values = function(points[: self._size])
        seconds = time.monotonic() - began + 1e-9
        self.made += len(values)
        self._shortest = min(self._shortest, seconds)
        allowed = max(PIECE_SECONDS, self._vectorized * FIXED_COSTS * self._shortest)
        self._size = max(1, min(GROWTH * self._size, int(len(values) * allowed / seconds)))
        return values, seconds

    def whole(self, function: Callable[[Array], Array], points: Array) -> Array:
        values = self.piece(function, points)[0]
        while len(values) < len(points):
            values = np.concatenate([values, self.piece(function, points[len(values) :])[0]])
        return values
