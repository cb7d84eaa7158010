"""This machine as a Ray node: as few processes as will do, none of which outlives its starter."""

import os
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

from colony.runtime.startup.offline import OFFLINE, replaced

ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA")}
LABEL = {"cosmic-swarms": "node"}
"""Marks the nodes whose workers have one thread already."""
QUIET = {
    "worker_niceness": 0,
    "enable_metrics_collection": False,
    "event_stats": False,
    "task_events_report_interval_ms": 0,
    "debug_dump_period_milliseconds": 0,
}
IDLE_AGENT = 'sh -c "read line" ray-agent'
"""The raylet lives only as long as its agents; this one waits for the raylet's pipe to close."""
SHIELDED = {signal.SIGINT, signal.SIGTERM, signal.SIGHUP}
LONGEST_TEMPORARY_PATH = 22
"""With the node's own folder, any longer would overflow the path of a Unix socket."""
_HERE = Path(__file__).parent


def local_cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def object_store_bytes() -> int:
    """Room for a few copies of the data. It is shared memory, and costs nothing until used."""
    shared = Path("/dev/shm")
    room = psutil.disk_usage(str(shared)).free if shared.is_dir() else 2**31
    return int(max(2**27, min(0.25 * psutil.virtual_memory().available, 0.9 * room, 2**33)))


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
            command = _lean_raylet(command, folder, runtime_environments)
        options["env_updates"] = (options.get("env_updates") or {}) | _for_workers()
        with _shielded():
            return start(command, process_type, **options)

    with (
        replaced(services, start_ray_process=start_lean),
        replaced(node.Node, start_log_monitor=lambda self: None),
    ):
        yield


def _lean_raylet(command: list[str], folder: Path, runtime_environments: bool) -> list[str]:
    from ray import _raylet

    flags = dict(word.split("=", 1) for word in command if "=" in word)
    changes = {"--dashboard_agent_command": IDLE_AGENT}
    unused = ["METRICS_AGENT", "METRICS_EXPORT", "DASHBOARD_AGENT_LISTEN"]
    if not runtime_environments:
        changes["--runtime_env_agent_command"] = IDLE_AGENT
        unused.append("RUNTIME_ENV_AGENT")
    for service in unused:
        name = getattr(_raylet, f"{service}_PORT_NAME")
        _raylet.persist_port(flags["--session_dir"], flags["--node_id"], name, -1)  # type: ignore[attr-defined]
    if sys.platform == "linux":
        worker = Path(_raylet.__file__).parent / "_private" / "workers" / "default_worker.py"
        launcher = ["-P", "-S", *map(str, [_HERE / "launcher.py", folder / "forks", worker])]
        changes["--python_worker_command"] = flags["--python_worker_command"].replace(
            subprocess.list2cmdline([worker]), subprocess.list2cmdline(launcher)
        )
        changes |= {"--maximum_startup_concurrency": "16", "--num_prestart_python_workers": "0"}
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
