"""Every private name of Ray's that is needed to stay offline or to work correctly.

Check this module against each new release of Ray. Its functions import Ray only when they are
called, because Ray reads on import the variables that `offline.offline_ray` sets.
"""

import gc
import logging
import os
import time
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, ExitStack
from pathlib import Path
from typing import Any
from unittest.mock import patch

ON_THE_HEAD = {"node:__internal_head__": 0.001}
"""An actor that claims these resources runs on the head node."""
QUIET = {
    "worker_niceness": 0,
    "enable_metrics_collection": False,
    "event_stats": False,
    "task_events_report_interval_ms": 0,
    "debug_dump_period_milliseconds": 0,
}
WATCHFUL = {
    "health_check_period_ms": 1000,
    "health_check_timeout_ms": 3000,
    "health_check_failure_threshold": 4,
    "raylet_liveness_self_check_interval_ms": 2000,
}
"""With these settings, a head notices a cut link in about 15 s, not a minute."""


def keep_offline(guards: ExitStack, host: str) -> None:
    """Until `guards` closes, Ray takes `host` for its own address, and starts no API server."""
    from ray._private import node, ray_constants, services
    from ray._raylet import AuthenticationTokenLoader, Config  # type: ignore[attr-defined]

    # Ray caches its settings and token, which differ between one cluster and the next.
    Config.initialize("")
    AuthenticationTokenLoader.instance().reset_cache()
    for guard in (
        patch.object(node.Node, "start_api_server", lambda *arguments, **options: None),
        patch.object(services, "get_node_ip_address", lambda address=None: host),
        patch.object(ray_constants, "ENABLE_RAY_CLUSTER", False),
        patch.object(ray_constants, "RAY_ENABLE_UV_RUN_RUNTIME_ENV", False),
        patch.object(ray_constants, "RAY_DISABLE_FAILURE_SIGNAL_HANDLER", True, create=True),
    ):
        guards.enter_context(guard)


def starting_processes(
    variables: Mapping[str, str], context: Callable[[], AbstractContextManager[None]]
) -> AbstractContextManager[object]:
    """While this holds, Ray starts each of its processes with `variables`, inside `context`."""
    from ray._private.services import start_ray_process

    def start(*arguments: Any, env_updates: dict[str, str] | None = None, **options: Any) -> Any:
        options["env_updates"] = {**(env_updates or {}), **variables}
        with context():
            return start_ray_process(*arguments, **options)

    return patch("ray._private.services.start_ray_process", start)


def init(host: str, **options: Any) -> None:
    """Call `ray.init` for a driver whose own address is `host`."""
    import ray

    # Otherwise the current directory leads the workers' path, where a likelihood.py hides ours.
    options["job_config"] = ray.job_config.JobConfig(_client_job=True)
    # The supervisor tells of a dead actor in one line; Ray would add a paragraph.
    with patch("ray._private.worker.listen_error_messages", lambda *arguments: None, create=True):
        ray.init(_node_ip_address=host, logging_level=logging.ERROR, log_to_driver=False, **options)


def init_local(host: str, folder: Path, **options: Any) -> None:
    """Call `ray.init` so that it starts a new Ray, whose files are in `folder`."""
    init(host, address="local", _temp_dir=str(folder), _system_config=dict(QUIET), **options)


def disconnect() -> None:
    """Call `ray.shutdown` with the garbage collector paused.

    If another thread collected one of Ray's references meanwhile, Ray would end the process.
    """
    import ray

    with ExitStack() as afterwards:
        if gc.isenabled():
            afterwards.callback(gc.enable)
        gc.disable()
        ray.shutdown()


def call_head(address: str) -> Any:
    """Give a client of the head, which has answered it once. A refusal raises a `RayError`."""
    from ray._raylet import GcsClient  # type: ignore[attr-defined]

    client = GcsClient(address=address, cluster_id=None)
    client.internal_kv_get(b"cosmic-swarms", None, timeout=10)
    return client


def local_node(client: Any) -> str | None:
    """Give the address of a node whose sockets this process can use, if possible the head's."""
    from ray._private.services import find_node_ids

    running_here = find_node_ids()
    nodes = sorted(client.get_all_node_info(timeout=10).values(), key=lambda n: not n.is_head_node)
    for node in nodes:
        here = node.node_id.hex() in running_here and os.access(node.raylet_socket_name, os.W_OK)
        if here and node.state == node.ALIVE:
            return str(node.node_manager_address)
    return None


def add_node(ending: ExitStack, head: str, host: str, folder: Path, **options: Any) -> None:
    """Start a node that lasts until `ending` closes. The options are those of `ray.init`."""
    from ray._private.node import Node
    from ray._private.parameter import RayParams

    options |= {"temp_dir": str(folder), "dashboard_agent_listen_port": 0}
    parameters = RayParams(gcs_address=head, node_ip_address=host, **options)
    node = Node(parameters, shutdown_at_exit=False)
    ending.callback(node.kill_all_processes, check_alive=False, wait=True)


class StartedNode:
    """The node that `ray start` starts with these arguments. It lasts until `ending` closes."""

    def __init__(self, ending: ExitStack, arguments: list[str]) -> None:
        from ray._private.node import Node
        from ray.scripts.scripts import start

        def start_node(parameters: Any, head: bool, **ignored: Any) -> Node:
            parameters.ray_client_server_port = None
            self._node = Node(parameters, head=head, shutdown_at_exit=False)
            ending.callback(self._node.kill_all_processes, check_alive=False, wait=True)
            return self._node

        with (
            patch("ray._private.ray_constants.ENABLE_RAY_CLUSTER", True),
            patch("ray._private.node.Node", start_node),
        ):
            start.main(arguments, standalone_mode=False)
        self.head: str = self._node.address

    def is_whole(self) -> bool:
        return not self._node.dead_processes()

    def drain(self, seconds: float) -> None:
        """Tell the head that this node will be gone in so many seconds."""
        from ray.core.generated import autoscaler_pb2

        reason = autoscaler_pb2.DrainNodeReason.Value("DRAIN_NODE_REASON_PREEMPTION")  # type: ignore[attr-defined]
        due_ms = int(1000 * (time.time() + seconds))
        self._node.get_gcs_client().drain_node(self._node.node_id, reason, "A signal came.", due_ms)


def draining_nodes() -> set[str]:
    """List the nodes that have been told to go, by a signal or by the autoscaler."""
    from ray._private.state import state

    return set(state.get_draining_nodes())


def refused_cores() -> int | None:
    """Give the size of the request that the autoscaler has last found to be beyond its limits."""
    from ray.core.generated import autoscaler_pb2
    from ray.experimental.internal_kv import internal_kv_get_gcs_client

    status = internal_kv_get_gcs_client().get_cluster_status(10)
    reply = autoscaler_pb2.GetClusterStatusReply.FromString(status)  # type: ignore[attr-defined]
    for constraint in reply.autoscaling_state.infeasible_cluster_resource_constraints:
        return sum(request.count for request in constraint.resource_requests)
    return None
