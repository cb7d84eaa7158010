"""The one place that starts Ray, or joins it, without addressing any outside host.

Left alone, Ray asks two cloud metadata addresses, posts a usage report, and finds its own address
by way of a public DNS server's. Every private Ray name that the project uses is in this module.
"""

import json
import logging
import os
import secrets
import socket
import sys
import tempfile
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import ModuleType

import psutil

from likelihood.errors import InputError, SearchError

LOOPBACK = "127.0.0.1"
OFFLINE = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "disabled",
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
}
ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA")}
SYSTEM_CONFIG = {
    "health_check_period_ms": 1000,
    "health_check_timeout_ms": 3000,
    "health_check_failure_threshold": 4,
    "worker_niceness": 0,
}
"""A cut link is noticed in about 15 s, not a minute."""
LONGEST_TEMPORARY_PATH = 22
"""With the run's own folder, any longer would overflow the path of a Unix socket."""

_lock = threading.Lock()
_users = 0
_connection = ExitStack()
_embedded_token = secrets.token_hex(32)
# Ray's processes die with the thread that started them, and on the main thread Ray would replace
# the SIGTERM handler. So one thread that lives as long as the process does the starting.
_starter = ThreadPoolExecutor(1, "ray-starter")


def local_cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def import_ray(host: str = LOOPBACK) -> ModuleType:
    """Ray, told that this machine's address is `host`, and without its API server."""
    os.environ.update(OFFLINE)
    import ray
    from ray._private import node, ray_constants, services

    ray_constants.ENABLE_RAY_CLUSTER = False
    ray_constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV = False
    node.Node.start_api_server = lambda *arguments, **options: None  # type: ignore[method-assign]
    services.get_node_ip_address = lambda address=None: host
    return ray


@contextmanager
def connection(address: str | None = None, cores: int | None = None) -> Iterator[bool]:
    """Be connected to Ray: the caller's own if there is one, that at `address`, or a new one.

    It gives whether Ray is embedded. Searches that overlap in one process share the connection,
    and the last one closes it.
    """
    global _users
    with _lock:
        if not _users and not ("ray" in sys.modules and sys.modules["ray"].is_initialized()):
            try:
                _starter.submit(lambda: _join(address) if address else _embed(cores)).result()
            except BaseException:
                _connection.close()
                raise
        _users += 1
    try:
        yield os.environ.get("RAY_AUTH_TOKEN") == _embedded_token
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _connection.close()


def start_node(head: str | None, host: str, port: int, cores: int | None, extra: list[str]) -> None:
    """Run a head node, or one that joins `head`, until it is told to end."""
    os.environ.update(ONE_THREAD, RAY_AUTH_MODE="token")
    if head is not None:
        _require_listener(head)
    import_ray(host)
    from ray._private import ray_constants
    from ray.scripts import scripts

    ray_constants.ENABLE_RAY_CLUSTER = True
    arguments = ["--block", "--disable-usage-stats", f"--node-ip-address={host}"]
    arguments += [f"--num-cpus={local_cores() if cores is None else cores}"]
    arguments += [f"--object-store-memory={_object_store_bytes()}"]
    if head is None:
        arguments += ["--head", f"--port={port}", "--include-dashboard=false"]
        arguments += [f"--system-config={json.dumps(SYSTEM_CONFIG)}"]
    else:
        arguments += [f"--address={head}"]
    scripts.start.main(arguments + extra, standalone_mode=False)


def address_towards(address: str) -> str:
    """This machine's address on the route to `host:port`. No packet is sent."""
    host, port = _split(address)
    try:
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
            probe.connect((host, port))
            return str(probe.getsockname()[0])
    except OSError as error:
        raise InputError(f"there is no route to {address}: {error.strerror}") from None


def _embed(cores: int | None) -> None:
    scratch = tempfile.gettempdir()
    scratch = scratch if len(scratch) <= LONGEST_TEMPORARY_PATH else "/tmp"
    folder = _connection.enter_context(
        tempfile.TemporaryDirectory(prefix="ray-", dir=scratch, ignore_cleanup_errors=True)
    )
    secret = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": _embedded_token}
    _connection.enter_context(_environment(secret))
    ray = import_ray()
    _forget_token()
    _connection.callback(_shut_down, ray, folder)
    with _environment(ONE_THREAD):
        ray.init(
            address="local",
            num_cpus=cores or local_cores(),
            num_gpus=0,
            include_dashboard=False,
            object_store_memory=_object_store_bytes(),
            logging_level=logging.ERROR,
            log_to_driver=False,
            _node_ip_address=LOOPBACK,
            _temp_dir=folder,
            _system_config={"worker_niceness": 0},
        )


def _join(address: str) -> None:
    _require_listener(address)
    if "RAY_AUTH_TOKEN" in os.environ or "RAY_AUTH_TOKEN_PATH" in os.environ:
        os.environ.setdefault("RAY_AUTH_MODE", "token")
    host = address_towards(address)
    ray = import_ray(host)
    _forget_token()
    _connection.callback(ray.shutdown)
    try:
        _require_admission(address)
        ray.init(address, logging_level=logging.ERROR, log_to_driver=False, _node_ip_address=host)
    except ray.exceptions.AuthenticationError:
        raise InputError(
            f"the cluster at {address} refused this client: give its token with --token-file "
            "or in RAY_AUTH_TOKEN"
        ) from None
    except (ConnectionError, RuntimeError, ValueError, ray.exceptions.RayError) as error:
        raise SearchError(
            f"cannot use the Ray cluster at {address}; this machine must be one of its nodes "
            f"({str(error).splitlines()[0]})"
        ) from None


def _require_admission(address: str) -> None:
    """One call that fails at once on a wrong token, where `ray.init` would retry for minutes."""
    from ray._raylet import GcsClient  # type: ignore[attr-defined]

    GcsClient(address=address, cluster_id=None).internal_kv_get(b"cosmic-swarms", None, timeout=10)


def _forget_token() -> None:
    """Ray caches its settings and token, which differ between one cluster and the next."""
    from ray._raylet import AuthenticationTokenLoader, Config  # type: ignore[attr-defined]

    Config.initialize("")
    AuthenticationTokenLoader.instance().reset_cache()


def _shut_down(ray: ModuleType, folder: str) -> None:
    """Ray's shutdown leaves its helpers to notice and go; this waits for none of them."""
    ours = []
    for child in psutil.Process().children(recursive=True):
        try:
            if folder in " ".join(child.cmdline()):
                ours += [child, *child.children(recursive=True)]
        except psutil.Error:
            continue
    ray.shutdown()
    for process in ours:
        try:
            process.kill()
        except psutil.Error:
            continue


def _object_store_bytes() -> int:
    """Room for a few copies of the data. It is shared memory, and costs nothing until used."""
    shared = Path("/dev/shm")
    room = psutil.disk_usage(str(shared)).free if shared.is_dir() else 2**31
    return int(max(2**27, min(0.25 * psutil.virtual_memory().available, 0.9 * room, 2**33)))


def _split(address: str) -> tuple[str, int]:
    host, _, port = address.rpartition(":")
    if not host or "://" in host or not port.isdigit() or int(port) > 65535:
        raise InputError(
            f"an address is the head's host:port, such as 10.0.0.1:6379, not {address}"
        )
    return host, int(port)


def _require_listener(address: str) -> None:
    try:
        socket.create_connection(_split(address), timeout=10).close()
    except OSError as error:
        raise InputError(f"no Ray head answers at {address}: {error.strerror or error}") from None


@contextmanager
def _environment(values: dict[str, str]) -> Iterator[None]:
    earlier = {name: os.environ.get(name) for name in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for name, value in earlier.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
