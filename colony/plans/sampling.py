"""The plan of the posterior stage: sample each group of modes, one job a group."""

from msgspec import field

from colony.coordination.state import Colony, Plan
from colony.posterior import Sampled, Sampling


class Samples(Plan, eq=False, tag="samples"):
    """It gets a colony of its own, so the search's is left as it is and can go on."""

    stage = "posterior"

    waiting: list[Sampling]
    budget: float
    sampled: list[Sampled] = field(default_factory=list)

    def next_job(self, colony: Colony) -> Sampling | None:
        return self.waiting.pop(0) if self.waiting else None

    def accept(self, colony: Colony, outcome: Sampled) -> None:
        self.sampled.append(outcome)
