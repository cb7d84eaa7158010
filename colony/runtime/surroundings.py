"""An actor's process, made like the driver's, so that a likelihood finds it as outside a search."""

import os
import signal
import sys
import threading
from contextlib import ExitStack, suppress
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple, Self

import psutil
import ray
from ray.exceptions import RayError

from colony.runtime.forks import end_with_this_process, handling
from colony.runtime.startup.machine import GPU_NAMES, ONE_THREAD, SHIELDED
from likelihood.service import prints

LOG_BYTES = 2**20
LOG_SECONDS = 5.0
"""An actor waits for the log for no longer than this."""

_for_life = ExitStack()


class Logbook:
    """The actor beside the driver that keeps all prints, in a file and in its predecessor."""

    def __init__(self, path: Path, previous: Path) -> None:
        self._path, self._previous = path, previous

    def write(self, text: str) -> None:
        data = text.encode()
        if self._path.exists() and self._path.stat().st_size + len(data) > LOG_BYTES:
            self._path.replace(self._previous)
        with self._path.open("ab") as file:
            file.write(data)


class Surroundings(NamedTuple):
    folder: str
    arguments: list[str]
    environment: dict[str, str]
    logbook: Any = None

    def with_gpus(self, claimed: bool) -> Self:
        """An actor sees the GPUs that Ray gives it if it has `claimed` any, and otherwise none."""
        others = {name: value for name, value in self.environment.items() if name != GPU_NAMES}
        return self._replace(environment=others if claimed else others | {GPU_NAMES: ""})

    @classmethod
    def here(cls, embedded: bool) -> Self:
        """A cluster's nodes keep their own environments, but for what the program has set."""
        inherited = {} if embedded else psutil.Process().environ()
        environment = {
            name: value
            for name, value in os.environ.items()
            if inherited.get(name) != value
            and name not in (*ONE_THREAD, "PYTHONPATH")
            and not name.startswith("RAY_")
        }
        return cls(str(Path.cwd()), sys.argv, environment)

    def enter(self) -> None:
        """For the rest of this actor's life."""
        if threading.current_thread() is not threading.main_thread():
            return  # This is the service, which runs no code of the user's.
        with suppress(OSError):  # Another machine may not have it.
            os.chdir(self.folder)
        os.environ.update(self.environment)
        sys.argv, sys.modules["__main__"] = self.arguments, ModuleType("__main__")
        prints.divert(None if self.logbook is None else self._log)
        _shield_only_this_process()
        end_with_this_process(own_group=True)

    def _log(self, text: str) -> None:
        with suppress(RayError):
            ray.get(self.logbook.write.remote(text), timeout=LOG_SECONDS)


def _shield_only_this_process() -> None:
    """Every child would inherit a blocked or an ignored signal, but none inherits a handler."""
    numbers = [number for number in SHIELDED if signal.getsignal(number) is not signal.SIG_IGN]
    for number in numbers:
        usual = signal.default_int_handler if number == signal.SIGINT else signal.SIG_DFL
        signal.signal(number, usual)
    _for_life.enter_context(handling(dict.fromkeys(numbers, lambda number, frame: None)))
    signal.pthread_sigmask(signal.SIG_SETMASK, ())
