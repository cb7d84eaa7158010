"""Imports make many lasting objects. Searching them for garbage would cost a run a second."""

import atexit
import gc
import sys

THRESHOLD = 20_000
MANY_MODULES = 20


def spare_imports_from_collection() -> None:
    """Where imports have brought a collection on, all objects so far are exempted instead."""
    modules = len(sys.modules)

    def exempt(phase: str, details: object) -> None:
        nonlocal modules
        if phase == "start" and len(sys.modules) > modules + MANY_MODULES:
            gc.freeze()
        modules = len(sys.modules)

    gc.set_threshold(THRESHOLD)
    gc.callbacks.append(exempt)
    atexit.register(gc.freeze)
