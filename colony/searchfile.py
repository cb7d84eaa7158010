"""A search file: which problem, and how to search it."""

import pkgutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from colony.settings import Settings
from likelihood.errors import InputError
from likelihood.files.toml import read_toml, validate
from likelihood.model import Model, Table
from likelihood.models import MODELS


class _Layout(Table):
    problem: dict[str, Any]
    search: Settings = Settings()


@dataclass(frozen=True)
class SearchFile:
    path: Path
    table: dict[str, Any] | None
    """The `[problem]` table as written, which a run keeps so that it can be resumed. Data that was
    passed in Python has none."""
    model: Model
    settings: Settings

    @property
    def folder(self) -> Path:
        return self.path.parent


def read_search_file(path: Path) -> SearchFile:
    return parse_search_file(read_toml(path), path)


def parse_search_file(tables: dict[str, Any], path: Path) -> SearchFile:
    layout = validate(_Layout, tables, path)
    name = layout.problem.get("model")
    if not isinstance(name, str) or name not in MODELS:
        given = "is missing" if name is None else f"{name!r} is unknown"
        raise InputError(f"{path}: problem.model {given}; choose one of {', '.join(MODELS)}")
    model = validate(pkgutil.resolve_name(MODELS[name].location), layout.problem, path, "problem")
    return SearchFile(path, layout.problem, model, layout.search)
