"""The one place that starts Ray, or joins it, without addressing any outside host.

Left alone, Ray asks two cloud metadata addresses, posts a usage report, and finds its own address
by way of a public DNS server's. The private names of Ray's that we need are in `internals`, and
those that only save time are in `shortcuts`.
"""

import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager

from colony.runtime.startup.addresses import resolved
from colony.runtime.startup.driver import be_admitted, embed, join
from colony.runtime.startup.machine import Scratch
from likelihood.errors import InputError, SearchError

_lock = threading.Lock()
_users = 0
_connection = ExitStack()
_embedded = False
_spare: list[Scratch] = []


@contextmanager
def warming_up() -> Iterator[Callable[[Sequence[str]], None]]:
    """Start an embedded Ray's fork server early. Give a function that has it import more."""
    _spare.append(Scratch())
    try:
        yield _spare[-1].preload
    finally:
        while _spare:
            _spare.pop().close()


@contextmanager
def connection(
    address: str | None = None,
    cores: int | None = None,
    preload: Sequence[str] = (),
    needed_soon: Sequence[str] = (),
    with_gpus: bool = False,
) -> Iterator[bool]:
    """Be connected to Ray: the caller's own if there is one, that at `address`, or a new one.

    It gives whether Ray is embedded. Searches that overlap in one process share the connection,
    and the last one closes it. A new Ray imports the modules in `preload` once for all actors,
    and this process imports those `needed_soon` while it waits. It offers this machine's GPUs only
    if it is started `with_gpus`.
    """
    global _users, _embedded
    with _lock:
        if _connected():
            _require_same_cluster(address)
        elif address is None:
            scratch = _spare.pop() if _spare else Scratch()
            _connection.callback(scratch.close)
            scratch.preload(preload)
            _open(lambda: embed(_connection, cores, with_gpus, scratch, needed_soon))
            _embedded = True
        else:
            _open(lambda: join(_connection, address))
        _users += 1
    try:
        yield _embedded
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _embedded = False
                _connection.close()


def inherited_address() -> str | None:
    """The cluster of the Ray job that this process is, unless the program has connected itself."""
    address = os.environ.get("RAY_ADDRESS", "")
    # "local" and "auto" name no cluster, and an address with a scheme is for Ray's other clients.
    return address if ":" in address and "://" not in address and not _connected() else None


def require_access(address: str) -> None:
    """Find out now whether a connection would be refused."""
    with _lock, ExitStack() as ending:
        if _connected():
            _require_same_cluster(address)
        else:
            be_admitted(ending, address)


def _connected() -> bool:
    return bool(getattr(sys.modules.get("ray"), "is_initialized", bool)())


def _require_same_cluster(address: str | None) -> None:
    current = sys.modules["ray"].get_runtime_context().gcs_address
    if address is not None and resolved(address) != resolved(current):
        raise InputError(f"this process is connected to Ray at {current}, so not to {address}")


def _open(connect: Callable[[], None]) -> None:
    """Connect on a thread that lasts as long as the connection does.

    Ray's processes die with the thread that started them, and on the main thread Ray would
    replace the SIGTERM handler.
    """
    done, closed = Future[None](), threading.Event()

    def hold() -> None:
        try:
            connect()
            done.set_result(None)
        except BaseException as error:
            done.set_exception(error)
        closed.wait()

    _connection.callback(closed.set)
    threading.Thread(target=hold, name="ray-starter", daemon=True).start()
    try:
        done.result()
    except BaseException as error:
        done.exception()  # After Ctrl-C, what is half started must finish before it is undone.
        _connection.close()
        if isinstance(error, Exception) and not isinstance(error, SearchError):
            raise SearchError(f"Ray did not start: {' '.join(str(error).split())}") from error
        raise
