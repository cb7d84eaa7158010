"""The tricks that only make Ray start and end sooner.

They use private names of Ray's. Where a release has moved one, that trick is left out.
"""

import pkgutil
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

from colony.runtime.startup import internals
from colony.runtime.startup.offline import environment

PRELOADED = (
    "ray",
    "numpy.random",
    "colony.runtime.supervisor",
    # Ray imports the rest once a worker runs, which would be four fifths of the cost of its start.
    "argparse",
    "pydantic.v1",
    "ray._common.pydantic_compat",
    "ray._common.usage.usage_lib",
    "ray._private.arrow_serialization",
)
"""The modules that the fork server imports once, for all workers."""
FORKABLE = ("2.61.",)
"""Ray 2.55 reads a worker's job and token on import, so its workers cannot be forked after that."""
IDLE_AGENT = 'sh -c "read line" ray-agent'
"""The raylet lives only as long as its agents; this one waits for the raylet's pipe to close."""
BRISK_RETRIES = {
    "RAY_raylet_client_connect_timeout_milliseconds": "10",
    "RAY_raylet_client_num_connect_attempts": "1000",
}
"""A raylet often calls its object store a moment too soon, and would then wait for a second."""
_MOVED = ImportError, AttributeError, KeyError, TypeError


@contextmanager
def hastened(fork_server: Path, embedded: bool) -> Iterator[None]:
    """While this holds, a new node forks its workers, and starts no helper that would stay idle."""

    def start(usual: Callable[..., Any], command: list[str], *others: Any, **options: Any) -> Any:
        flags = dict(word.split("=", 1) for word in command if "=" in word)
        if "--python_worker_command" in flags:  # It is the raylet, which takes a flag's last value.
            command = command + _forking(flags["--python_worker_command"], fork_server)
            with suppress(*_MOVED):
                command += _without_agents(flags, embedded)
        with environment(BRISK_RETRIES):
            return usual(command, *others, **options)

    tricks: dict[str, Callable[..., Any]] = {
        "ray._private.services.start_ray_process": start,
        "ray._private.node.wait_for_persisted_port": _wait_briskly,
        "ray._private.node.Node.start_log_monitor": lambda *arguments, **options: None,
    }
    if embedded:
        tricks["ray._private.node.Node.start_monitor"] = lambda *arguments, **options: None
    with ExitStack() as patches:
        for name, trick in tricks.items():
            with suppress(*_MOVED):
                patches.enter_context(patch(name, partial(trick, pkgutil.resolve_name(name))))
        yield


def shut_down(ray: Any) -> None:
    """End an embedded Ray by killing its processes. A graceful end would take over a second."""
    with ExitStack() as afterwards:
        with suppress(*_MOVED):
            kill = ray._private.worker._global_node.kill_all_processes
            afterwards.callback(kill, check_alive=False, wait=True)
            ray._private.worker._global_node = None
        internals.disconnect()


def _wait_briskly(usual: Callable[..., int], *arguments: Any, **options: Any) -> int:
    """Ray looks for its new head every 100 ms, although the head is up in a quarter of that."""
    with suppress(TypeError):
        return usual(*arguments, **options, poll_interval_ms=5)
    return usual(*arguments, **options)


def _without_agents(flags: dict[str, str], embedded: bool) -> list[str]:
    """Give the flags that spare a raylet its agents. A cluster keeps that for runtime_env."""
    from ray import _raylet

    agents, ports = ["dashboard"], ["METRICS_AGENT", "METRICS_EXPORT", "DASHBOARD_AGENT_LISTEN"]
    if embedded:
        agents, ports = [*agents, "runtime_env"], [*ports, "RUNTIME_ENV_AGENT"]
    # The raylet waits until its agents have published these ports.
    for name in [getattr(_raylet, f"{port}_PORT_NAME") for port in ports]:
        _raylet.persist_port(flags["--session_dir"], flags["--node_id"], name, -1)  # type: ignore[attr-defined]
    return [f"--{agent}_agent_command={IDLE_AGENT}" for agent in agents]


def _forking(usual: str, fork_server: Path) -> list[str]:
    """Give the flags that have a raylet ask the fork server for workers, if that can work."""
    import ray

    worker = Path(ray.__file__).parent / "_private" / "workers" / "default_worker.py"
    script = subprocess.list2cmdline([worker])
    if sys.platform != "linux" or script not in usual or not ray.__version__.startswith(FORKABLE):
        return []
    launcher = "-P", "-S", Path(__file__).with_name("launcher.py"), fork_server, worker
    flag = f"--python_worker_command={usual.replace(script, subprocess.list2cmdline(launcher))}"
    return [flag, "--maximum_startup_concurrency=16", "--num_prestart_python_workers=0"]
