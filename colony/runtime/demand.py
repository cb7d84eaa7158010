"""What the autoscaler is asked for. Ray keeps one such request for the whole cluster.

So one actor, which outlives any search, adds up the wishes of all of them. It withdraws a wish
that is not renewed, or a search that was killed would keep its nodes for ever.
"""

import asyncio
import math
import time

import ray
from ray.autoscaler.sdk import request_resources

from colony.runtime.startup.internals import ON_THE_HEAD, refused_cores

RENEW_SECONDS = 5.0
EXPIRY_SECONDS = 60.0
REFUSAL_SECONDS = 600.0


@ray.remote(num_cpus=0, resources=ON_THE_HEAD)
class _Demand:
    def __init__(self) -> None:
        self._wishes: dict[str, tuple[int, float]] = {}
        self._watch: asyncio.Task | None = None
        self._requested = 0
        self._refused, self._refused_at = math.inf, 0.0

    async def wish(self, search: str, cores: int) -> None:
        self._wishes[search] = cores, time.monotonic()
        self._watch = self._watch or asyncio.create_task(self._keep_up())
        self._request()

    def _request(self) -> None:
        oldest = time.monotonic() - EXPIRY_SECONDS
        self._wishes = {
            search: (cores, at)
            for search, (cores, at) in self._wishes.items()
            if cores and at > oldest
        }
        cores = self._feasible(sum(cores for cores, _ in self._wishes.values()))
        if cores != self._requested:
            request_resources(num_cpus=cores)
            self._requested = cores

    def _feasible(self, cores: int) -> int:
        """Autoscaler v2 ignores a request that it cannot meet in full, so its limit is bisected."""
        now = time.monotonic()
        if refused := refused_cores():
            self._refused, self._refused_at = min(self._refused, refused), now
        elif now - self._refused_at > REFUSAL_SECONDS:
            self._refused = math.inf
        if cores < self._refused:
            return cores
        return min(cores, int(ray.cluster_resources().get("CPU", 0) + self._refused) // 2)

    async def _keep_up(self) -> None:
        while self._wishes:
            await asyncio.sleep(1.0)
            self._request()
        ray.kill(ray.get_runtime_context().current_actor)


def wish(search: str, cores: int) -> ray.ObjectRef:
    """Ask for this many cores on behalf of one search."""
    actor = _Demand.options(  # type: ignore[attr-defined]
        name="demand", namespace="cosmic-swarms", lifetime="detached", get_if_exists=True
    ).remote()
    return actor.wish.remote(search, cores)
