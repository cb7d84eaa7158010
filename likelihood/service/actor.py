"""The service actor: the ledger of the budget, and the dispatcher in front of the pool."""

import asyncio
from contextlib import suppress
from typing import Any

from msgspec.structs import replace
from ray.exceptions import OutOfMemoryError, RayError

from likelihood.failure import OUT_OF_MEMORY, Failure
from likelihood.records import Array, pack, unpack
from likelihood.service.backlog import LONGEST_CHUNK_SECONDS, Backlog, Chunk
from likelihood.service.protocol import Answer, Batch, Loss, Status

STRIKES = 3
"""A point that has been alone in this many failing workers is set aside."""
MOST_LISTED = 1000
FAILING_AFTER = 30
"""The search ends once so many points have been set aside with no value in between."""
ALWAYS_FAILS = "the likelihood crashes or hangs every worker that it is given to"
LEASE_SHARE = 1 / 32
"""A caller holds at most this much of what is left, so that little is stranded at the end."""
MOST_MEMORY_KILLS = 8
"""The search ends once Ray has killed so many workers with no value in between."""


def for_want_of_memory(error: BaseException) -> bool:
    """Whether Ray's memory monitor has killed an actor, which says nothing of its work."""
    return isinstance(error, OutOfMemoryError) or "running low on memory" in str(error)


class LikelihoodService:
    def __init__(self, timeout_seconds: float) -> None:
        self._timeout_seconds = timeout_seconds
        self._open, self._limit, self._charged = False, 0.0, 0
        self._backlog, self._demand = Backlog(), 0
        self._workers: dict[int, Any] = {}
        self._started: set[int] = set()
        self._idle: list[int] = []
        self._tasks: dict[int, asyncio.Task] = {}
        self._failed: dict[int, Loss] = {}
        self._set_aside: list[Array] = []
        self._failures_in_a_row = self._memory_kills = 0
        self._news = asyncio.Event()

    async def open(self, limit: float, charged: int, set_aside: bytes) -> None:
        self._open, self._limit, self._charged = True, limit, charged
        self._set_aside = unpack(set_aside, list[Array])

    async def close(self) -> bytes:
        """Grant nothing more, cut every batch short, and give the final status."""
        self._open = False
        self._backlog.end_all(Answer())
        self._news.set()
        if self._tasks:
            await asyncio.wait(self._tasks.values(), timeout=2 * LONGEST_CHUNK_SECONDS)
        return await self.status(0)

    async def grant(self, needed: int, wanted: int) -> int:
        """Lease at least `needed` evaluations and up to `wanted`, or none."""
        return self._charge(needed, wanted)

    async def refund(self, unused: int) -> None:
        self._charged -= unused

    async def ring(self) -> None:
        """End the wait for a status."""
        self._news.set()

    async def status(self, wait_seconds: float) -> bytes:
        """Give the status after this long, or as soon as something needs attention."""
        with suppress(TimeoutError):
            await asyncio.wait_for(self._news.wait(), wait_seconds)
        self._news.clear()
        demand, self._demand = self._demand, self._backlog.demand
        return pack(
            Status(
                charged=self._charged,
                demand=demand,
                workers=sorted(self._workers.keys() & self._started),
                failed=self._failed,
                set_aside=self._set_aside,
                failing=self._failing(),
            )
        )

    async def hire(self, name: int, worker: Any) -> None:
        self._workers[name] = worker
        self._tasks[name] = asyncio.create_task(self._check(name, Loss.FALSE_START))

    async def dismiss(self, name: int, lost: bool) -> None:
        """Stop using a worker. It may finish its chunk, unless it is lost with its node."""
        self._workers.pop(name, None)
        if name in self._idle:
            self._idle.remove(name)
        if task := self._tasks.get(name):
            if lost or name not in self._started:
                task.cancel()
            await asyncio.wait([task])
        self._tasks.pop(name, None)
        self._failed.pop(name, None)
        self._started.discard(name)

    async def evaluate(self, message: bytes) -> bytes:
        """Spread a batch over the pool. Its caller has paid for it."""
        answer = self._backlog.add(unpack(message, Batch))
        if not self._open:
            self._backlog.end_all(Answer())
        if not self._workers:
            self._news.set()
        self._demand = max(self._demand, self._backlog.demand)
        self._dispatch()
        return pack(replace(await answer, workers=len(self._workers)))

    def _failing(self) -> Failure | None:
        if self._memory_kills >= MOST_MEMORY_KILLS:
            return Failure("search", OUT_OF_MEMORY)
        if self._failures_in_a_row < FAILING_AFTER:
            return None
        listed = "; result.json lists the points" * bool(self._set_aside)
        return Failure("likelihood", ALWAYS_FAILS + listed)

    def _charge(self, needed: int, wanted: int = 0) -> int:
        left = self._limit - self._charged
        if needed > left or not self._open:
            return 0
        granted = max(needed, int(min(wanted, left * LEASE_SHARE)))
        self._charged += granted
        return granted

    def _dispatch(self) -> None:
        while self._idle and self._backlog.waiting:
            chunk = self._backlog.take(len(self._started))
            if chunk.repeated and not self._charge(chunk.request.batch.price):
                self._backlog.end(chunk.request, Answer())
                continue
            name = self._idle.pop()
            reply = self._workers[name].evaluate.remote(pack(chunk.batch))
            self._tasks[name] = asyncio.create_task(self._collect(name, chunk, reply))

    async def _check(self, name: int, cause: Loss) -> None:
        """A worker gets points once it has answered."""
        try:
            if name in self._workers and (error := await self._workers[name].ready.remote()):
                self._backlog.end_all(Answer(failure=unpack(error, Failure)))
                self._drop(name, cause)
        except RayError:
            self._drop(name, cause)
        self._started.add(name)
        self._release(name)

    async def _collect(self, name: int, chunk: Chunk, reply: Any) -> None:
        try:
            async with asyncio.timeout(self._timeout_seconds + self._backlog.chunk_seconds):
                answer = unpack(await reply, Answer)
        except asyncio.CancelledError:
            self._backlog.put_back(chunk, chunk.strikes)
        except (RayError, TimeoutError) as error:
            if for_want_of_memory(error):
                self._memory_kills += 1
                self._drop(name, Loss.NO_MEMORY)
                self._backlog.put_back(chunk, chunk.strikes)
            else:
                self._drop(name, Loss.TIMED_OUT if isinstance(error, TimeoutError) else Loss.DIED)
                self._blame(chunk)
            # Its whole node may be gone, and the point must not take the blame for the others too.
            for other in self._idle:
                self._tasks[other] = asyncio.create_task(self._check(other, Loss.DIED))
            self._idle = []
        else:
            self._failures_in_a_row = self._memory_kills = 0
            self._backlog.settle(chunk, answer)
            if answer.leaks:
                self._drop(name, Loss.LEAKED)
        self._release(name)

    def _release(self, name: int) -> None:
        self._tasks.pop(name, None)
        if name in self._workers:
            self._idle.append(name)
        self._dispatch()

    def _drop(self, name: int, cause: Loss) -> None:
        self._workers.pop(name, None)
        self._failed[name] = cause
        self._news.set()

    def _blame(self, chunk: Chunk) -> None:
        strikes = chunk.strikes + (len(chunk) == 1)
        if strikes < STRIKES:
            self._backlog.put_back(chunk, strikes)
            return
        self._failures_in_a_row += 1
        if len(self._set_aside) < MOST_LISTED:
            self._set_aside.append(chunk.batch.points[0])
        self._backlog.give_up(chunk)
