"""Writes docs/reference/python.md from the public names' docstrings: `python -m ops.reference`."""

import dataclasses
import importlib
import inspect
import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

PAGE = Path(__file__).parents[1] / "docs" / "reference" / "python.md"
MODULES = (
    "colony",
    "colony.migration",
    "colony.annealing",
    "likelihood.problem",
    "likelihood.presentation",
    "likelihood.lisa.tdi",
    "likelihood.lisa.tdi.dataset",
)
INTRODUCTION = """\
# Python names

These names are the public interface, together with the commands, settings and files that this
reference describes. All else may change. The [glossary](../glossary.md) defines the terms, and
`python -m ops.reference` writes this page from the docstrings."""
SECTION = re.compile(r"^(Args|Attributes|Raises):\n((?:    .*\n?)+)", re.MULTILINE)


def public(module: str) -> dict[str, Any]:
    """What a module exports, functions first."""
    home = importlib.import_module(module)
    names = sorted(home.__all__, key=lambda name: name[0].isupper())
    return {name: getattr(home, name) for name in names}


def fields(kind: type) -> list[str]:
    if dataclasses.is_dataclass(kind):
        return [field.name for field in dataclasses.fields(kind)]
    return list(getattr(kind, "__struct_fields__", None) or getattr(kind, "_fields", ()))


def members(kind: type) -> Iterator[tuple[str, Any]]:
    """The methods and properties that this project gives a class, inherited ones too."""
    seen = set(fields(kind))
    for base in inspect.getmro(kind):
        if base.__module__.startswith(("colony", "likelihood")):
            for name, member in vars(base).items():
                shown = inspect.isfunction(member) or isinstance(member, property | cached_property)
                if shown and not name.startswith("_") and name not in seen:
                    seen.add(name)
                    yield name, member


def arguments(thing: Any) -> list[inspect.Parameter]:
    if not (inspect.isfunction(thing) or fields(thing) if callable(thing) else False):
        return []
    return [each for each in inspect.signature(thing).parameters.values() if each.name != "self"]


def _call(name: str, thing: Any) -> str:
    bare = [each.replace(annotation=each.empty) for each in arguments(thing)]
    text = f"{name}{inspect.Signature(bare)}".replace("<factory>", "…")
    return "await " * inspect.iscoroutinefunction(thing) + text


def _item(name: str, text: str) -> str:
    return f"- `{name}`: {' '.join(text.split())}\n"


def _as_list(section: re.Match[str]) -> str:
    entries = re.findall(r"^    (\S+): (.*(?:\n        .*)*)", section[2], re.MULTILINE)
    heading = "It raises:\n\n" if section[1] == "Raises" else ""
    return heading + "".join(_item(name, text) for name, text in entries)


def _entry(name: str, thing: Any) -> Iterator[str]:
    yield f"### `{name}`"
    # The records that a search returns are read, not made, so their constructors are left out.
    text = inspect.getdoc(thing) or ""
    if arguments(thing) and "Attributes:" not in text:
        yield f"`{_call(name, thing)}`"
    yield SECTION.sub(_as_list, text).strip()
    items = [
        _item(_call(own, member) if inspect.isfunction(member) else own, member.__doc__ or "")
        for own, member in (members(thing) if inspect.isclass(thing) else ())
    ]
    if items:
        yield "Members:\n\n" + "".join(items).strip()


def page() -> str:
    parts = [INTRODUCTION]
    for module in MODULES:
        parts.append(f"## `{module}`")
        for name, thing in public(module).items():
            parts += _entry(name, thing)
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
