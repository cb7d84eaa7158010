"""The `[search]` table of a search file, which is also the keywords of `colony.search`."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from msgspec.structs import replace
from pydantic import BeforeValidator, Field, PositiveFloat, field_validator, model_validator

from colony.coordination import migration
from colony.coordination.migration import Policy
from colony.evolution.rules import PRESETS, MoveName, Preset, Rules
from likelihood import usercode
from likelihood.errors import InputError
from likelihood.model import Table

BUILT_IN_POLICIES: dict[str, Callable[..., Policy]] = {
    "none": migration.NoMigration,
    "altruism": migration.Altruism,
    "prior-sharing": migration.PriorSharing,
    "stagnation": migration.Stagnation,
    "balance": migration.Balance,
    "islands": migration.Islands,
}
DEFAULT_POLICIES: dict[Preset, tuple[str, ...]] = {
    "paper": ("altruism", "prior-sharing"),
    "adaptive": ("altruism", "prior-sharing"),
}


def _no_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("this takes a number, not true or false")
    return value


Whole = Annotated[int, BeforeValidator(_no_boolean), Field(ge=0, lt=2**63)]
Count = Annotated[Whole, Field(ge=1)]


class Settings(Table):
    """A setting left at None takes its preset's value, or has no limit."""

    preset: Preset = "adaptive"
    seed: Whole | None = None
    max_evaluations: Count | None = None
    max_seconds: PositiveFloat | None = None
    posterior: bool = False
    effective_samples: Count = 2000
    migration: tuple[Any, ...] | None = None

    runtime: Literal["ray", "inline"] = "ray"
    schedule: Literal["asynchronous", "lockstep"] = "asynchronous"
    placement: Literal["auto", "caller", "pool"] = "auto"
    cores: Count | None = None
    checkpoint_seconds: PositiveFloat = 30.0
    evaluation_timeout_seconds: PositiveFloat = 600.0

    clusters: Annotated[Count, Field(le=10_000)] | None = None
    organisms: Annotated[Count, Field(ge=2, le=100_000)] | None = None
    iterations: Whole | None = None
    climb_steps: Whole | None = None
    thermostat_snr: PositiveFloat | None = None
    moves: Annotated[tuple[MoveName, ...], Field(min_length=1)] | None = None
    own_heat: bool | None = None
    elitism: bool | None = None
    antipodal: bool | None = None
    local_priors: bool | None = None
    recluster: bool | None = None
    patience: Count | None = None
    max_modes: Count | None = None

    @field_validator("migration", mode="before")
    @classmethod
    def _one_or_many(cls, value: object) -> object:
        return value if value is None or isinstance(value, list | tuple) else [value]

    @model_validator(mode="after")
    def _pool_needs_actors(self) -> Self:
        if self.placement == "pool" and (self.runtime == "inline" or self.schedule == "lockstep"):
            raise ValueError('placement "pool" needs runtime "ray" and the asynchronous schedule')
        return self

    def rules(self) -> Rules:
        given = {name: getattr(self, name, None) for name in Rules.__struct_fields__}
        return replace(PRESETS[self.preset], **{k: v for k, v in given.items() if v is not None})

    def policies(self, folder: Path) -> list[Policy]:
        named = DEFAULT_POLICIES[self.preset] if self.migration is None else self.migration
        return [_policy(entry, folder) for entry in named]


def _policy(entry: object, folder: Path) -> Policy:
    """A policy from a callable, a name, or a table of `policy = name` and its settings."""
    options = dict(entry) if isinstance(entry, dict) else {"policy": entry}
    name = options.pop("policy", None)
    made: Any
    if isinstance(name, str) and ":" in name:
        made = usercode.load(name, folder)
    elif isinstance(name, str) and name in BUILT_IN_POLICIES:
        made = BUILT_IN_POLICIES[name]
    elif callable(name):
        made = name
    else:
        raise InputError(
            f"migration: {name!r} is no policy; name one of {', '.join(BUILT_IN_POLICIES)}, "
            'or your own as "file.py:name"'
        )
    if not inspect.isclass(made):
        if options:
            raise InputError(f"migration: {name} is a function, so it takes no settings")
        return made
    try:
        return made(**options)
    except Exception as error:
        raise InputError(f"migration: {name}: {error}") from error
