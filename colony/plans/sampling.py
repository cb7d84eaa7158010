"""The plan of the posterior stage: sample each group of modes, one job a group."""

from typing import ClassVar, Literal

from msgspec import Struct, field

from colony.coordination.state import Colony
from colony.posterior import Sampled, Sampling


class Samples(Struct, eq=False, tag="samples"):
    """It gets a colony of its own, so the search's is left as it is and can go on."""

    stage: ClassVar[Literal["search", "posterior"]] = "posterior"

    waiting: list[Sampling]
    budget: float
    sampled: list[Sampled] = field(default_factory=list)

    def next_job(self, colony: Colony) -> Sampling | None:
        return self.waiting.pop(0) if self.waiting else None

    def accept(self, colony: Colony, outcome: Sampled) -> None:
        self.sampled.append(outcome)
