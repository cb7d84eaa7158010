"""What counts as success on a problem, and when a trial met each part of it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from colony.compare.trial import Find, Fit, Trial
from colony.settings import Count
from likelihood.errors import InputError
from likelihood.model import Table
from likelihood.problem import Problem, Space
from likelihood.records import Array

HEIGHT = "log_likelihood"
Number = Annotated[float, Field(strict=True)]


class Target(Table):
    """Known `peaks`; or `modes` that reach a `value`; or else the pooled peaks of all trials."""

    peaks: Annotated[list[dict[str, Number]], Field(min_length=1)] | None = None
    value: Number | None = None
    modes: Count | None = None
    """How many make a success. By default all the peaks, or one mode of the `value`."""
    tolerance: Annotated[Number, Field(gt=0)] = 0.1
    """How far below its peak, in log-likelihood, a mode may be."""
    radius: Annotated[Number, Field(gt=0)] = 0.01
    """Points closer than this, in a box scaled to unit sides, are one peak."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if self.peaks is not None and self.value is not None:
            raise ValueError(f"give peaks or value, not both; a peak may have its own {HEIGHT}")
        if self.peaks is not None and (self.modes or 0) > len(self.peaks):
            raise ValueError(f"modes = {self.modes} is more than the {len(self.peaks)} peaks")
        return self

    def check(self, problem: Problem) -> None:
        """Refuse peaks that no search of this problem could find."""
        names = problem.parameter_names
        for number, peak in enumerate(self.peaks or (), 1):
            if peak.keys() - {HEIGHT} != set(names):
                raise InputError(
                    f"target.peaks[{number}] must give {', '.join(names)}, and may give {HEIGHT}; "
                    f"it gives {', '.join(peak) or 'nothing'}"
                )
            point, space = _point(peak, problem), problem.traits.space
            if not _distances(space.clip(point)[None], point, space)[0] <= self.radius:
                raise InputError(f"target.peaks[{number}] lies outside the bounds")

    def goal(self, problem: Problem, trials: Iterable[Trial]) -> "Goal":
        space = problem.traits.space
        if self.peaks is not None:
            points = np.array([_point(peak, problem) for peak in self.peaks])
            heights = np.array([peak.get(HEIGHT, -math.inf) for peak in self.peaks])
            wanted = self.modes or len(points)
            words = f"{wanted} of the {len(points)} given peaks"
        elif self.value is not None:
            # Which peaks these are is not known, so each trial's own stand for them.
            points, heights, wanted = None, np.array([self.value]), self.modes or 1
            words = f"{wanted} distinct mode{'s' * (wanted > 1)} of ln L {self.value:.10g}"
        else:
            finds = [find for trial in trials for find in trial.finds]
            points, heights = _pooled(finds, space, self.radius)
            wanted, pooled = self.modes or max(1, len(points)), len(points)
            if wanted < pooled:
                kept = heights >= heights[wanted - 1] - self.tolerance
                points, heights = points[kept], heights[kept]
            which = "all" if self.modes is None else f"the best {wanted} of the"
            words = f"{which} {pooled} peaks that the trials found between them"
        words += f", to within {self.tolerance:g}"
        return Goal(space, points, heights, self.tolerance, self.radius, wanted, words)


@dataclass(frozen=True, eq=False)
class Goal:
    """A target made definite."""

    space: Space
    points: Array | None
    heights: Array
    """For each point, −inf where it is not known; or one for anywhere."""
    tolerance: float
    radius: float
    wanted: int
    words: str

    def times(self, trial: Trial) -> list[tuple[int, float]]:
        """The evaluations and the time by which the trial had one peak, two, and so on."""
        points, floors = self.points, self.heights - self.tolerance
        if points is None:
            high = [find for find in trial.finds if find.value >= floors[0]]
            points = _pooled(high, self.space, self.radius)[0]
            floors = np.full(len(points), floors[0])
        first: dict[int, Fit] = {}
        for find in trial.finds if len(points) else ():
            distances = _distances(points, find.point, self.space)
            peak = int(distances.argmin())
            if distances[peak] <= self.radius and find.value >= floors[peak]:
                # A mode's early fits may lie on another hill, so a place needs a height too.
                known = floors[peak] > -math.inf
                fit = find.reached(floors[peak] if known else find.value - self.tolerance)
                first[peak] = min(fit, first.get(peak, fit))
        counts, times = (
            sorted(getattr(fit, name) for fit in first.values()) for name in ("evaluations", "time")
        )
        return list(zip(counts, times, strict=True))[: self.wanted]


def _point(peak: dict[str, float], problem: Problem) -> Array:
    parameters = {name: np.array([peak[name]]) for name in problem.parameter_names}
    return problem.traits.space.wrap(problem.points(parameters)[0])


def _distances(points: Array, point: Array, space: Space) -> Array:
    return np.linalg.norm(space.difference(points, point) / space.widths, axis=1)


def _pooled(finds: list[Find], space: Space, radius: float) -> tuple[Array, Array]:
    """The points and values, best first, that have no better kept point within the radius."""
    points = np.array([find.point for find in finds]).reshape(-1, space.dimension)
    values = np.array([find.value for find in finds])
    kept, waiting = [], (-values).argsort(kind="stable")
    while len(waiting):
        kept.append(waiting[0])
        waiting = waiting[_distances(points[waiting], points[waiting[0]], space) > radius]
    return points[kept], values[kept]
