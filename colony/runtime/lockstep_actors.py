"""The lockstep schedule's turns on Ray."""

from collections.abc import Sequence

import ray
from ray.exceptions import RayActorError

from colony.coordination.migration import Policy
from colony.runtime.lockstep import LockstepRuntime, Turns
from colony.runtime.nodes import Nodes, Placed
from likelihood.errors import SearchError
from likelihood.service.shipping import Shipment, land

ATTEMPTS = 3


class TurnActor(Turns):
    def __init__(self, shipment: Shipment) -> None:
        super().__init__(land(shipment))


class RayLockstepRuntime(LockstepRuntime):
    """A round whose actor dies is simply taken again."""

    def __init__(
        self, problem: Shipment, policies: Sequence[Policy], cores: int | None, embedded: bool
    ) -> None:
        super().__init__(self._scatter, policies)
        self._nodes, self._data = Nodes(embedded), ray.put(problem)
        self._most = cores or self._nodes.total_cores
        self._actors: list[Placed] = []

    def __exit__(self, *error: object) -> None:
        while self._actors:
            self._actors.pop().kill()

    def _scatter(self, turns: list[bytes]) -> list[tuple[bytes, str | None]]:
        for _ in range(ATTEMPTS):
            while len(self._actors) < min(self._most, len(turns)):
                node = self._nodes.emptiest(self._actors)
                self._actors.append(self._nodes.spawn(TurnActor, node, self._data))
            actors = [placed.actor for placed in self._actors]
            try:
                return ray.get(
                    [actors[i % len(actors)].take.remote(t) for i, t in enumerate(turns)]
                )
            except RayActorError:
                self.__exit__()
                self._nodes.refresh()
        raise SearchError("a lockstep round keeps killing its actor; try the asynchronous schedule")
