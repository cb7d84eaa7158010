"""A node that runs until it is told to end, and comes back if the cluster loses sight of it."""

import io
import json
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, redirect_stdout, suppress
from pathlib import Path
from typing import Any

from colony.runtime.startup import addresses, machine
from colony.runtime.startup.offline import offline_ray, replaced, require_admission
from likelihood.errors import InputError, SearchError

WATCHFUL = {
    "health_check_period_ms": 1000,
    "health_check_timeout_ms": 3000,
    "health_check_failure_threshold": 4,
    "raylet_liveness_self_check_interval_ms": 2000,
}
"""A cut link is noticed in about 15 s, not a minute."""
SILENCE_SECONDS = 15.0
REJOIN_SECONDS = 600.0
DRAIN_SECONDS = 25.0


def run_node(
    head: str | None,
    host: str,
    port: int,
    cores: int | None,
    ray_options: list[str],
    tell: Callable[[str], None],
) -> None:
    """Run a head node, or one that joins `head`, until a signal comes."""
    addresses.require_own(host, 0 if head else port)
    machine.allow_open_files()
    os.environ["RAY_AUTH_MODE"] = "token"
    cores = machine.local_cores() if cores is None else cores
    signals: list[int] = []
    for number in machine.SHIELDED:
        if number != signal.SIGHUP or signal.getsignal(number) is not signal.SIG_IGN:
            signal.signal(number, lambda number, frame: signals.append(number))
    with ExitStack() as ending:
        ending.enter_context(offline_ray(host))
        if head is not None:
            require_admission(head)
        folder = ending.enter_context(closing(machine.Scratch())).folder
        node = _start(ending, folder, _arguments(head, host, port, cores, ray_options))
        tell(f"Node ready: {cores} cores at {host}, in the cluster at {node.address}.")
        _keep_watch(node, head, signals)
        if signals:
            tell("The node is leaving, once the searches have moved their actors away.")
            _drain(node, signals)
            return
    if head is None:
        raise SearchError("one of the head's processes has ended, and the cluster with it")
    tell(f"The node has dropped out of the cluster; waiting for the head at {head}.")
    _rejoin(head, signals)


def _arguments(head: str | None, host: str, port: int, cores: int, extra: list[str]) -> list[str]:
    labels = ",".join(f"{key}={value}" for key, value in machine.LABEL.items())
    arguments = [f"--node-ip-address={host}", f"--num-cpus={cores}", f"--labels={labels}"]
    arguments += [f"--object-store-memory={machine.object_store_bytes()}", "--disable-usage-stats"]
    # Free ports, so that several nodes can share a machine.
    arguments += ["--min-worker-port=0", "--max-worker-port=0", "--dashboard-agent-listen-port=0"]
    if head is not None:
        return [*arguments, f"--address={head}", *extra]
    arguments += ["--head", f"--port={port}", "--include-dashboard=false"]
    arguments += [f"--system-config={json.dumps(machine.QUIET | WATCHFUL)}"]
    if not any(option.startswith("--autoscaling-config") for option in extra):
        arguments.append("--no-monitor")
    return arguments + extra


def _start(ending: ExitStack, folder: Path, arguments: list[str]) -> Any:
    """`ray start`, but the processes stay ours, and its advice to run `ray stop` is not shown."""
    import click
    from ray._private import node, ray_constants
    from ray.scripts import scripts

    started = []

    class OwnedNode(node.Node):
        def __init__(self, parameters: Any, **options: Any) -> None:
            parameters.ray_client_server_port = None
            super().__init__(parameters, head=options["head"], shutdown_at_exit=False)
            ending.callback(self.kill_all_processes, check_alive=False, wait=True)
            started.append(self)

    try:
        with (
            machine.lean_processes(folder, runtime_environments=True),
            replaced(ray_constants, ENABLE_RAY_CLUSTER=True),
            replaced(node, Node=OwnedNode),
            redirect_stdout(io.StringIO()),
        ):
            scripts.start.main([f"--temp-dir={folder}", *arguments], standalone_mode=False)
    except click.ClickException as error:
        raise InputError(f"ray start: {error.format_message()}") from None
    except Exception as error:
        raise SearchError(f"the node did not start: {' '.join(str(error).split())}") from None
    return started[0]


def _keep_watch(node: Any, head: str | None, signals: list[int]) -> None:
    """Until a signal comes, a process ends, or the head must have given this node up."""
    heard_at = time.monotonic()
    while not signals and not node.dead_processes():
        time.sleep(0.1)
        if head is not None and (silence := time.monotonic() - heard_at) > 2.0:
            if addresses.answers(head):
                heard_at = time.monotonic()
            elif silence > SILENCE_SECONDS:
                return


def _drain(node: Any, signals: list[int]) -> None:
    """Give the searches time to move their actors away. A second signal ends it at once."""
    from ray.core.generated import autoscaler_pb2

    def announce() -> None:
        reason = autoscaler_pb2.DrainNodeReason.Value("DRAIN_NODE_REASON_PREEMPTION")  # type: ignore[attr-defined]
        due_ms = int(1000 * (time.time() + DRAIN_SECONDS))
        with suppress(Exception):  # The head may be going too.
            node.get_gcs_client().drain_node(node.node_id, reason, "A signal came.", due_ms)

    # Some releases give that call no timeout. The raylet ends by itself once it is idle.
    threading.Thread(target=announce, daemon=True).start()
    deadline = time.monotonic() + DRAIN_SECONDS
    while len(signals) == 1 and time.monotonic() < deadline and not node.dead_processes():
        time.sleep(0.2)
        if not addresses.answers(node.address):
            break


def _rejoin(head: str, signals: list[int]) -> None:
    """Start the same command afresh once the head answers: Ray never takes a dead node back."""
    deadline = time.monotonic() + REJOIN_SECONDS
    while not signals:
        if addresses.answers(head):
            os.execv(sys.executable, [sys.executable, *sys.orig_argv[1:]])
        if time.monotonic() > deadline:
            raise SearchError(f"the head at {head} has not answered for {REJOIN_SECONDS:.0f} s")
        time.sleep(1.0)
