"""The `[search]` table of a search file, which is also the keywords of `colony.search`."""

import math
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PositiveFloat, field_validator, model_validator

from colony import plans
from colony.coordination.migration import Policy
from colony.coordination.migration.naming import make_policy
from colony.coordination.state import Colony
from colony.evolution.rules import MoveName, Rules
from colony.plans import Preset
from likelihood.model import Table
from likelihood.problem import Traits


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
    exhaustive: bool | None = None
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

    def begin(self, traits: Traits, seed: int, budget: float = math.inf) -> Colony:
        """A new search under these settings."""
        return plans.begin(plans.choose(self.preset, traits), traits, self.rules(), seed, budget)

    def rules(self) -> dict[str, Any]:
        """Those of the `Rules` that the user has set."""
        given = {name: getattr(self, name, None) for name in Rules.__struct_fields__}
        return {name: value for name, value in given.items() if value is not None}

    def named_policies(self, traits: Traits) -> tuple[Any, ...]:
        if self.migration is None:
            return plans.choose(self.preset, traits).policies
        return self.migration

    def policies(self, traits: Traits, folder: Path) -> list[Policy]:
        return [make_policy(entry, folder) for entry in self.named_policies(traits)]
