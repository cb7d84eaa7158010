"""Find every peak of a likelihood.

docs/reference/python.md lists the public interface. Each name here is imported on first use, so
that the command line and the actors start quickly.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from colony.api import load, search
    from colony.handle import Handle, start
    from colony.results.result import Evaluated, Family, Mechanism, Mode, Result
    from colony.session.progress import Notice, Progress
    from likelihood.alert import Alert
    from likelihood.errors import InputError, LikelihoodError, SearchError

_HOMES = {
    "colony.api": ("load", "search"),
    "colony.handle": ("Handle", "start"),
    "colony.results.result": ("Evaluated", "Family", "Mechanism", "Mode", "Result"),
    "colony.session.progress": ("Notice", "Progress"),
    "likelihood.alert": ("Alert",),
    "likelihood.errors": ("InputError", "LikelihoodError", "SearchError"),
}

__all__ = [
    "Alert",
    "Evaluated",
    "Family",
    "Handle",
    "InputError",
    "LikelihoodError",
    "Mechanism",
    "Mode",
    "Notice",
    "Progress",
    "Result",
    "SearchError",
    "load",
    "search",
    "start",
]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(module), name)
    raise AttributeError(f"module 'colony' has no attribute {name!r}")
