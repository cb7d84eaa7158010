"""Turning Ctrl-C and SIGTERM into an orderly stop."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from colony.runtime.forks import handling


@contextmanager
def stopping_on_signals(stop: Callable[[], None]) -> Iterator[list[int]]:
    """Call `stop` on a signal, and list those that came. A second Ctrl-C interrupts at once.

    The program's handlers of other signals run as usual. If one of them exits, that is a stop
    too, and the exit is put off until the block has ended.
    """
    received: list[int] = []
    exits: list[SystemExit] = []
    if threading.current_thread() is not threading.main_thread():
        yield received
        return

    def handle(number: int, frame: object) -> None:
        if number == signal.SIGINT and number in received:
            raise KeyboardInterrupt
        received.append(number)
        stop()

    def pass_on(handler: Callable[..., object], *arguments: object) -> None:
        try:
            handler(*arguments)
        except SystemExit as leaving:
            exits.append(leaving)
            stop()

    present = {number: signal.getsignal(number) for number in signal.valid_signals()}
    handlers: dict[int, object] = {
        number: partial(pass_on, own) for number, own in present.items() if callable(own)
    }
    handlers |= {signal.SIGINT: handle, signal.SIGTERM: handle}
    if present[signal.SIGHUP] is not signal.SIG_IGN:  # Under nohup, a hang-up stays ignored.
        handlers[signal.SIGHUP] = handle
    with handling(handlers):
        yield received
    if exits:
        raise exits[0]
