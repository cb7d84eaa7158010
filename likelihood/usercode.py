"""Loading what a search file names as `file.py:name` or `package.module:name`."""

import hashlib
import importlib
import os
import site
import sys
import sysconfig
import tempfile
import zipfile
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path, PurePath
from types import ModuleType
from typing import Any, NamedTuple

from likelihood.arithmetic import users_arithmetic
from likelihood.errors import InputError

FILE_PREFIX = "_colony_user_"
"""A file's module has a name of ours. Its own might be taken, most likely by `likelihood`."""
_LIBRARIES = sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()
_INSTALLED = [Path(folder).resolve() for folder in _LIBRARIES]


class Source(NamedTuple):
    file: str
    text: bytes


def load(reference: str, folder: Path) -> Any:
    """The named object. A file is relative to `folder`, and may import its neighbours."""
    module, name = _module(reference, folder), reference.rpartition(":")[2]
    if not callable(getattr(module, name, None)):
        raise InputError(f"{reference.rpartition(':')[0]} defines no function or class {name!r}")
    return getattr(module, name)


def source_files(reference: str, folder: Path) -> list[Path]:
    """The named file, and the user's own modules that it uses, directly or not."""
    modules = with_those_used([_module(reference, folder)])
    return sorted(Path(module.__file__) for module in modules if module.__file__)


def with_those_used(modules: Iterable[ModuleType]) -> list[ModuleType]:
    """Each of these, followed by the user's own modules that it uses, in the order of its names."""
    own, found = {module.__name__: module for module in user_modules()}, {}
    pending = list(modules)
    while pending:
        module = pending.pop(0)
        if module.__name__ not in found:
            found[module.__name__] = module
            names = map(home_of, list(vars(module).values()))
            pending[:0] = [own[name] for name in names if name in own]
    return list(found.values())


def user_modules() -> list[ModuleType]:
    """The loaded Python modules that are not installed, so other nodes may not have them."""
    modules = []
    for name, module in list(sys.modules.items()):
        file = getattr(module, "__dict__", {}).get("__file__")
        ours = name.partition(".")[0] in ("colony", "likelihood", "__main__", "__mp_main__")
        is_source = isinstance(file, str) and file.endswith(".py") and module.__name__ == name
        if is_source and not ours and not _is_installed(Path(str(file)), name):
            modules.append(module)
    return modules


def _is_installed(file: Path, name: str) -> bool:
    if "site-packages" in file.parts or any(map(file.is_relative_to, _INSTALLED)):
        return True
    depth = name.count(".") + (file.name == "__init__.py")
    return any(file in _recorded(folder) for folder in file.parents[depth : depth + 1])


@cache
def _recorded(folder: Path) -> set[Path]:
    """The files that `pip install --target` has put in a folder."""
    records = (record.read_text("utf-8") for record in folder.glob("*.dist-info/RECORD"))
    return {folder / line.partition(",")[0] for record in records for line in record.splitlines()}


def home_of(value: object) -> str:
    """The name of the module that it is or comes from, if any."""
    name = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", "")
    return name if isinstance(name, str) else ""


def offer(sources: Mapping[str, Source]) -> None:
    """Let this process, and those that `multiprocessing` spawns from it, import these by name.

    They go into an archive on `sys.path`, in a file that has no name and so is never left behind.
    """
    with tempfile.TemporaryFile() as file, zipfile.ZipFile(file, "w") as archive:
        folders = {folder for name in sources for folder in PurePath(*name.split(".")).parents[:-1]}
        for folder in folders:
            archive.mkdir(str(folder))
        for name, (path, text) in sources.items():
            ending = "/__init__.py" if PurePath(path).name == "__init__.py" else ".py"
            stub = f"__file__ = {path!r}\nexec(compile({text!r}, __file__, 'exec'))"
            archive.writestr(zipfile.ZipInfo(name.replace(".", "/") + ending), stub)
        sys.path.append(str(descriptors() / str(os.dup(file.fileno()))))


def descriptors() -> Path:
    """The folder in which this process's open files appear."""
    return Path("/dev/fd").resolve()


def _module(reference: str, folder: Path) -> ModuleType:
    place, colon, _ = reference.rpartition(":")
    if not colon:
        raise InputError(f'write {reference!r} as "file.py:name" or "package.module:name"')
    path = (folder / place).resolve()
    if place.endswith(".py") and not path.is_file():
        raise InputError(f"{folder / place} does not exist")
    home = str(path.parent if place.endswith(".py") else folder.resolve())
    if home not in sys.path:
        sys.path.append(home)
    try:
        with users_arithmetic():
            return _import_file(path) if place.endswith(".py") else importlib.import_module(place)
    except (Exception, SystemExit) as error:
        raise InputError(f"importing {place} raised {type(error).__name__}: {error}") from error


def _import_file(path: Path) -> ModuleType:
    source = Source(str(path), path.read_bytes())
    name = FILE_PREFIX + hashlib.sha256(bytes(path) + source.text).hexdigest()[:12]
    if name not in sys.modules:
        offer({name: source})
    return importlib.import_module(name)
