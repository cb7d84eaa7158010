"""The command that starts one node of a Ray cluster."""

import os
import secrets
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from likelihood.errors import InputError

SHORTEST_TOKEN = 16


def node(
    head: Annotated[bool, typer.Option("--head", help="Start a new cluster.")] = False,
    address: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Join the cluster with this head.")
    ] = None,
    token_file: Annotated[
        Path | None, typer.Option(help="The cluster's secret. A head creates it if it is missing.")
    ] = None,
    host: Annotated[
        str | None, typer.Option(help="This machine's address; a head's default is 127.0.0.1.")
    ] = None,
    port: Annotated[int, typer.Option(min=1, max=65535, help="The head's port.")] = 6379,
    cores: Annotated[int | None, typer.Option(min=0, help="The cores that it offers.")] = None,
    ray_options: Annotated[
        list[str] | None, typer.Argument(metavar="[-- RAY_OPTIONS]", help="Passed to `ray start`.")
    ] = None,
) -> None:
    """Run a head, or join one, until Ctrl-C or SIGTERM."""
    from colony.runtime.startup import addresses
    from colony.runtime.startup.node import run_node

    if head == (address is not None):
        raise InputError("pass either --head or --address")
    if token_file is None and not os.environ.get("RAY_AUTH_TOKEN"):
        raise InputError("a node needs a token: pass --token-file, or set RAY_AUTH_TOKEN")
    if head and token_file is not None and not token_file.exists():
        with open(token_file, "x", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
            file.write(secrets.token_hex(32) + "\n")
    use_token_file(token_file)
    if address is not None:
        addresses.require_listener(address)
    if host is None:
        host = addresses.address_towards(address) if address else addresses.LOOPBACK
    host = addresses.reachable(host, port)
    run_node(address, host, port, cores, ray_options or [], partial(print, flush=True))


def use_token_file(path: Path | None) -> None:
    if path is None:
        return
    from likelihood.files.text import read_text

    token = read_text(path).strip()
    if len(token) < SHORTEST_TOKEN:
        raise InputError(f"the token in {path} is shorter than {SHORTEST_TOKEN} characters")
    os.environ["RAY_AUTH_TOKEN"] = token
