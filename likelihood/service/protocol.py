"""The messages of the likelihood service."""

from msgspec import Struct

from likelihood.problem import Region
from likelihood.records import Array
from likelihood.service.evaluator import View


class Batch(Struct, frozen=True, eq=False):
    """Points to evaluate, or to scan within a region."""

    view: View
    points: Array
    region: Region | None = None


class Answer(Struct, frozen=True, eq=False):
    values: Array | None = None
    error: str | None = None
    of_batch: bool = False
    """Whether the error is not yet pinned to one point."""


class Status(Struct, frozen=True, eq=False):
    charged: int
    """The evaluations granted and not given back: never less than those made."""
    demand: int
    """The most points that waited or ran at once since the last status."""
    workers: list[int]
    """Those that are ready and sound."""
    failed: dict[int, str]
    """The workers dropped since the last status, and why."""
    set_aside: list[Array]
