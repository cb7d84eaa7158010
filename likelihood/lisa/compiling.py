"""Telling the user, once, why a first run is slow to start."""

import logging

from numba.core import event

NOTICE = "Compiling the LISA kernels for this processor. They are kept, so later runs start sooner."


class _Herald(event.Listener):
    """Numba raises this event only for what it does not find in its cache."""

    def __init__(self) -> None:
        self._told = False

    def on_start(self, raised: event.Event) -> None:
        if not self._told and raised.data["dispatcher"].__module__.startswith("likelihood."):
            self._told = True
            logging.getLogger(__name__).warning(NOTICE)

    def on_end(self, raised: event.Event) -> None: ...


def announce_compiling() -> None:
    event.register("numba:compile", _Herald())
