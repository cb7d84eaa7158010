"""Getting a problem or a policy to other nodes, once, with no shared file system.

A worker first imports the user's modules, so that their statements run there. Their functions,
their classes and the globals that those use then arrive by value, as they are in the sender, and
take their places in the imported modules, where `multiprocessing` finds them by name.
"""

import io
import marshal
import pickle
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from likelihood.errors import InputError, LikelihoodError
from likelihood.function import FunctionProblem
from likelihood.problem import Problem
from likelihood.records import Array
from likelihood.service.modules import Modules, faults, is_importable, module_named
from likelihood.usercode import descriptors, home_of, user_modules

SHARED_FROM_BYTES = 4096
USERS_SHARED_FROM_BYTES = 2**25
"""A shared array is read-only, and a user's smaller one may be scratch space that is written to."""


class Shipment(NamedTuple):
    """In Ray's object store, `arrays` exist once a node and are read without a copy."""

    code: bytes
    arrays: list[Array]
    path: list[str]
    """Where the sender finds modules, for those that travel by name or are imported later."""
    modules: Modules | None
    """None if it holds no code of the user's."""


def ship(cargo: object, what: str) -> Shipment:
    """Send as much as can be pickled by value. For the rest, a worker uses its own import.

    The second attempt leaves out the globals that cannot be pickled, such as locks and open files.
    The third sends only scripts by value, and all other modules by name.
    """
    own = user_modules()
    with suppress(Exception):
        return _Packer(own, {}).pack(cargo, by_value=own)
    spared = _unpicklable_globals(own)
    with suppress(Exception):
        return _Packer(own, spared).pack(cargo, by_value=own)
    try:
        scripts = [module for module in own if not is_importable(module)]
        return _Packer(own, spared).pack(cargo, by_value=scripts)
    except Exception as error:
        raise InputError(
            f"{what} cannot be sent to Ray's workers ({error}). Pass a factory that builds "
            'it, or use runtime "inline".'
        ) from error


def land(shipment: Shipment) -> Any:
    """Unpack it in a worker. A script's folder comes before the libraries, as in the sender."""
    senders = shipment.path
    shared = next((index for index, folder in enumerate(senders) if folder in sys.path), 0)
    sys.path[:] = dict.fromkeys([*senders[:shared], *sys.path, *senders])
    try:
        if shipment.modules:
            with np.errstate():  # A module's `seterr` is not meant for our code.
                shipment.modules.install()
        unpacker = _Unpacker(io.BytesIO(shipment.code), buffers=shipment.arrays)
        cargo = unpacker.load()
        for name, arrays in unpacker.load().items():
            _update(module_named(name), arrays)
    except Exception as error:
        causes = "; ".join([*faults.values(), f"{type(error).__name__}: {error}"])
        raise LikelihoodError(
            f"a worker could not load the search's code: {causes}. "
            "Install what it imports on every node, or pass a factory."
        ) from error
    return cargo


def is_users_problem(cargo: object) -> bool:
    """Whether it is a likelihood other than one of our models."""
    is_ours = type(cargo).__module__.startswith("likelihood.")
    return isinstance(cargo, FunctionProblem) or (isinstance(cargo, Problem) and not is_ours)


class _Globals(NamedTuple):
    """Stands for a module's namespace in the functions that are sent."""

    module: str


class _Packer(cloudpickle.Pickler):
    def __init__(self, own: list[ModuleType], spared: dict[int, tuple[str, str]]) -> None:
        self._own = {each.__name__: each for each in own} | {"__main__": sys.modules["__main__"]}
        self._spared, self._stream, self._shared_from = spared, io.BytesIO(), SHARED_FROM_BYTES
        self._arrays: list[Array] = []
        self._reached: dict[str, ModuleType] = {}
        super().__init__(self._stream, protocol=5, buffer_callback=self._in_band)
        self.globals_ref |= {id(vars(module)): _Globals(name) for name, module in self._own.items()}

    def pack(self, cargo: object, by_value: list[ModuleType]) -> Shipment:
        if isinstance(cargo, FunctionProblem | list):
            self._shared_from = USERS_SHARED_FROM_BYTES
        registered = cloudpickle.list_registry_pickle_by_value()
        with ExitStack() as unregistering:
            for module in (each for each in by_value if each.__name__ not in registered):
                cloudpickle.register_pickle_by_value(module)
                unregistering.callback(cloudpickle.unregister_pickle_by_value, module)
            self.dump(cargo)
        is_users = self._reached or is_users_problem(cargo)
        modules = Modules.of(self._reached.values()) if is_users else None
        # A module's large arrays are replaced by shared ones, even if no function names them.
        names = modules.imports if modules else []
        self.dump({name: _large_arrays(self._own[name]) for name in names})
        folders = (Path(folder).absolute() for folder in sys.path)
        path = [str(folder) for folder in folders if folder.parent != descriptors()]
        return Shipment(self._stream.getvalue(), self._arrays, path, modules)

    def persistent_id(self, value: object) -> tuple[str, str] | None:
        """A spared global travels as the names of its module and of itself."""
        if place := self._spared.get(id(value)):
            self._reached[place[0]] = self._own[place[0]]
        return place

    def reducer_override(self, value: Any) -> Any:
        """Have the user's functions and classes land in their modules, not in copies."""
        if isinstance(value, CodeType):  # cloudpickle would drop the file that an error must name.
            return marshal.loads, (marshal.dumps(value),)
        name = value.module if isinstance(value, _Globals) else home_of(value)
        reduced = super().reducer_override(value)
        if name not in self._own:
            return reduced
        self._reached[name] = module = self._own[name]
        if isinstance(value, _Globals):
            return _namespace, (name,)
        if isinstance(value, ModuleType) and name in cloudpickle.list_registry_pickle_by_value():
            return module_named, (name,), _public(module), None, None, _update
        if reduced is not NotImplemented and vars(module).get(own_name := value.__name__) is value:
            return _placed, (name, own_name, *reduced[:2]), *reduced[2:]
        return reduced

    def _in_band(self, buffer: pickle.PickleBuffer) -> bool:
        if buffer.raw().nbytes < self._shared_from:
            return True
        self._arrays.append(np.frombuffer(buffer.raw(), np.uint8))
        return False


class _Unpacker(pickle.Unpickler):
    def persistent_load(self, place: tuple[str, str]) -> Any:
        return getattr(module_named(place[0]), place[1])


def _unpicklable_globals(own: list[ModuleType]) -> dict[int, tuple[str, str]]:
    """Map the `id` of each to the names of its module and of itself."""
    found = {}
    for module in filter(is_importable, own):
        for name, value in _public(module).items():
            try:
                cloudpickle.dumps(value, protocol=5, buffer_callback=lambda buffer: False)
            except Exception:
                found[id(value)] = module.__name__, name
    return found


def _public(module: ModuleType) -> dict[str, Any]:
    return {name: value for name, value in vars(module).items() if not name.startswith("__")}


def _large_arrays(module: ModuleType) -> dict[str, Array]:
    arrays = {key: each for key, each in vars(module).items() if type(each) is np.ndarray}
    return {key: each for key, each in arrays.items() if each.nbytes >= USERS_SHARED_FROM_BYTES}


def _namespace(name: str) -> dict[str, Any]:
    return vars(module_named(name))


def _update(module: ModuleType, state: dict[str, Any]) -> None:
    vars(module).update(state)


def _placed(module: str, name: str, make: Callable[..., Any], arguments: tuple) -> Any:
    """An imported class stays, as libraries may know it, and takes the sender's attributes."""
    namespace = _namespace(module)
    imported = namespace.get(name)
    if not (isinstance(imported, type) and imported.__module__ == module):
        namespace[name] = make(*arguments)
    return namespace[name]
