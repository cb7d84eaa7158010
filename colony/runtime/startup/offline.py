"""Ray, kept from the outside world, and the tokens that keep the outside world from Ray."""

import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

from colony.runtime.startup import internals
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
            internals.keep_offline(guards, host)
        except (ImportError, AttributeError) as error:
            raise SearchError(
                f"Ray {ray.__version__} cannot be kept from addressing outside hosts ({error}), so "
                'it is not started: install a supported release, or use runtime "inline"'
            ) from None
        yield ray


def require_admission(address: str) -> Any:
    """A client of the head. It fails at once on a wrong token, where Ray would retry for long."""
    from ray.exceptions import AuthenticationError, RayError

    try:
        with _silence():
            return internals.call_head(address)
    except AuthenticationError:
        advice = "give its token with --token-file or in RAY_AUTH_TOKEN"
        if os.environ["RAY_AUTH_MODE"] == "token":
            advice = "the token is not the cluster's (if it has none, set RAY_AUTH_MODE=disabled)"
        raise InputError(f"the cluster at {address} refused this client: {advice}") from None
    except RayError:
        raise InputError(f"what answers at {address} is no Ray head") from None


@contextmanager
def _silence() -> Iterator[None]:
    """Ray's compiled code writes its own version of an error straight to the terminal."""
    with ExitStack() as restoring, Path(os.devnull).open("w") as nowhere:
        for descriptor in 1, 2:
            restoring.callback(os.close, kept := os.dup(descriptor))
            restoring.callback(os.dup2, kept, descriptor)
            os.dup2(nowhere.fileno(), descriptor)
        yield


@contextmanager
def environment(values: Mapping[str, str]) -> Iterator[None]:
    """Set these variables for a while. Changes that others make meanwhile stay."""
    earlier = {name: os.environ[name] for name in values if name in os.environ}
    os.environ.update(values)
    try:
        yield
    finally:
        for name in values.keys() - earlier.keys():
            os.environ.pop(name, None)
        os.environ.update(earlier)
