"""The forms of one problem that a caller may ask for: residual, easier, anchored or blurred."""

from collections.abc import Sequence

import numpy as np
from cachetools import FIFOCache
from msgspec import Struct, field
from msgspec.structs import replace

from likelihood.problem import Problem
from likelihood.records import Array


class View(Struct, frozen=True, eq=False):
    """Which form of the problem is meant."""

    signals: Array = field(default_factory=lambda: np.empty((0, 0)))
    """The sources subtracted from the data."""
    anchor: Array | None = None
    centre: Array | None = None
    """The point whose ladder is meant, or without a `rung` whose reduced form."""
    rung: int | None = None
    heat: float | None = None
    """If given, the problem is `blurred` by it, as a posterior sees it."""


class Views:
    """Derives views from a problem, keeping the latest few since they are costly to build."""

    KEPT = 6

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._residuals: FIFOCache[bytes, Problem] = FIFOCache(self.KEPT)
        self._forms: FIFOCache[tuple[bytes, bytes, bool], Sequence[Problem]] = FIFOCache(self.KEPT)
        self._anchored: FIFOCache[tuple, tuple[Problem, Problem]] = FIFOCache(self.KEPT)

    def __getitem__(self, view: View) -> Problem:
        is_plain = view.centre is None
        problem = self._residual(view) if is_plain else self.forms(view)[view.rung or 0]
        if view.anchor is None:
            return problem if view.heat is None else problem.blurred(view.heat)
        key = (id(problem), view.anchor.tobytes(), view.heat)
        if key not in self._anchored:  # The entry holds the problem, so its id is not reused.
            self._anchored[key] = problem, self[replace(view, anchor=None)].near(view.anchor)
        return self._anchored[key][1]

    def forms(self, view: View) -> Sequence[Problem]:
        """The ladder at the view's centre or, if it names no rung, any reduced form there."""
        assert view.centre is not None
        key = view.signals.tobytes(), view.centre.tobytes(), view.rung is None
        if key not in self._forms:
            problem, centre = self._residual(view), view.centre
            forms = problem.ladder(centre) if view.rung is not None else [problem.reduced(centre)]
            self._forms[key] = [each for each in forms if each is not None]
        return self._forms[key]

    def _residual(self, view: View) -> Problem:
        data = view.signals.tobytes()
        if data and data not in self._residuals:
            self._residuals[data] = self._problem.residual(view.signals)
        return self._residuals[data] if data else self._problem
