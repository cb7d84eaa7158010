"""The plan of the evidence's check: cool one population from the prior."""

from colony.coordination.state import Colony, Plan
from colony.posterior import Cooled, Tempering


class Check(Plan, eq=False, tag="check"):
    """It gets a colony of its own, which stands for as long as the likelihood does."""

    stage = "posterior"

    waiting: list[Tempering]
    budget: float
    cooled: Cooled | None = None
    is_followed_up: bool = False
    """Whether the search has been given the population's leads."""

    def next_job(self, colony: Colony) -> Tempering | None:
        return self.waiting.pop(0) if self.waiting else None

    def accept(self, colony: Colony, outcome: Cooled) -> None:
        self.cooled = outcome
