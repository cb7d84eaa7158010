"""Real nodes and real runs as child processes, for the tests and benchmarks that break them."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Self, TypeVar

import psutil

from colony.session.directory import RunDirectory
from colony.session.progress import Progress

T = TypeVar("T")
PATIENCE_SECONDS = 120.0


def until(condition: Callable[[], T | None], what: str, seconds: float = PATIENCE_SECONDS) -> T:
    deadline = time.monotonic() + seconds
    while not (answer := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {seconds:.0f} s for {what}")
        time.sleep(0.05)
    return answer


def alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


def titled(processes: Sequence[psutil.Process], title: str) -> list[psutil.Process]:
    """Those whose command line holds a text. Ray names an actor's process after its class."""
    found = []
    for process in processes:
        with suppress(psutil.Error):
            if title in " ".join(process.cmdline()):
                found.append(process)
    return found


class Command:
    """`colony …` in a process group of its own, after a prefix such as `ip netns exec`."""

    def __init__(
        self,
        log: Path,
        *arguments: object,
        prefix: Sequence[str] = (),
        environment: dict[str, str] | None = None,
    ) -> None:
        self._log = log
        with log.open("w") as stream:
            self.process = subprocess.Popen(
                [*prefix, sys.executable, "-P", "-m", "colony", *map(str, arguments)],
                cwd=log.parent,
                env=os.environ | (environment or {}),
                stdin=subprocess.DEVNULL,
                stdout=stream,
                stderr=stream,
                start_new_session=True,
            )

    @property
    def output(self) -> str:
        return self._log.read_text()

    def family(self) -> list[psutil.Process]:
        try:
            root = psutil.Process(self.process.pid)
            return [root, *root.children(recursive=True)] if self.process.poll() is None else []
        except psutil.Error:
            return []

    def actors(self, kind: str) -> list[psutil.Process]:
        return titled(self.family(), f"ray::{kind}")

    def signal_all(self, number: int) -> None:
        """Signal every process, as a scheduler or a power cut would."""
        for process in self.family():
            with suppress(psutil.Error):
                process.send_signal(number)

    def until(self, condition: Callable[[], T | None], what: str) -> T:
        def checked() -> T | None:
            ended, answer = self.process.poll() is not None, condition()
            if ended and not answer:
                raise RuntimeError(f"it ended before {what}:\n{self.output}")
            return answer

        return until(checked, what)

    def said(self, text: str, times: int = 1) -> None:
        self.until(lambda: self.output.count(text) >= times, repr(text))

    def wait(self) -> int:
        return self.process.wait(PATIENCE_SECONDS * 2)

    def kill(self) -> None:
        """SIGKILL for all but the fork server, which then deletes the node's temporary folder."""
        family = self.family()
        servers = titled(family[0].children(), "forkserver") if family else []
        for process in family:
            if process not in servers:
                with suppress(psutil.Error):
                    process.kill()
        self.process.wait()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.kill()


class Run(Command):
    """`colony run SEARCH --out OUT`, or `colony resume OUT` if there is no search file."""

    def __init__(self, search: Path | None, out: Path, *options: object, **how: Any) -> None:
        verb = ["resume", out] if search is None else ["run", search, "--out", out]
        self.directory = RunDirectory(out)
        super().__init__(out.with_suffix(".log"), *verb, *options, **how)

    @property
    def status(self) -> Progress:
        started = self.directory.status.exists()
        return self.directory.read_status() if started else Progress(stage="starting")

    def reach(self, condition: Callable[[Progress], object], what: str = "progress") -> None:
        self.until(lambda: condition(self.status), what)

    def go_on(self, evaluations: int = 1) -> None:
        """Wait until it has made this many more evaluations."""
        target = self.status.evaluations + evaluations
        self.reach(lambda status: status.evaluations >= target, f"{target} evaluations")

    def result(self) -> dict[str, Any]:
        if self.wait():
            raise RuntimeError(f"the run failed:\n{self.output}")
        return json.loads(self.directory.result.read_text())

    def stop(self) -> dict[str, Any]:
        self.process.send_signal(signal.SIGTERM)
        return self.result()


class Cluster:
    """A head, and the nodes that join it."""

    def __init__(
        self, folder: Path, cores: int, *options: object, host: str = "127.0.0.1", **how: Any
    ) -> None:
        self._folder, self.token, self.nodes = folder, folder / "token", list[Command]()
        self.address = f"{host}:{how.pop('port', None) or free_port()}"
        place = ["--head", "--host", host, "--port", self.address.rpartition(":")[2]]
        self.head = self._start([*place, "--cores", cores, *options], how)

    @property
    def options(self) -> list[object]:
        return ["--address", self.address, "--token-file", self.token]

    def add(self, cores: int, **how: Any) -> Command:
        return self._start(["--address", self.address, "--cores", cores], how)

    def _start(self, options: list[object], how: dict[str, Any]) -> Command:
        log = self._folder / f"node-{len(self.nodes)}.log"
        node = Command(log, "node", "--token-file", self.token, *options, **how)
        self.nodes.append(node)
        try:
            node.said("Node ready")
        except BaseException:
            node.kill()
            raise
        return node

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        for node in reversed(self.nodes):
            node.kill()


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


def function_search(folder: Path, source: str, search: str = "", dimension: int = 2) -> Path:
    """A search file for `log_likelihood` in `source`, on [-6, 6] along each axis."""
    folder.mkdir(exist_ok=True)
    (folder / "model.py").write_text(source)
    bounds = "".join(f"x{axis} = [-6, 6]\n" for axis in range(dimension))
    (folder / "search.toml").write_text(
        '[problem]\nmodel = "function"\nfunction = "model.py:log_likelihood"\n'
        f"[problem.bounds]\n{bounds}[search]\nseed = 1\n{search}\n"
    )
    return folder / "search.toml"


def sleeping(seconds: float | str) -> str:
    """The source of a likelihood that mostly sleeps, with seven peaks along each axis."""
    return (
        "import math, time\n"
        "def log_likelihood(point):\n"
        f"    time.sleep({seconds})\n"
        "    return sum(5 * math.sin(math.pi * x) - 0.01 * x * x for x in point)\n"
    )
