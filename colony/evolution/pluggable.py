"""Between a setting's entries and the code that they name: ours, or a user's."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from likelihood import usercode
from likelihood.errors import InputError


@dataclass(frozen=True)
class Pluggable:
    """An entry is a callable, a name, or a table of `key = name` and its options."""

    setting: str
    key: str
    arguments: tuple[str, ...]
    """With which it will be called."""
    built_in: Mapping[str, Callable[..., Any]]

    def name_of(self, made: object) -> str:
        """What warnings, tallies and the log call it."""
        if isinstance(made, partial):
            return self.name_of(made.func)
        for name, kind in self.built_in.items():
            if made is kind or type(made) is kind:
                return name
        return str(getattr(made, "__name__", type(made).__name__))

    def record(self, entry: object) -> object:
        """The entry as a run stores it, with a name in place of any code."""
        if isinstance(entry, dict) and not callable(entry.get(self.key)):
            return entry
        named = self._split(entry)[0]
        return self.name_of(named) if callable(named) else named

    def make(self, entry: object, folder: Path) -> Any:
        named, options = self._split(entry)
        maker = self._resolve(named, folder)
        name = named if isinstance(named, str) else self.name_of(named)
        made: Any
        try:
            if inspect.isclass(maker):
                _require_known(options, maker)
                made = maker(**options)
            else:
                _require_known(options, maker, skipped=len(self.arguments))
                made = partial(maker, **options) if options else maker
        except Exception as error:
            raise InputError(f"{self.setting}: {name}: {error}") from error
        try:
            inspect.signature(made).bind(*self.arguments)
        except TypeError as error:
            call = ", ".join(self.arguments)
            raise InputError(
                f"{self.setting}: {name} cannot be called as ({call}): {error}"
            ) from None
        except ValueError:
            pass  # Compiled code may have no signature.
        return made

    def source_files(self, entry: object, folder: Path) -> list[Path]:
        """The user's files that an entry of a search file depends on."""
        named, _ = self._split(entry)
        in_a_file = isinstance(named, str) and ":" in named
        return usercode.source_files(str(named), folder) if in_a_file else []

    def _split(self, entry: object) -> tuple[object, dict[str, Any]]:
        if not isinstance(entry, dict):
            return entry, {}
        if self.key not in entry:
            raise InputError(
                f'{self.setting}: {entry} does not say which {self.key}; add {self.key} = "NAME"'
            )
        options = dict(entry)
        return options.pop(self.key), options

    def _resolve(self, named: object, folder: Path) -> Any:
        if callable(named):
            return named
        if isinstance(named, str) and ":" in named:
            return usercode.load(named, folder)
        if isinstance(named, str) and named in self.built_in:
            return self.built_in[named]
        ours = f"one of {', '.join(self.built_in)}, or " * bool(self.built_in)
        raise InputError(
            f'{self.setting}: {named!r} is no {self.key}; name {ours}your own as "file.py:name"'
        )


def _require_known(options: dict[str, Any], maker: Callable[..., Any], skipped: int = 0) -> None:
    if not options:
        return
    parameters = inspect.signature(maker).parameters
    if any(each.kind is each.VAR_KEYWORD for each in parameters.values()):
        return
    known = list(parameters)[skipped:]
    for option in options:
        if option not in known:
            raise InputError(f'unknown option "{option}"; it takes {", ".join(known) or "none"}')
