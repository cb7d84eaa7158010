"""Ray, kept from the outside world, and the tokens that keep the outside world from Ray."""

import os
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

from colony.runtime.startup.addresses import LOOPBACK
from likelihood.errors import InputError, SearchError

OFFLINE = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "disabled",
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0",
}


@contextmanager
def offline_ray(host: str = LOOPBACK) -> Iterator[ModuleType]:
    """Ray, told that this machine's address is `host`, and without its API server."""
    with environment(OFFLINE), ExitStack() as guards:
        import ray

        try:
            _guard(guards, host)
        except (ImportError, AttributeError) as error:
            raise SearchError(
                f"Ray {ray.__version__} cannot be kept from addressing outside hosts ({error}), so "
                'it is not started: install a supported release, or use runtime "inline"'
            ) from None
        yield ray


def _guard(guards: ExitStack, host: str) -> None:
    from ray._private import node, ray_constants, services
    from ray._raylet import AuthenticationTokenLoader, Config  # type: ignore[attr-defined]

    # Ray caches its settings and token, which differ between one cluster and the next.
    Config.initialize("")
    AuthenticationTokenLoader.instance().reset_cache()
    enter = guards.enter_context
    enter(replaced(ray_constants, ENABLE_RAY_CLUSTER=False, RAY_ENABLE_UV_RUN_RUNTIME_ENV=False))
    enter(replaced(node.Node, start_api_server=lambda *arguments, **options: None))
    enter(replaced(services, get_node_ip_address=lambda address=None: host))
    enter(if_present(ray_constants, RAY_DISABLE_FAILURE_SIGNAL_HANDLER=True))


def require_admission(address: str) -> Any:
    """A client of the head. It fails at once on a wrong token, where Ray would retry for long."""
    from ray._raylet import GcsClient  # type: ignore[attr-defined]
    from ray.exceptions import AuthenticationError, RayError

    try:
        with _silence():
            client = GcsClient(address=address, cluster_id=None)
            client.internal_kv_get(b"cosmic-swarms", None, timeout=10)
    except AuthenticationError:
        advice = "give its token with --token-file or in RAY_AUTH_TOKEN"
        if os.environ["RAY_AUTH_MODE"] == "token":
            advice = "the token is not the cluster's (if it has none, set RAY_AUTH_MODE=disabled)"
        raise InputError(f"the cluster at {address} refused this client: {advice}") from None
    except RayError:
        raise InputError(f"what answers at {address} is no Ray head") from None
    return client


@contextmanager
def _silence() -> Iterator[None]:
    """Ray's compiled code writes its own version of an error straight to the terminal."""
    kept = [os.dup(descriptor) for descriptor in (1, 2)]
    try:
        with Path(os.devnull).open("w") as nowhere:
            for descriptor in 1, 2:
                os.dup2(nowhere.fileno(), descriptor)
        yield
    finally:
        for descriptor, copy in enumerate(kept, start=1):
            os.dup2(copy, descriptor)
            os.close(copy)


@contextmanager
def replaced(owner: object, **attributes: object) -> Iterator[None]:
    earlier = {name: getattr(owner, name) for name in attributes}
    for name, value in attributes.items():
        setattr(owner, name, value)
    try:
        yield
    finally:
        for name, value in earlier.items():
            setattr(owner, name, value)


def if_present(owner: object, **attributes: object) -> AbstractContextManager[None]:
    """`replaced`, for what only saves time or noise, and may be missing in another release."""
    return replaced(
        owner, **{name: new for name, new in attributes.items() if hasattr(owner, name)}
    )


@contextmanager
def environment(values: Mapping[str, str]) -> Iterator[None]:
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
