"""A first run, which compiles: telling the user why it is slow, and sharing out the work."""

import importlib
import logging
import os
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress

import numba

from likelihood.lisa.shortcuts import before_compiling

NOTICE = "Compiling the LISA kernels for this processor. They are kept, so later runs start sooner."


def announce_compiling() -> None:
    """Log `NOTICE` once, if one of our kernels has to be compiled."""
    before_compiling.append(lambda: logging.getLogger(__name__).warning(NOTICE))


def compile_abreast(here: Sequence[str], elsewhere: Sequence[str]) -> None:
    """Import the modules `here`. If they must compile, a second process caches those `elsewhere`.

    If that process fails, whatever it has left undone is compiled when it is needed.
    """
    helpers = []

    def start_helper() -> None:
        program = f"import gc, os; gc.disable(); import {', '.join(elsewhere)}; os._exit(0)"
        command = [sys.executable, "-P", "-c", program]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        with suppress(OSError):
            helpers.append(subprocess.Popen(command, env=environment, stderr=subprocess.DEVNULL))

    if getattr(numba.config, "NUMBA_DEFAULT_NUM_THREADS", 1) > 1:  # The cores that we may use.
        before_compiling.append(start_helper)
    try:
        for module in here:
            importlib.import_module(module)
        for helper in helpers:
            helper.wait()
    finally:
        with suppress(ValueError):
            before_compiling.remove(start_helper)
        for helper in helpers:
            helper.kill()
            helper.wait()
