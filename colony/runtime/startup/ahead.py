"""Importing modules while the process would only wait."""

import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module


def import_ahead(modules: Sequence[str]) -> None:
    def load() -> None:
        with suppress(Exception):  # Whoever needs them will meet the same error.
            for module in modules:
                import_module(module)

    if any(module not in sys.modules for module in modules):
        threading.Thread(target=load, name="imports").start()
