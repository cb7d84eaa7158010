"""A search file: which problem, and how to search it."""

import importlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from colony.settings import Settings
from likelihood.errors import InputError
from likelihood.files.toml import read_toml, validate
from likelihood.model import Model, Table

MODELS = {
    "inspiral-2pn": ("likelihood.lisa.inspiral.model", "InspiralModel"),
    "tdi": ("likelihood.lisa.tdi.following.model", "FollowedTdiModel"),
    "tdi-phenomd": ("likelihood.lisa.tdi.following.model", "FollowedTdiModel"),
    "function": ("likelihood.function_model", "FunctionModel"),
    "problem": ("likelihood.problem_model", "ProblemModel"),
}


class _Layout(Table):
    problem: dict[str, Any]
    search: Settings = Settings()


@dataclass(frozen=True)
class SearchFile:
    path: Path
    table: dict[str, Any]
    """The `[problem]` table as written, which a run keeps so that it can be resumed."""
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
    module, kind = MODELS[name]
    model = validate(
        getattr(importlib.import_module(module), kind), layout.problem, path, "problem"
    )
    return SearchFile(path, layout.problem, model, layout.search)
