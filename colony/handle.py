"""A search that runs beside an asyncio program."""

import asyncio
import itertools
from collections.abc import AsyncIterator, Generator
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import Any, Self

from colony.api import Searchable, open_session, run_to_end, showing
from colony.results.result import Mode, Result
from colony.session.driver import Session
from colony.session.progress import Event
from likelihood.alert import Alert
from likelihood.arithmetic import our_arithmetic
from likelihood.function import Bounds

KEPT_EVENTS = 1000


async def start(
    log_likelihood: Searchable, bounds: Bounds | None = None, **options: Any
) -> "Handle":
    """Begin a search beside an asyncio program. Bad arguments raise here.

    Args:
        log_likelihood: As for `search`.
        bounds: As for `search`.
        **options: The keywords of `search`. `progress` is off unless it is asked for.
    """
    handle = Handle(log_likelihood, bounds, options)
    try:
        await handle._opened()
    except asyncio.CancelledError:
        handle.stop()
        raise
    return handle


class Handle:
    """A search under way, as `start` gives it.

    Await it for the result. As an `async with` block, it stops the search on the way out.
    """

    def __init__(self, subject: Searchable, bounds: Bounds | None, options: dict[str, Any]) -> None:
        self._loop = asyncio.get_running_loop()
        self._events: dict[int, Event] = {}
        self._published = 0
        self._news = asyncio.Event()
        self._session: Session | None = None
        self._stopping = False
        thread = ThreadPoolExecutor(1, "colony")
        self._result = self._loop.run_in_executor(
            thread, copy_context().run, self._run, subject, bounds, options
        )
        self._result.add_done_callback(lambda _: self._news.set())
        thread.shutdown(wait=False)

    async def events(self) -> AsyncIterator[Event]:
        """Each `Progress`, `Notice` and `Alert`, until the search ends.

        A slow reader misses the oldest, but never an alert.
        """
        for number in itertools.count():
            while number == self._published:
                if self._result.done():
                    return
                await self._next_news()
            if number in self._events:
                yield self._events[number]

    async def modes(self) -> list[Mode]:
        """The modes so far, best first."""
        assert self._session is not None
        answer = asyncio.wrap_future(self._session.driver.ask())
        await asyncio.wait([answer, self._result], return_when=asyncio.FIRST_COMPLETED)
        return (answer if answer.done() else self._result).result().modes

    def stop(self) -> None:
        """Ask the search to end soon, with the result so far."""
        self._stopping = True
        if self._session is not None:
            self._session.stop()

    async def result(self) -> Result:
        """Wait for the end. Cancelling the wait, as a timeout does, leaves the search running."""
        return await asyncio.shield(self._result)

    def __await__(self) -> Generator[Any, None, Result]:
        return self.result().__await__()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *error: object) -> None:
        self.stop()
        await asyncio.wait([self._result])

    async def _opened(self) -> None:
        while self._session is None:
            if self._result.done():
                self._result.result()
            await self._next_news()

    async def _next_news(self) -> None:
        self._news.clear()
        await self._news.wait()

    @our_arithmetic()
    def _run(self, subject: Searchable, bounds: Bounds | None, options: dict[str, Any]) -> Result:
        def listen(event: Event) -> None:
            show(event)
            self._publish(event)

        with (
            showing(options.pop("progress", False)) as show,
            open_session(listen, subject, bounds, **options) as self._session,
        ):
            if self._stopping:
                self._session.stop()
            return run_to_end(self._session)

    def _publish(self, event: Event) -> None:
        try:
            self._loop.call_soon_threadsafe(self._receive, event)
        except RuntimeError:  # The program has closed its loop, and nobody can await the result.
            self.stop()

    def _receive(self, event: Event) -> None:
        self._events[self._published] = event
        if not isinstance(self._events.get(oldest := self._published - KEPT_EVENTS), Alert):
            self._events.pop(oldest, None)
        self._published += 1
        self._news.set()
