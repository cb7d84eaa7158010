"""A first run, which compiles: telling the user why it is slow, and sharing out the work."""

import importlib
import logging
import os
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress

from numba.core import config, event

from likelihood.lisa.shortcuts import is_ours

NOTICE = "Compiling the LISA kernels for this processor. They are kept, so later runs start sooner."


class _FirstMiss(event.Listener):
    """Numba raises this event only for what it does not find in its cache."""

    def __init__(self, react: Callable[[], object]) -> None:
        self._react, self._seen = react, False

    def on_start(self, raised: event.Event) -> None:
        if not self._seen and is_ours(raised):
            self._seen = True
            self._react()

    def on_end(self, raised: event.Event) -> None: ...


def announce_compiling() -> None:
    event.register("numba:compile", _FirstMiss(lambda: logging.getLogger(__name__).warning(NOTICE)))


def compile_abreast(here: Sequence[str], elsewhere: Sequence[str]) -> None:
    """Import some modules. If they must compile, another process fills the cache for the others."""
    with ExitStack() as helper:
        listener = _FirstMiss(lambda: helper.enter_context(_importing(elsewhere)))
        with event.install_listener("numba:compile", listener):
            for module in here:
                importlib.import_module(module)


@contextmanager
def _importing(modules: Sequence[str]) -> Iterator[None]:
    """If the helper fails, whatever it has left undone is compiled when it is needed."""
    program = f"import gc, os; gc.disable(); import {', '.join(modules)}; os._exit(0)"
    command, helper = [sys.executable, "-P", "-c", program], None
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    with suppress(OSError):
        if getattr(config, "NUMBA_DEFAULT_NUM_THREADS", 1) > 1:  # The cores that we may use.
            helper = subprocess.Popen(command, env=environment, stderr=subprocess.DEVNULL)
    try:
        yield
        if helper:
            helper.wait()
    finally:
        if helper:
            helper.kill()
            helper.wait()
