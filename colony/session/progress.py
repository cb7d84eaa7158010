"""The events of a run. The latest `Progress` is also what `colony status` shows."""

from typing import TypeAlias

from msgspec import Struct, field

from likelihood.alert import Alert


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
    """How far a run has come.

    Attributes:
        stage: One of starting, search or posterior; or waiting, for the next delivery.
        stop_reason: As in `Result`: "running" until the end.
        evaluations: Of the likelihood, so far.
        seconds: Wall time, over all sittings.
        modes: The archived modes. In a run with a directory they are all in a checkpoint.
        best_fitness: The highest log-likelihood among them, or log posterior if `tilted`.
        tilted: Whether the search climbs the posterior, because the prior is not flat.
        clusters: For each busy actor, a record of `actor`, `doing`, `cluster`, `organisms`,
            `steps`, `best_fitness` and `heat`.
        nodes: How many are alive.
        workers: The size of the likelihood's pool; 0 while it runs in the callers.
        waiting_for: What holds it up, once it has made no progress for half a minute.
        data_end_seconds: In a run that follows its data, the end of what has been searched.
        error: Why it failed, if it has.
    """

    stage: str
    stop_reason: str = "running"
    evaluations: int = 0
    seconds: float = 0.0
    modes: int = 0
    best_fitness: float | None = None
    tilted: bool = False
    clusters: list[Activity] = field(default_factory=list)
    nodes: int = 1
    workers: int = 0
    waiting_for: str | None = None
    data_end_seconds: float | None = None
    error: str | None = None


class Notice(Struct, frozen=True):
    """Something that the user should know, such as a gap in the data or a replaced actor.

    Attributes:
        text: The message.
    """

    text: str


Event: TypeAlias = Progress | Notice | Alert
