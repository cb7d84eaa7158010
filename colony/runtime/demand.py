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
        self._wishes: dict[str, tuple[int, float, float]] = {}
        """For each search, its workers, the GPUs of each, and when it last asked."""
        self._watch: asyncio.Task | None = None
        self._requested: tuple[int, list[dict[str, float]]] = 0, []
        self._refused, self._refused_at = math.inf, 0.0

    async def wish(self, search: str, cores: int, gpus: float) -> None:
        self._wishes[search] = cores, gpus, time.monotonic()
        self._watch = self._watch or asyncio.create_task(self._keep_up())
        self._request()

    def _request(self) -> None:
        oldest = time.monotonic() - EXPIRY_SECONDS
        self._wishes = {
            key: each for key, each in self._wishes.items() if each[0] and each[2] > oldest
        }
        wishes = self._wishes.values()
        cores = self._feasible(sum(count for count, gpus, _ in wishes if not gpus))
        bundles = [{"GPU": gpus} for count, gpus, _ in wishes if gpus for _ in range(count)]
        if (cores, bundles) != self._requested:
            request_resources(num_cpus=cores, bundles=bundles or None)
            self._requested = cores, bundles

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


def wish(search: str, cores: int, gpus: float) -> ray.ObjectRef:
    """Ask on behalf of one search for this many cores, or for so many times some `gpus`."""
    actor = _Demand.options(  # type: ignore[attr-defined]
        name="demand", namespace="cosmic-swarms", lifetime="detached", get_if_exists=True
    ).remote()
    return actor.wish.remote(search, cores, gpus)
