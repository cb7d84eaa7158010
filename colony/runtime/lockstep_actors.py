"""The lockstep schedule's turns on Ray."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import ray
from ray.exceptions import ActorUnschedulableError, RayActorError

from colony.coordination.migration import Policy
from colony.runtime.base import Interrupted
from colony.runtime.lockstep import LockstepRuntime, Taken, Turns
from colony.runtime.nodes import Nodes, Placed, cause_of
from colony.runtime.vetting import Vetting
from likelihood.errors import SearchError
from likelihood.problem import Problem
from likelihood.service import prints
from likelihood.service.pace import PIECE_SECONDS
from likelihood.service.shipping import Shipment, land

ATTEMPTS = 3


class TurnActor(Turns):
    def __init__(self, problem: Shipment, operators: Shipment) -> None:
        super().__init__(land(problem), land(operators))

    def take(self, turn: bytes) -> Taken:
        taken = super().take(turn)
        prints.flush()
        return taken


class RayLockstepRuntime(LockstepRuntime):
    """A turn whose actor dies is simply taken again, as is one that a stop cannot wait for."""

    def __init__(
        self,
        problem: Problem,
        shipments: tuple[Shipment, Shipment, Shipment],
        policies: Sequence[Policy],
        cores: int | None,
        nodes: Nodes,
        tell: Callable[[str], None],
        proceed: Callable[[], bool],
    ) -> None:
        super().__init__(self._scatter, policies)
        data, _, operators = shipments
        self._nodes, self._data = nodes, (ray.put(data), ray.put(operators))
        # The checks are free, or the result would depend on the number of nodes.
        self._vetting = Vetting(nodes, problem, self._data[0], math.inf, lambda: True, tell)
        self._cores, self._proceed = cores, proceed
        self._actors: list[Placed] = []

    def advance(self, seconds: float) -> None:
        """No round begins while a node is being vetted."""
        if self._nodes.untrusted:
            self._vetting.advance(seconds)
            self._nodes.refresh()
        else:
            super().advance(seconds)

    def close(self) -> None:
        self._vetting.close()
        while self._actors and not self._nodes.cut_off:
            self._actors.pop().kill()

    def _scatter(self, turns: list[bytes]) -> list[Taken]:
        for _ in range(ATTEMPTS):
            actors = self._hire(len(turns))
            calls = [actor.take.remote(turn) for actor, turn in zip(actors, turns, strict=False)]
            while ray.wait(calls, num_returns=len(calls), timeout=PIECE_SECONDS)[1]:
                if not self._proceed():
                    raise Interrupted
            try:
                return ray.get(calls)
            except (RayActorError, ActorUnschedulableError) as error:
                cause = cause_of(error)
                self._nodes.refresh()
                self.close()
        raise SearchError(
            f"a lockstep round keeps losing its actor; try the asynchronous schedule ({cause})"
        )

    def _hire(self, turns: int) -> list[Any]:
        nodes = self._nodes
        nodes.refresh_if_due()
        self.nodes = len(nodes.alive)
        while len(self._actors) < min(turns, nodes.total_cores, self._cores or turns):
            self._actors.append(nodes.spawn(TurnActor, nodes.emptiest(self._actors), *self._data))
        return [placed.actor for placed in self._actors]
