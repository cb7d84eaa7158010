"""A likelihood's own processes: they inherit no handler or lock of ours, and end with us."""

import os
import secrets
import signal
import subprocess
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

WARDEN = """
trap '' INT TERM HUP
exec 3<&0
(
  read -r line
  found=$(grep -lsF "$1" /proc/*/environ | cut -d / -f 3)
  for each in /proc/*; do [ "$each/fd/$2" -ef /proc/self/fd/0 ] && found="$found ${each##*/}"; done
  kill -s KILL -- $found $3
) <&3 3<&- &
"""
"""A shell that waits for a pipe to close. It then kills the programs that have a mark in their
environment, the forks that hold the pipe's other end, and a process group if one is given."""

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


def end_with_this_process(own_group: bool) -> None:
    """Have its descendants killed once it has ended, however that happens.

    A group of its own also holds those that were given another environment.
    """
    if own_group and os.getpgrp() != os.getpid():
        os.setpgid(0, 0)
    (read, write), mark = os.pipe(), secrets.token_hex(16)
    _undoings.append(lambda: os.close(write))
    arguments = ["warden", mark, str(read), f"-{os.getpid()}" * own_group]
    nowhere = subprocess.DEVNULL
    subprocess.run(
        ["/bin/sh", "-c", WARDEN, *arguments], stdin=read, stdout=nowhere, stderr=nowhere
    )
    os.environ["COLONY_PARENT"] = mark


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
