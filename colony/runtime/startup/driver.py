"""Connecting a search to a Ray of its own, or to a cluster that is already running."""

import os
import secrets
from collections.abc import Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from colony.runtime.startup import addresses, internals, machine, shortcuts
from colony.runtime.startup.ahead import import_ahead
from colony.runtime.startup.offline import environment, offline_ray, require_admission
from likelihood.errors import SearchError


def embed(
    ending: ExitStack,
    cores: int | None,
    with_gpus: bool,
    scratch: machine.Scratch,
    needed_soon: Sequence[str],
) -> None:
    """Start a Ray on loopback, behind a token that nobody else knows."""
    secret = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(32)}
    ending.enter_context(environment(secret))
    ending.callback(shortcuts.shut_down, ending.enter_context(offline_ray()))
    import_ahead(needed_soon)
    offer = _offer(cores or machine.local_cores())
    if with_gpus:
        offer["num_gpus"] = machine.visible_gpus()
    with scratch.starting_node(embedded=True):
        internals.init_local(addresses.LOOPBACK, scratch.folder, include_dashboard=False, **offer)


def be_admitted(ending: ExitStack, address: str) -> tuple[Any, Any]:
    """Set Ray up for this cluster. Give the module `ray`, and a client that the head has let in."""
    addresses.require_listener(address)
    stored = Path("~/.ray/auth_token").expanduser().exists()
    has_token = stored or os.getenv("RAY_AUTH_TOKEN") or os.getenv("RAY_AUTH_TOKEN_PATH")
    # In token mode, Ray aborts the process that has none.
    mode = os.getenv("RAY_AUTH_MODE", "token") if has_token else "disabled"
    ending.enter_context(environment({"RAY_AUTH_MODE": mode}))
    ray = ending.enter_context(offline_ray(addresses.address_towards(address)))
    return ray, require_admission(address)


def join(ending: ExitStack, address: str) -> None:
    """A driver needs a node on its own machine; if there is none, it starts one without cores."""
    ray, client = be_admitted(ending, address)
    address = "{}:{}".format(*addresses.resolved(address))
    try:
        if not (host := internals.local_node(client)):
            host = addresses.address_towards(address)
            scratch = ending.enter_context(closing(machine.Scratch()))
            with scratch.starting_node(embedded=False):
                internals.add_node(ending, address, host, scratch.folder, **_offer(cores=0))
        ending.callback(internals.disconnect)
        internals.init(host, address=address)
    except (ConnectionError, RuntimeError, ValueError, ray.exceptions.RayError) as error:
        cause = " ".join(str(error).split())
        raise SearchError(f"cannot use the Ray cluster at {address}: {cause}") from None


def _offer(cores: int) -> dict[str, Any]:
    """What a node beside the driver offers, as options of `ray.init`."""
    store = machine.object_store_bytes()
    return {"num_cpus": cores, "num_gpus": 0, "labels": machine.LABEL, "object_store_memory": store}
