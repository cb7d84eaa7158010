"""This machine as a Ray node: as few processes as will do, none of which outlives its starter."""

import math
import os
import resource
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

from colony.runtime.startup import cgroup
from colony.runtime.startup.offline import OFFLINE, if_present, replaced

ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA")}
LABEL = {"cosmic-swarms": "node"}
"""Marks the nodes whose workers have one thread already."""
QUIET = {
    "worker_niceness": 0,
    "enable_metrics_collection": False,
    "event_stats": False,
    "task_events_report_interval_ms": 0,
    "debug_dump_period_milliseconds": 0,
    # A raylet often calls its object store a moment too soon, and would then wait for a second.
    "raylet_client_connect_timeout_milliseconds": 10,
    "raylet_client_num_connect_attempts": 1000,
}
IDLE_AGENT = 'sh -c "read line" ray-agent'
"""The raylet lives only as long as its agents; this one waits for the raylet's pipe to close."""
SHIELDED = {signal.SIGINT, signal.SIGTERM, signal.SIGHUP}
LONGEST_TEMPORARY_PATH = 22
"""With the node's own folder, any longer would overflow the path of a Unix socket."""
OPEN_FILES = 65_536
FORKABLE = ("2.61.",)
"""Ray 2.55 reads a worker's job and token on import, so its workers cannot be forked after that."""
_HERE = Path(__file__).parent


def local_cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    present = len(affinity(0)) if affinity else os.cpu_count() or 1
    return math.ceil(min(present, cgroup.cores()))


def allow_open_files() -> None:
    """An actor costs five descriptors, and a scheduler passes on the login's limit of 1,024."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = OPEN_FILES if hard == resource.RLIM_INFINITY else min(OPEN_FILES, hard)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))


def object_store_bytes() -> int:
    """Room for a few copies of the data. It is shared memory, and costs nothing until used."""
    shared = Path("/dev/shm")
    room = psutil.disk_usage(str(shared)).free if shared.is_dir() else 2**31
    memory = min(psutil.virtual_memory().available, cgroup.memory_bytes())
    return int(max(2**27, min(0.25 * memory, 0.9 * room, 2**33)))


class Scratch:
    """A node's temporary folder, and its fork server, which also clears up after a SIGKILL."""

    def __init__(self) -> None:
        scratch = tempfile.gettempdir()
        scratch = scratch if len(scratch) <= LONGEST_TEMPORARY_PATH else "/tmp"
        self.folder = Path(tempfile.mkdtemp(prefix="ray-", dir=scratch))
        script = [sys.executable, "-P", str(_HERE / "forkserver.py"), str(self.folder)]
        with socket.socket(socket.AF_UNIX) as listener, _shielded():
            listener.bind(str(self.folder / "forks"))
            listener.listen(1024)
            self._server = subprocess.Popen(
                [*script, str(listener.fileno()), str(os.getpid())],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                pass_fds=[listener.fileno()],
                env=os.environ | OFFLINE | _for_workers(),
                start_new_session=True,
            )

    def preload(self, modules: Sequence[str]) -> None:
        """Have these imported once, for all workers to come."""
        assert self._server.stdin is not None
        with suppress(BrokenPipeError):
            self._server.stdin.write("".join(f"{module}\n" for module in modules).encode())

    def close(self) -> None:
        if self._server.poll() is None:
            self._server.send_signal(signal.SIGUSR1)
        self._server.communicate()
        shutil.rmtree(self.folder, ignore_errors=True)


@contextmanager
def lean_processes(folder: Path, runtime_environments: bool) -> Iterator[None]:
    """While this holds, a node that is started forks its workers and goes without idle helpers."""
    from ray._private import node, ray_constants, services

    start = services.start_ray_process

    def start_lean(command: list[str], process_type: str, **options: Any) -> Any:
        if process_type == ray_constants.PROCESS_TYPE_RAYLET:
            with suppress(AttributeError, KeyError, TypeError):  # Another release starts as usual.
                command = _without_agents(command, runtime_environments)
            command = _forking(command, folder)
        options["env_updates"] = (options.get("env_updates") or {}) | _for_workers()
        with _shielded():
            return start(command, process_type, **options)

    with (
        replaced(services, start_ray_process=start_lean),
        if_present(node.Node, start_log_monitor=lambda self: None),
    ):
        yield


def _without_agents(command: list[str], runtime_environments: bool) -> list[str]:
    from ray import _raylet

    flags, changes = _flags(command), {"--dashboard_agent_command": IDLE_AGENT}
    unused = ["METRICS_AGENT", "METRICS_EXPORT", "DASHBOARD_AGENT_LISTEN"]
    if not runtime_environments:
        changes["--runtime_env_agent_command"] = IDLE_AGENT
        unused.append("RUNTIME_ENV_AGENT")
    for name in [getattr(_raylet, f"{service}_PORT_NAME") for service in unused]:
        _raylet.persist_port(flags["--session_dir"], flags["--node_id"], name, -1)  # type: ignore[attr-defined]
    return _with_flags(command, changes)


def _forking(command: list[str], folder: Path) -> list[str]:
    """Unless this is no Linux, or a release whose workers start in another way."""
    import ray

    worker = Path(ray.__file__).parent / "_private" / "workers" / "default_worker.py"
    usual, script = (
        _flags(command).get("--python_worker_command", ""),
        subprocess.list2cmdline([worker]),
    )
    if sys.platform != "linux" or script not in usual or not ray.__version__.startswith(FORKABLE):
        return command
    launcher = ["-P", "-S", *map(str, [_HERE / "launcher.py", folder / "forks", worker])]
    changes = {"--python_worker_command": usual.replace(script, subprocess.list2cmdline(launcher))}
    changes |= {"--maximum_startup_concurrency": "16", "--num_prestart_python_workers": "0"}
    return _with_flags(command, changes)


def _flags(command: list[str]) -> dict[str, str]:
    return dict(word.split("=", 1) for word in command if "=" in word)


def _with_flags(command: list[str], changes: dict[str, str]) -> list[str]:
    kept = [word for word in command if word.partition("=")[0] not in changes]
    return kept + [f"{name}={value}" for name, value in changes.items()]


def _for_workers() -> dict[str, str]:
    """One thread each, and this copy of the project even if it is not installed."""
    home = str(_HERE.parents[2])
    paths = [*filter(None, [os.environ.get("PYTHONPATH")])]
    if Path(home).name not in ("site-packages", "dist-packages"):
        paths.append(home)
    return ONE_THREAD | ({"PYTHONPATH": os.pathsep.join(paths)} if paths else {})


@contextmanager
def _shielded() -> Iterator[None]:
    """A scheduler signals every process of a job. Ray's must stay until the run is saved."""
    earlier = signal.pthread_sigmask(signal.SIG_BLOCK, SHIELDED)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, earlier)
