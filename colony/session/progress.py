"""The events of a run. The latest `Progress` is also what `colony status` shows."""

from typing import TypeAlias

from msgspec import Struct, field


class Activity(Struct, frozen=True):
    """What one cluster actor is doing."""

    actor: int
    doing: str
    cluster: int | None = None
    organisms: int | None = None
    steps: int | None = None
    best_fitness: float | None = None
    heat: float | None = None


class Progress(Struct, frozen=True, kw_only=True):
    stage: str
    """One of starting, search or posterior."""
    stop_reason: str = "running"
    evaluations: int = 0
    seconds: float = 0.0
    modes: int = 0
    """The archived modes. In a run with a directory they are all in a checkpoint."""
    best_fitness: float | None = None
    clusters: list[Activity] = field(default_factory=list)
    nodes: int = 1
    workers: int = 0
    """The size of the likelihood's pool; 0 while it runs in the callers."""


class Notice(Struct, frozen=True):
    """Something that the user should know, such as a gap in the data or a replaced actor."""

    text: str


Event: TypeAlias = Progress | Notice
