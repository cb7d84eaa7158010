"""The service actor: the ledger of the budget, and the queue in front of the pool."""

import asyncio
import math
import time
from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np
from msgspec.structs import replace
from ray.exceptions import RayError

from likelihood.records import Array, pack, unpack
from likelihood.service.protocol import Answer, Batch, Status

CHUNK_SECONDS = 0.2
STRIKES = 3
"""A point that has been alone in this many failing workers is set aside."""
LEASE_SHARE = 1 / 32
"""A caller holds at most this much of what is left, so that little is stranded at the end."""


@dataclass
class _Chunk:
    batch: Batch
    answer: "asyncio.Future[Answer]"
    strikes: int = 0


class LikelihoodService:
    def __init__(self, timeout_seconds: float) -> None:
        self._timeout = timeout_seconds
        self._limit, self._charged = 0.0, 0
        self._opened = asyncio.Event()
        self._queue: deque[_Chunk] = deque()
        self._queued = asyncio.Semaphore(0)
        self._serving: dict[int, asyncio.Task] = {}
        self._ready: set[int] = set()
        self._failed: dict[int, str] = {}
        self._set_aside: list[Array] = []
        self._outstanding = self._demand = 0
        self._seconds_a_point = CHUNK_SECONDS

    async def open(self, limit: float, charged: int, set_aside: bytes) -> None:
        self._limit, self._charged = limit, charged
        self._set_aside = unpack(set_aside, list[Array])
        self._opened.set()

    async def grant(self, needed: int, wanted: int) -> int:
        """Lease at least `needed` evaluations and up to `wanted`, or none."""
        await self._opened.wait()
        left = self._limit - self._charged
        if needed > left:
            return 0
        granted = max(needed, int(min(wanted, left * LEASE_SHARE)))
        self._charged += granted
        return granted

    async def refund(self, unused: int) -> None:
        self._charged -= unused

    async def status(self, closing: bool) -> bytes:
        """A closed ledger grants nothing until it is opened again."""
        if closing:
            self._opened.clear()
        failed, self._failed = self._failed, {}
        demand, self._demand = self._demand, self._outstanding
        return pack(Status(self._charged, demand, sorted(self._ready), failed, self._set_aside))

    async def hire(self, name: int, worker: Any) -> None:
        self._serving[name] = asyncio.create_task(self._serve(name, worker))

    async def dismiss(self, name: int) -> None:
        """Stop using a worker; what it was doing goes back in the queue."""
        if task := self._serving.pop(name, None):
            task.cancel()
            await asyncio.wait([task])

    async def evaluate(self, message: bytes) -> bytes:
        """Spread a batch over the pool, in chunks short enough to keep every worker busy."""
        batch = unpack(message, Batch)
        count = len(batch.points)
        size = min(count // max(1, 2 * len(self._ready)), CHUNK_SECONDS / self._seconds_a_point)
        self._outstanding += count
        self._demand = max(self._demand, self._outstanding)
        try:
            return pack(await self._in_chunks(batch, math.ceil(count / max(1, int(size)))))
        finally:
            self._outstanding -= count

    async def _in_chunks(self, batch: Batch, chunks: int) -> Answer:
        parts = [replace(batch, points=part) for part in np.array_split(batch.points, chunks)]
        answers = await asyncio.gather(*(self._submit(part) for part in parts))
        for answer in answers:
            if answer.error is not None:
                return answer
        shapes = [answer.values.shape[1:] for answer in answers if answer.values is not None]
        shape = shapes[0] if shapes else ()
        rows = [
            np.full((len(part.points), *shape), -np.inf) if answer.values is None else answer.values
            for part, answer in zip(parts, answers, strict=True)
        ]
        return Answer(np.concatenate(rows))

    def _submit(self, batch: Batch) -> "asyncio.Future[Answer]":
        chunk = _Chunk(batch, asyncio.get_running_loop().create_future())
        self._enqueue(chunk)
        return chunk.answer

    def _enqueue(self, chunk: _Chunk, first: bool = False) -> None:
        self._queue.appendleft(chunk) if first else self._queue.append(chunk)
        self._queued.release()

    async def _serve(self, name: int, worker: Any) -> None:
        chunk = None
        try:
            await worker.ready.remote()
            self._ready.add(name)
            while True:
                await self._queued.acquire()
                chunk, began = self._queue.popleft(), time.monotonic()
                count = len(chunk.batch.points)
                reply = worker.evaluate.remote(pack(chunk.batch))
                answer = await asyncio.wait_for(
                    reply, self._timeout + count * self._seconds_a_point
                )
                took = (time.monotonic() - began) / count
                self._seconds_a_point += 0.1 * (took - self._seconds_a_point)
                chunk.answer.set_result(unpack(answer, Answer))
                chunk = None
        except asyncio.CancelledError:
            if chunk is not None:
                self._enqueue(chunk, first=True)
            raise
        except (RayError, TimeoutError) as error:
            self._failed[name] = "timed out" if isinstance(error, TimeoutError) else "died"
            self._ready.discard(name)
            if chunk is not None:
                self._blame(chunk)
        finally:
            self._ready.discard(name)

    def _blame(self, chunk: _Chunk) -> None:
        """Try a failed chunk's points one by one, and give up on one that keeps failing."""
        batch = chunk.batch
        chunk.strikes += 1
        if len(batch.points) > 1:
            retry = asyncio.ensure_future(self._in_chunks(batch, len(batch.points)))
            retry.add_done_callback(lambda done: chunk.answer.set_result(done.result()))
        elif chunk.strikes < STRIKES:
            self._enqueue(chunk, first=True)
        else:
            self._set_aside.append(batch.points[0])
            chunk.answer.set_result(Answer(None if batch.region is None else batch.points))
