"""The points that wait for a worker, and how their values find the way back to their batches."""

import asyncio
import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np
from msgspec.structs import replace

from likelihood.records import Array
from likelihood.service.pace import OVERHEADS
from likelihood.service.protocol import Answer, Batch

SHORTEST_CHUNK_SECONDS = 0.005
"""Anything shorter is mostly the cost of the call."""
LONGEST_CHUNK_SECONDS = 0.2


@dataclass(eq=False)
class Request:
    batch: Batch
    answer: "asyncio.Future[Answer]"
    handed_out: int = 0
    answered: int = 0
    parts: list[tuple[int, Array]] = field(default_factory=list)

    @property
    def first_values(self) -> Array | None:
        """Those that have come in, up to the first that has not."""
        run: list[Array] = []
        for start, part in sorted(self.parts, key=lambda each: each[0]):
            run += [part] * (start == sum(map(len, run)))
        return np.concatenate(run) if run else None


@dataclass(eq=False)
class Chunk:
    """Rows of a request. Those that have been handed out before must be paid for again."""

    request: Request
    start: int
    stop: int
    repeated: bool = False
    strikes: int = 0

    def __len__(self) -> int:
        return self.stop - self.start

    @property
    def batch(self) -> Batch:
        return replace(self.request.batch, points=self.request.batch.points[self.start : self.stop])


class Backlog:
    def __init__(self) -> None:
        self._chunks: deque[Chunk] = deque()
        self._requests: set[Request] = set()
        self.waiting = 0
        self._seconds_a_point: float | None = None
        self._shortest_call = math.inf
        self.chunk_seconds = LONGEST_CHUNK_SECONDS
        """How long a chunk of several points is meant to take at most."""

    @property
    def demand(self) -> int:
        """How many workers the unanswered points, and those that follow, could keep busy."""
        points = sum(
            len(request.batch.points) + request.batch.following - request.answered
            for request in self._requests
        )
        if self._seconds_a_point is None:
            return points
        return min(points, math.ceil(points * self._seconds_a_point / SHORTEST_CHUNK_SECONDS))

    def add(self, batch: Batch) -> "asyncio.Future[Answer]":
        request = Request(batch, asyncio.get_running_loop().create_future())
        self._requests.add(request)
        self._chunks.append(Chunk(request, 0, len(batch.points)))
        self.waiting += len(batch.points)
        return request.answer

    def take(self, workers: int) -> Chunk:
        """A chunk is large while much waits, which saves calls, and small towards the end.

        Requests take turns, so a generation of a few points never waits for a whole survey.
        """
        size = 1
        if (seconds := self._seconds_a_point) is not None:
            share = max(math.ceil(2 * self.waiting / workers), SHORTEST_CHUNK_SECONDS / seconds)
            size = max(1, int(min(share, self.chunk_seconds / seconds)))
        chunk = self._chunks.popleft()
        if len(chunk) > size:
            self._chunks.append(Chunk(chunk.request, chunk.start + size, chunk.stop))
            chunk.stop = chunk.start + size
        chunk.request.handed_out += 0 if chunk.repeated else len(chunk)
        self.waiting -= len(chunk)
        return chunk

    def put_back(self, chunk: Chunk, strikes: int) -> None:
        """Its points go first, each by itself, so that one at fault is singled out."""
        if not chunk.request.answer.done():
            rows = reversed(range(chunk.start, chunk.stop))
            self._chunks.extendleft(Chunk(chunk.request, i, i + 1, True, strikes) for i in rows)
            self.waiting += len(chunk)

    def settle(self, chunk: Chunk, answer: Answer) -> None:
        if answer.values is None:
            self.end(chunk.request, answer)
            return
        seconds, earlier = max(1e-9, answer.seconds / len(chunk)), self._seconds_a_point
        self._seconds_a_point = seconds if earlier is None else 0.8 * earlier + 0.2 * seconds
        if chunk.request.batch.vectorized:
            self._shortest_call = min(self._shortest_call, answer.seconds)
            self.chunk_seconds = max(LONGEST_CHUNK_SECONDS, OVERHEADS * self._shortest_call)
        chunk.request.parts.append((chunk.start, answer.values))
        self._count(chunk)

    def give_up(self, chunk: Chunk) -> None:
        """Its value is −inf; a scan leaves it where it was."""
        if chunk.request.batch.region is not None:
            chunk.request.parts.append((chunk.start, chunk.batch.points))
        self._count(chunk)

    def end(self, request: Request, answer: Answer) -> None:
        """Answer a request now, and drop what is left of it."""
        if request.answer.done():
            return
        self._requests.remove(request)
        if answer.values is None:
            self._chunks = deque(chunk for chunk in self._chunks if chunk.request is not request)
            self.waiting = sum(map(len, self._chunks))
            answer = replace(answer, values=None if answer.failure else request.first_values)
        unevaluated = len(request.batch.points) - request.handed_out
        request.answer.set_result(replace(answer, unevaluated=unevaluated))

    def end_all(self, answer: Answer) -> None:
        for request in list(self._requests):
            self.end(request, answer)

    def _count(self, chunk: Chunk) -> None:
        request = chunk.request
        request.answered += len(chunk)
        if request.answered == len(request.batch.points):
            shape = request.parts[0][1].shape[1:] if request.parts else request.batch.row
            values = np.full((request.answered, *shape), -np.inf)
            for start, part in request.parts:
                values[start : start + len(part)] = part
            self.end(request, Answer(values))
