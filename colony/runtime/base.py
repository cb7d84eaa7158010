"""What a run needs of a runtime."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from colony.coordination import coordinator
from colony.coordination.migration import Policy
from colony.coordination.state import Colony


class Runtime(ABC):
    """Drives a colony. Between calls, `colony` is a consistent state that can be saved."""

    def __init__(self, colony: Colony, policies: Sequence[Policy]) -> None:
        self.colony = colony
        self.policies = policies
        self.starved = False
        """Whether the budget has run out."""

    @property
    def finished(self) -> bool:
        return coordinator.finished(self.colony)

    @abstractmethod
    def advance(self, seconds: float) -> None:
        """Work for about this long, or until the stage is finished or the budget spent."""

    def halt(self) -> None:  # noqa: B027
        """Stop the clusters and bring `colony` up to date. It may then be changed and advanced."""

    def close(self) -> None:  # noqa: B027
        """End what the runtime started."""
