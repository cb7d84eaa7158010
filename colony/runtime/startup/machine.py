"""This machine as a Ray node: what it offers, and processes that do not outlive their starter."""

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

import psutil

from colony.runtime.startup import cgroup, internals, shortcuts
from colony.runtime.startup.offline import OFFLINE

ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA")}
GPU_NAMES = "CUDA_VISIBLE_DEVICES"
LABEL = {"cosmic-swarms": "node"}
"""Marks the nodes whose workers have one thread already."""
SHIELDED = {signal.SIGINT, signal.SIGTERM, signal.SIGHUP}
LONGEST_TEMPORARY_PATH = 22
"""With the node's own folder, any longer would overflow the path of a Unix socket."""
OPEN_FILES = 65_536
_HERE = Path(__file__).parent


def local_cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    present = len(affinity(0)) if affinity else os.cpu_count() or 1
    return math.ceil(min(present, cgroup.cores()))


def visible_gpus() -> int | None:
    """How many the environment names; None if it leaves it to Ray to count them."""
    names = os.environ.get(GPU_NAMES)
    return None if names is None else len([name for name in names.split(",") if name.strip()])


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
        self.preload(shortcuts.PRELOADED)

    def preload(self, modules: Sequence[str]) -> None:
        """Have these imported once, for all workers to come."""
        assert self._server.stdin is not None
        with suppress(BrokenPipeError):
            self._server.stdin.write("".join(f"{module}\n" for module in modules).encode())

    @contextmanager
    def starting_node(self, embedded: bool) -> Iterator[None]:
        """Start the node that uses this folder while this holds."""
        with (
            internals.starting_processes(_for_workers(), _shielded),
            shortcuts.hastened(self.folder / "forks", embedded),
        ):
            yield

    def close(self) -> None:
        if self._server.poll() is None:
            self._server.send_signal(signal.SIGUSR1)
        self._server.communicate()
        shutil.rmtree(self.folder, ignore_errors=True)


def _for_workers() -> dict[str, str]:
    """The variables that give a worker one thread, and this copy of the project."""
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
