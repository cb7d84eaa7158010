"""The service actor: the ledger of the budget, and the dispatcher in front of the pool."""

import asyncio
from contextlib import suppress
from typing import Any

from ray.exceptions import OutOfMemoryError, RayError

from likelihood.failure import OUT_OF_MEMORY, Failure
from likelihood.records import Array, pack, unpack
from likelihood.service.backlog import LONGEST_CHUNK_SECONDS, Account, Backlog, Chunk, merged
from likelihood.service.protocol import Answer, Batch, Delivery, Errand, Loss, Status

STRIKES = 3
"""A point that has been alone in this many failing workers is set aside."""
MOST_LISTED = 1000
FAILING_AFTER = 30
"""The search ends once so many points have been set aside with no value in between."""
ALWAYS_FAILS = "the likelihood crashes or hangs every worker that it is given to"
LEASE_SHARE = 1 / 32
"""A caller holds at most this much of what is left, so that little is stranded at the end."""
QUEUED = 4
"""Callers that can order ahead keep so many calls waiting for each worker."""
SAVE_SECONDS = 1.0
"""A caller hears of a batch's first values after so long, so that a crash loses few."""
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
        self._accounts: dict[str, Account] = {}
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
        self._cut_all()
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
                lanes=self._backlog.lanes,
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

    async def exchange(self, caller: str, message: bytes, errand: Errand) -> bytes:
        """Spread batches over the pool, and give a `Delivery`. Their caller has paid for them."""
        account, backlog = self._accounts.setdefault(caller, Account()), self._backlog
        account.is_hungry = errand == "hunger"
        for batch in unpack(message, list[Batch]):
            backlog.add(batch, account)
        if account.is_cut or errand == "withdraw" or not self._open:
            backlog.cut(account)
        if not self._workers:
            self._news.set()
        self._demand = max(self._demand, backlog.demand)
        self._dispatch()
        with suppress(TimeoutError):
            async with asyncio.timeout(SAVE_SECONDS):
                if errand != "order" and account.unanswered:
                    await account.news.wait()
            async with asyncio.timeout(2 * LONGEST_CHUNK_SECONDS):
                while account.is_cut and account.unanswered:
                    account.news.clear()
                    await account.news.wait()
        account.news.clear()
        parts, account.parts = account.parts, []
        if account.is_cut:
            del self._accounts[caller]
        room = QUEUED * len(self._workers) * backlog.lanes - backlog.waiting
        room = int(min(room, self._limit - self._charged))
        return pack(Delivery(parts, room, account.is_cut, account.failure, account.unevaluated))

    def _cut_all(self, failure: Failure | None = None) -> None:
        for account in self._accounts.values():
            self._backlog.cut(account, failure)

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
            first, *_ = chunks = self._backlog.take(len(self._started))
            if first.repeated and not self._charge(first.request.batch.price):
                self._backlog.settle(chunks, Answer())
                continue
            name = self._idle.pop()
            reply = self._workers[name].evaluate.remote(pack(merged(chunks)))
            self._tasks[name] = asyncio.create_task(self._collect(name, chunks, reply))

    async def _check(self, name: int, cause: Loss) -> None:
        """A worker gets points once it has answered."""
        try:
            if name in self._workers and (error := await self._workers[name].ready.remote()):
                self._cut_all(unpack(error, Failure))
                self._drop(name, cause)
        except RayError:
            self._drop(name, cause)
        self._started.add(name)
        self._release(name)

    async def _collect(self, name: int, chunks: list[Chunk], reply: Any) -> None:
        try:
            async with asyncio.timeout(self._timeout_seconds + self._backlog.chunk_seconds):
                answer = unpack(await reply, Answer)
        except asyncio.CancelledError:
            self._put_back(chunks)
        except (RayError, TimeoutError) as error:
            if for_want_of_memory(error):
                self._memory_kills += 1
                self._drop(name, Loss.NO_MEMORY)
                self._put_back(chunks)
            else:
                self._drop(name, Loss.TIMED_OUT if isinstance(error, TimeoutError) else Loss.DIED)
                self._blame(chunks)
            # Its whole node may be gone, and the point must not take the blame for the others too.
            for other in self._idle:
                self._tasks[other] = asyncio.create_task(self._check(other, Loss.DIED))
            self._idle = []
        else:
            self._failures_in_a_row = self._memory_kills = 0
            self._backlog.settle(chunks, answer)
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

    def _put_back(self, chunks: list[Chunk], strike: bool = False) -> None:
        for chunk in chunks:
            self._backlog.put_back(chunk, chunk.strikes + strike)

    def _blame(self, chunks: list[Chunk]) -> None:
        chunk, is_alone = chunks[0], sum(map(len, chunks)) == 1
        if chunk.strikes + is_alone < STRIKES:
            self._put_back(chunks, is_alone)
            return
        self._failures_in_a_row += 1
        if len(self._set_aside) < MOST_LISTED:
            self._set_aside.append(chunk.points[0])
        self._backlog.give_up(chunk)
