"""The user's own modules, as they travel to a worker and are imported there."""

import multiprocessing
import re
import sys
import traceback
from collections.abc import Iterable
from contextlib import suppress
from importlib import import_module
from importlib.machinery import ModuleSpec, SourceFileLoader
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import NamedTuple, Self

from likelihood import usercode
from likelihood.usercode import FILE_PREFIX, Source

_scripts = {"__main__"}
faults: dict[str, str] = {}
"""In a worker, what each module has raised that could not be imported there."""


def note_scripts() -> None:
    """A module that starts a search as it is imported is a script, which no worker may run."""
    for top in sys._current_frames().values():
        frames = (frame for frame, _ in traceback.walk_stack(top))
        running = (frame.f_globals for frame in frames if frame.f_code.co_name == "<module>")
        _scripts.update(each.get("__name__", "") for each in running)


def is_importable(module: ModuleType) -> bool:
    """Whether it is no script, and its plain source is what ran: pytest rewrites its tests."""
    is_plain = isinstance(module.__loader__, SourceFileLoader)
    return module.__name__ not in _scripts and (is_plain or module.__name__.startswith(FILE_PREFIX))


class Modules(NamedTuple):
    sources: dict[str, Source]
    """Their text, for a node that does not see the sender's files."""
    imports: list[str]
    """Those that a worker imports, in this order."""
    scripts: list[str]
    """Those that it must not. What is needed of them travels by value alone."""
    main: str | None
    """The name under which a spawned process can run the sender's `__main__`."""
    start_method: str | None

    @classmethod
    def of(cls, reached: Iterable[ModuleType]) -> Self:
        """Collect these and all that they use. The script's imports come first, as here."""
        main, sources = sys.modules["__main__"], dict[str, Source]()
        used = usercode.with_those_used([main, *reached])
        for module in filter(is_importable, usercode.user_modules()):
            _add_source(sources, module.__name__, Path(module.__file__ or ""))
        imports = [module.__name__ for module in used if module.__name__ in sources]
        name = getattr(vars(main).get("__spec__"), "name", "_colony_main")
        _add_source(sources, name, Path(vars(main).get("__file__") or ""))
        method = multiprocessing.get_start_method(allow_none=True)
        return cls(sources, imports, sorted(_scripts), name if name in sources else None, method)

    def install(self) -> None:
        """Run their statements here. One that fails, as for want of its data, is left empty."""
        if unseen := {name: each for name, each in self.sources.items() if not _is_found(name)}:
            usercode.offer(unseen)
        main = sys.modules["__main__"]
        if self.main and not hasattr(main, "__file__"):
            main.__spec__ = ModuleSpec(self.main, None)
        for name in self.scripts:
            module_named(name)
        for name in self.imports:
            try:
                import_module(name)
            except (Exception, SystemExit) as error:
                file = module_named(name).__file__ = self.sources[name].file
                faults[name] = f"importing {file} raised {type(error).__name__}: {error}"
        if self.start_method:
            multiprocessing.set_start_method(self.start_method, force=True)


def module_named(name: str) -> ModuleType:
    """Give the module that was imported under this name, or else put an empty one there."""
    return sys.modules.setdefault(name, ModuleType(name))


def _add_source(sources: dict[str, Source], name: str, file: Path) -> None:
    """Add a file, and the neighbours that it names: a function may import them only when called."""
    with suppress(OSError):
        if name not in sources:
            sources[name] = Source(str(file), file.read_bytes())
            for word in re.findall(rb"\b(?:from|import) +(\w+)", sources[name].text):
                if word.decode() not in sys.modules:
                    _add_source(sources, word.decode(), file.with_name(f"{word.decode()}.py"))


def _is_found(name: str) -> bool:
    top = name.partition(".")[0]
    return top in sys.modules or find_spec(top) is not None
