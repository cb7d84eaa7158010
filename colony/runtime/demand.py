"""What the autoscaler is asked for. Ray keeps one such request for the whole cluster.

So one actor, which outlives any search, adds up the wishes of all of them. It withdraws a wish
that is not renewed, or a search that was killed would keep its nodes for ever.
"""

import asyncio
import time

import ray
from ray.autoscaler.sdk import request_resources

from colony.runtime.startup.queries import most_cores

RENEW_SECONDS = 5.0
EXPIRY_SECONDS = 60.0


@ray.remote(num_cpus=0, resources={"node:__internal_head__": 0.001}, enable_task_events=False)
class _Demand:
    def __init__(self) -> None:
        self._wishes: dict[str, tuple[int, float]] = {}
        self._watch: asyncio.Task | None = None

    async def wish(self, search: str, cores: int) -> None:
        self._wishes[search] = cores, time.monotonic()
        self._watch = self._watch or asyncio.create_task(self._expire())
        self._request()

    def _request(self) -> int:
        oldest = time.monotonic() - EXPIRY_SECONDS
        self._wishes = {search: wish for search, wish in self._wishes.items() if wish[1] > oldest}
        total = sum(cores for cores, _ in self._wishes.values())
        # The second-generation autoscaler ignores a request that it cannot meet in full.
        request_resources(num_cpus=min(total, most_cores()))
        return total

    async def _expire(self) -> None:
        await asyncio.sleep(RENEW_SECONDS)
        while self._request():
            await asyncio.sleep(RENEW_SECONDS)
        ray.kill(ray.get_runtime_context().current_actor)


def wish(search: str, cores: int) -> ray.ObjectRef:
    """Ask for this many cores on behalf of one search."""
    actor = _Demand.options(  # type: ignore[attr-defined]
        name="demand", namespace="cosmic-swarms", lifetime="detached", get_if_exists=True
    ).remote()
    return actor.wish.remote(search, cores)
