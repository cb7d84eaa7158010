"""Connecting a search to a cluster that is already running."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

from colony.runtime.startup import addresses, machine
from colony.runtime.startup.embedding import connect_driver
from colony.runtime.startup.offline import environment, offline_ray, require_admission
from likelihood.errors import SearchError


@contextmanager
def admitted(address: str) -> Iterator[tuple[ModuleType, Any]]:
    """Ray, set up for this cluster, and a client that its head has let in."""
    addresses.require_listener(address)
    stored = Path("~/.ray/auth_token").expanduser().exists()
    has_token = stored or os.getenv("RAY_AUTH_TOKEN") or os.getenv("RAY_AUTH_TOKEN_PATH")
    # In token mode, Ray aborts the process that has none.
    mode = os.getenv("RAY_AUTH_MODE", "token") if has_token else "disabled"
    with (
        environment({"RAY_AUTH_MODE": mode}),
        offline_ray(addresses.address_towards(address)) as ray,
    ):
        yield ray, require_admission(address)


def join(ending: ExitStack, address: str) -> None:
    """A driver needs a node on its own machine; if there is none, it brings one without cores."""
    ray, head = ending.enter_context(admitted(address))
    address, host = "{}:{}".format(*addresses.resolved(address)), addresses.address_towards(address)
    try:
        host = _local_node(head) or _bring_node(ending, address, host)
        ending.callback(ray.shutdown)
        connect_driver(ray, address=address, _node_ip_address=host)
    except (ConnectionError, RuntimeError, ValueError, ray.exceptions.RayError) as error:
        cause = " ".join(str(error).split())
        raise SearchError(f"cannot use the Ray cluster at {address}: {cause}") from None


def _local_node(head: Any) -> str | None:
    """The address of a node that this process can reach through its sockets; the head's first."""
    from ray._private import services

    running_here = services.find_node_ids()
    nodes = sorted(head.get_all_node_info(timeout=10).values(), key=lambda n: not n.is_head_node)
    for node in nodes:
        here = node.node_id.hex() in running_here and os.access(node.raylet_socket_name, os.W_OK)
        if here and node.state == node.ALIVE:
            return str(node.node_manager_address)
    return None


def _bring_node(ending: ExitStack, address: str, host: str) -> str:
    from ray._private.node import Node
    from ray._private.parameter import RayParams

    folder = ending.enter_context(closing(machine.Scratch())).folder
    parameters = RayParams(
        gcs_address=address,
        node_ip_address=host,
        num_cpus=0,
        num_gpus=0,
        labels=machine.LABEL,
        object_store_memory=machine.object_store_bytes(),
        temp_dir=str(folder),
        dashboard_agent_listen_port=0,
    )
    with machine.lean_processes(folder, runtime_environments=True):
        node = Node(parameters, shutdown_at_exit=False)
    ending.callback(node.kill_all_processes, check_alive=False, wait=True)
    return host
