"""Asking a problem for other fits of a source, which no climb from its peak would reach."""

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from colony.evolution.founding import Founders, Group
from colony.evolution.mechanisms import LADDER
from colony.evolution.purpose import Purpose
from likelihood.records import Array
from likelihood.service.evaluator import Evaluator
from likelihood.service.views import View


class Reappraisal(Struct, frozen=True, eq=False, tag="reappraisal"):
    """The job of founding a cluster at each of `Problem.alternatives` to a point."""

    point: Array
    scale: Array
    """The size of its peak along each axis."""
    view: View
    purpose: Purpose
    best_only: bool = False
    """The others are the source's further modes, to which a search without jumps does not go."""
    clusters: int | None = None
    """The most that climb the ladder."""


def reappraise(job: Reappraisal, evaluator: Evaluator) -> Founders:
    """The whole job, in one step. A point that is to be confirmed stands if there is no other."""
    evaluator.look(job.view)
    points = evaluator.alternatives(job.point)
    if points.ndim == 3 and job.purpose.kind == "jump":
        groups = [
            Group(each, np.full(len(each), -np.inf), job.scale, ladder_at=job.point)
            for each in points[: job.clusters]
        ]
        return Founders(groups, replace(job.purpose, origin=LADDER))
    points = points[:0, 0] if points.ndim == 3 else points
    purpose = replace(job.purpose, only_fit=len(points) == 1)
    points = points[: 1 if job.best_only else None]
    if job.purpose.kind == "confirm" and not len(points):
        points = job.point[None]
    unknown = np.full(1, -np.inf)
    return Founders([Group(point[None], unknown, job.scale) for point in points], purpose)
