"""Getting a problem or a policy to other nodes, once, with no shared file system."""

import pickle
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from likelihood.errors import InputError, LikelihoodError
from likelihood.function import FunctionProblem
from likelihood.records import Array
from likelihood.usercode import user_modules

SHARED_FROM_BYTES = 4096
USERS_SHARED_FROM_BYTES = 2**25
"""A shared array is read-only, and a user's smaller one may be scratch space that is written to."""


class Shipment(NamedTuple):
    """In Ray's object store, `arrays` exist once a node and are read without a copy."""

    code: bytes
    arrays: list[Array]
    path: list[str]
    """Where the sender finds modules, for those that travel by name or are imported later."""


def ship(cargo: object, what: str) -> Shipment:
    """Pickle with the user's own modules included, or by their names if that cannot be done."""
    try:
        with _including_user_modules():
            return _pickled(cargo)
    except Exception as error:
        shipment = _by_name(cargo)
        if shipment is None:
            raise InputError(
                f"{what} cannot be sent to Ray's workers ({error}). Pass a factory that builds "
                'it, or use runtime "inline".'
            ) from error
        return shipment


def land(shipment: Shipment) -> Any:
    sys.path += [folder for folder in shipment.path if folder not in sys.path]
    try:
        return pickle.loads(shipment.code, buffers=shipment.arrays)
    except Exception as error:
        raise LikelihoodError(
            f"a worker could not load the search's code: {type(error).__name__}: {error}. "
            "Install what it imports on every node, or pass a factory."
        ) from error


def _pickled(cargo: object) -> Shipment:
    arrays: list[Array] = []
    users = isinstance(cargo, FunctionProblem | list)

    def in_band(buffer: pickle.PickleBuffer) -> bool:
        if buffer.raw().nbytes < (USERS_SHARED_FROM_BYTES if users else SHARED_FROM_BYTES):
            return True
        arrays.append(np.frombuffer(buffer.raw(), np.uint8))
        return False

    code = cloudpickle.dumps(cargo, protocol=5, buffer_callback=in_band)
    return Shipment(code, arrays, [str(Path(folder).absolute()) for folder in sys.path])


def _by_name(cargo: object) -> Shipment | None:
    try:
        return _pickled(cargo)
    except Exception:
        return None


@contextmanager
def _including_user_modules() -> Iterator[None]:
    registered = cloudpickle.list_registry_pickle_by_value()
    modules = [module for module in user_modules() if module.__name__ not in registered]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
