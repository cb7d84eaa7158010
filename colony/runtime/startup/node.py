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

import click

from colony.runtime.startup import addresses, machine
from colony.runtime.startup.internals import QUIET, WATCHFUL, StartedNode
from colony.runtime.startup.offline import offline_ray, require_admission
from likelihood.errors import InputError, SearchError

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
        node = _start(ending, _arguments(head, host, port, cores, ray_options))
        tell(f"Node ready: {cores} cores at {host}, in the cluster at {node.head}.")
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
    arguments += [f"--system-config={json.dumps(QUIET | WATCHFUL)}"]
    if not any(option.startswith("--autoscaling-config") for option in extra):
        arguments.append("--no-monitor")
    return arguments + extra


def _start(ending: ExitStack, arguments: list[str]) -> StartedNode:
    """Run `ray start`, without showing its advice to run `ray stop`, which kills by name."""
    scratch = ending.enter_context(closing(machine.Scratch()))
    try:
        with scratch.starting_node(embedded=False), redirect_stdout(io.StringIO()):
            return StartedNode(ending, [f"--temp-dir={scratch.folder}", *arguments])
    except click.ClickException as error:
        raise InputError(f"ray start: {error.format_message()}") from None
    except Exception as error:
        raise SearchError(f"the node did not start: {' '.join(str(error).split())}") from None


def _keep_watch(node: StartedNode, head: str | None, signals: list[int]) -> None:
    """Wait until a signal comes, a process ends, or the head must have given this node up."""
    heard_at = time.monotonic()
    while not signals and node.is_whole():
        time.sleep(0.1)
        if head is not None and (silence := time.monotonic() - heard_at) > 2.0:
            if addresses.answers(head):
                heard_at = time.monotonic()
            elif silence > SILENCE_SECONDS:
                return


def _drain(node: StartedNode, signals: list[int]) -> None:
    """Give the searches time to move their actors away. A second signal ends it at once."""

    def announce() -> None:
        with suppress(Exception):  # The head may be going too.
            node.drain(DRAIN_SECONDS)

    # Some releases give that call no timeout. The raylet ends by itself once it is idle.
    threading.Thread(target=announce, daemon=True).start()
    deadline = time.monotonic() + DRAIN_SECONDS
    while len(signals) == 1 and time.monotonic() < deadline and node.is_whole():
        time.sleep(0.2)
        if not addresses.answers(node.head):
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
