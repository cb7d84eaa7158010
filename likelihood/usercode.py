"""Loading what a search file names as `file.py:name` or `package.module:name`."""

import hashlib
import importlib
import site
import sys
import sysconfig
from pathlib import Path
from types import ModuleType
from typing import Any

from likelihood.errors import InputError

_INSTALLED = tuple(
    Path(folder).resolve()
    for folder in (
        sysconfig.get_path("stdlib"),
        *site.getsitepackages(),
        site.getusersitepackages(),
    )
)


def load(reference: str, folder: Path) -> Any:
    """The named object. A file is relative to `folder`, and may import its neighbours."""
    module, name = _module(reference, folder), reference.rpartition(":")[2]
    if not callable(getattr(module, name, None)):
        raise InputError(f"{reference.rpartition(':')[0]} defines no function or class {name!r}")
    return getattr(module, name)


def source_files(reference: str, folder: Path) -> list[Path]:
    """The named file, and the user's own modules that it uses, directly or not."""
    own, found = {module.__name__: module for module in user_modules()}, {}
    pending = [_module(reference, folder)]
    while pending:
        module = pending.pop()
        if module.__name__ not in found and module.__file__:
            found[module.__name__] = Path(module.__file__)
            names = map(_home, vars(module).values())
            pending += [own[name] for name in names if name in own]
    return sorted(found.values())


def user_modules() -> list[ModuleType]:
    """The loaded Python modules that are not installed, so other nodes may not have them."""
    modules = []
    for name, module in list(sys.modules.items()):
        file = getattr(module, "__dict__", {}).get("__file__")
        ours = name.partition(".")[0] in ("colony", "likelihood", "__main__", "__mp_main__")
        if isinstance(file, str) and file.endswith(".py") and not ours and module.__name__ == name:
            path = Path(file)
            installed = "site-packages" in path.parts or any(map(path.is_relative_to, _INSTALLED))
            if not installed:
                modules.append(module)
    return modules


def _home(value: object) -> str | None:
    return value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)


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
        return _run_file(path) if place.endswith(".py") else importlib.import_module(place)
    except (Exception, SystemExit) as error:
        raise InputError(f"importing {place} raised {type(error).__name__}: {error}") from error


def _run_file(path: Path) -> ModuleType:
    # Its own name might be taken: a user's likelihood.py is the likeliest case.
    source = path.read_bytes()
    name = f"_colony_user_{hashlib.sha256(bytes(path) + source).hexdigest()[:12]}"
    if name not in sys.modules:
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path)
        try:
            exec(compile(source, path, "exec"), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]
