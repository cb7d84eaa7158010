"""A process that a likelihood forks must not inherit the search's signal handlers and locks."""

import os
import signal
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

_undoings: list[Callable[[], object]] = []
_forking = threading.local()


@contextmanager
def undone_in_forks(undo: Callable[[], object]) -> Iterator[None]:
    """While this holds, each forked child calls `undo` before anything else."""
    _undoings.append(undo)
    try:
        yield
    finally:
        if undo in _undoings:
            _undoings.remove(undo)


@contextmanager
def handling(handlers: Mapping[int, Any]) -> Iterator[None]:
    """Handle these signals, in this process alone. Only the main thread can."""
    earlier = {number: signal.signal(number, handler) for number, handler in handlers.items()}

    def restore() -> None:
        for number, handler in earlier.items():
            if signal.getsignal(number) is handlers[number]:  # Or the likelihood has set its own.
                signal.signal(number, signal.SIG_DFL if handler is None else handler)

    try:
        with undone_in_forks(restore):
            yield
    finally:
        restore()


def _hold_signals() -> None:
    """A signal that reached the child before its handlers were restored would be lost."""
    _forking.mask = signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())


def _release_signals() -> None:
    signal.pthread_sigmask(signal.SIG_SETMASK, _forking.mask)


def _undo_all() -> None:
    while _undoings:
        _undoings.pop()()
    _release_signals()


os.register_at_fork(
    before=_hold_signals, after_in_parent=_release_signals, after_in_child=_undo_all
)
