"""A Ray of the search's own, on loopback, behind a token that nobody else knows."""

import logging
import secrets
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from types import ModuleType
from typing import Any

from colony.runtime.startup import machine
from colony.runtime.startup.addresses import LOOPBACK
from colony.runtime.startup.ahead import import_ahead
from colony.runtime.startup.offline import environment, if_present, offline_ray


def embed(ending: ExitStack, cores: int | None, folder: Path, needed_soon: Sequence[str]) -> None:
    secret = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(32)}
    ending.enter_context(environment(secret))
    ray = ending.enter_context(offline_ray())
    from ray._private import node

    ending.callback(_shut_down, ray)
    import_ahead(needed_soon)
    with (
        machine.lean_processes(folder, runtime_environments=False),
        if_present(node.Node, start_monitor=lambda self: None),
        if_present(node, wait_for_persisted_port=_wait_briskly),
    ):
        connect_driver(
            ray,
            address="local",
            num_cpus=cores or machine.local_cores(),
            num_gpus=0,
            labels=machine.LABEL,
            include_dashboard=False,
            object_store_memory=machine.object_store_bytes(),
            _node_ip_address=LOOPBACK,
            _temp_dir=str(folder),
            _system_config=dict(machine.QUIET),
        )


def connect_driver(ray: ModuleType, **options: Any) -> None:
    job = ray.job_config.JobConfig()
    # Or the current directory leads the workers' path, where a likelihood.py would hide ours.
    job._client_job = True
    # The supervisor tells of a dead actor in one line; Ray would add a paragraph.
    with if_present(ray._private.worker, listen_error_messages=lambda *arguments: None):
        ray.init(job_config=job, logging_level=logging.ERROR, log_to_driver=False, **options)


def _wait_briskly(*arguments: Any, **options: Any) -> int:
    """Ray looks for its new head ten times a second, which is four times as long as that takes."""
    from ray._raylet import wait_for_persisted_port  # type: ignore[attr-defined]

    with suppress(TypeError):  # Another release may not have the option.
        return wait_for_persisted_port(*arguments, **options, poll_interval_ms=5)
    return wait_for_persisted_port(*arguments, **options)


def _shut_down(ray: ModuleType) -> None:
    """Ray would spend over a second on a graceful end, of which nothing here has any need."""
    node, ray._private.worker._global_node = ray._private.worker._global_node, None
    ray.shutdown()
    if node is not None:
        node.kill_all_processes(check_alive=False, wait=True)
