"""What a run needs of a runtime."""

import sys
from abc import ABC, abstractmethod

from colony.coordination import coordinator
from colony.coordination.state import Colony


def is_command() -> bool:
    """Whether this program is `colony` itself, and not one of the user's."""
    return getattr(vars(sys.modules["__main__"]).get("main"), "__module__", "") == "colony.cli"


class Interrupted(Exception):
    """The runtime has given up what it was waiting for, so that the run can stop."""


class Runtime(ABC):
    """Drives a colony. Between calls, `colony` is a consistent state that can be saved."""

    colony: Colony
    budget: float
    starved = False
    """Whether the budget has run out."""
    nodes = 1
    workers = 0

    @property
    def finished(self) -> bool:
        return coordinator.finished(self.colony)

    def load(self, colony: Colony, budget: float) -> None:
        """Take over a colony, whose tally may reach `budget`."""
        self.colony, self.budget, self.starved = colony, budget, False

    @abstractmethod
    def advance(self, seconds: float) -> None:
        """Work for about this long, or until the stage is finished or the budget spent."""

    def waiting_for(self) -> str:
        """What is holding it up, if it makes no progress."""
        return "an evaluation of the likelihood"

    def halt(self) -> None:  # noqa: B027
        """Stop the clusters and bring `colony` up to date."""
