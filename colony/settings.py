"""The `[search]` table of a search file, which is also the keywords of `colony.search`."""

import math
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PositiveFloat, model_validator

from colony import plans
from colony.coordination.migration import Policy
from colony.coordination.migration.naming import POLICIES
from colony.coordination.state import Colony
from colony.evolution.island import Island
from colony.evolution.moves import Move
from colony.evolution.operators import NAMED_MOVES, SCHEDULES, Operators
from colony.evolution.rules import Rules
from colony.plans import Preset
from likelihood.model import Table
from likelihood.problem import Traits


def _no_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("this takes a number, not true or false")
    return value


def _one_or_many(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


Whole = Annotated[int, BeforeValidator(_no_boolean), Field(ge=0, lt=2**63)]
Count = Annotated[Whole, Field(ge=1)]

CODE = {kind.setting: kind for kind in (POLICIES, NAMED_MOVES, SCHEDULES)}
"""The settings that name code."""


Moves = Annotated[tuple[Any, ...], BeforeValidator(_one_or_many), Field(min_length=1)]
Population = Annotated[Count, Field(ge=2, le=100_000)]


class IslandSettings(Table):
    """One kind of island. What it leaves out is as for the whole search."""

    moves: Moves | None = None
    heat: Annotated[float, Field(gt=0, allow_inf_nan=False)] | None = None
    organisms: Population | None = None

    def as_rules(self) -> Island:
        names = self.moves and tuple(str(NAMED_MOVES.record(move)) for move in self.moves)
        return Island(names, self.heat, self.organisms)

    def record(self) -> dict[str, Any]:
        plain = self.model_dump(exclude_none=True, exclude={"moves"})
        return plain | ({"moves": list(map(NAMED_MOVES.record, self.moves))} if self.moves else {})


class Settings(Table):
    """A setting left at None takes its preset's value, or has no limit."""

    preset: Preset = "adaptive"
    seed: Whole | None = None
    max_evaluations: Count | None = None
    max_seconds: PositiveFloat | None = None
    posterior: bool = False
    effective_samples: Count = 2000
    migration: Annotated[tuple[Any, ...], BeforeValidator(_one_or_many)] | None = None

    runtime: Literal["ray", "inline"] = "ray"
    schedule: Literal["asynchronous", "lockstep"] = "asynchronous"
    placement: Literal["auto", "caller", "pool"] = "auto"
    cores: Count | None = None
    reserve_cpus: bool = False
    gpus_per_worker: (
        Annotated[float, BeforeValidator(_no_boolean), Field(ge=0.01, le=1024)] | None
    ) = None
    checkpoint_seconds: PositiveFloat = 30.0
    evaluation_timeout_seconds: PositiveFloat = 600.0

    clusters: Annotated[Count, Field(le=10_000)] | None = None
    organisms: Population | None = None
    islands: Annotated[tuple[IslandSettings, ...], Field(min_length=1)] | None = None
    iterations: Whole | None = None
    climb_steps: Whole | None = None
    thermostat_snr: PositiveFloat | None = None
    round_length: Count | None = None
    min_clusters: Count | None = None
    chains: Annotated[Count, Field(le=10_000)] | None = None
    chain_steps: Annotated[Count, Field(le=10_000)] | None = None
    moves: Moves | None = None
    heat_index: Annotated[float, Field(ge=0, le=30)] | None = None
    heat_schedule: Any = None
    own_heat: bool | None = None
    elitism: bool | None = None
    antipodal: bool | None = None
    local_priors: bool | None = None
    recluster: bool | None = None
    patience: Count | None = None
    exhaustive: bool | None = None
    max_modes: Count | None = None

    @model_validator(mode="after")
    def _fits_the_schedule(self) -> Self:
        if self.placement == "pool" and (self.runtime == "inline" or self.schedule == "lockstep"):
            raise ValueError('placement "pool" needs runtime "ray" and the asynchronous schedule')
        if self.reserve_cpus and self.schedule == "lockstep":
            raise ValueError("reserve_cpus needs the asynchronous schedule")
        if gpus := self.gpus_per_worker:
            if gpus > 1 and gpus % 1:
                raise ValueError("gpus_per_worker is a whole number, or a fraction of one GPU")
            if self.runtime == "inline" or self.schedule == "lockstep":
                raise ValueError(
                    'gpus_per_worker needs runtime "ray" and the asynchronous schedule'
                )
            if self.placement == "caller" or self.reserve_cpus:
                raise ValueError('gpus_per_worker excludes placement "caller" and reserve_cpus')
        return self

    def begin(self, traits: Traits, seed: int, budget: float = math.inf) -> Colony:
        """A new search under these settings."""
        return plans.begin(plans.choose(self.preset, traits), traits, self.rules(), seed, budget)

    @property
    def search_share(self) -> float:
        """The share of the evaluations and the time that the search gets before the posterior."""
        return 0.5 if self.posterior else 1.0

    @property
    def chooses_policies(self) -> bool:
        """Whether `migration` names any that could give orders."""
        return self.migration not in (None, (), ("none",))

    def first_budget(self, discarded: int = 0) -> float:
        """Give the search's share of the evaluations, after some were spent on discarded work."""
        return max(1.0, self.search_share * ((self.max_evaluations or math.inf) - discarded))

    def rules(self) -> dict[str, Any]:
        """Give the fields of `Rules` that the user has set."""
        given = {name: getattr(self, name, None) for name in Rules.__struct_fields__}
        given["moves"] = self.moves and tuple(str(NAMED_MOVES.record(m)) for m in self.moves)
        given["islands"] = self.islands and tuple(kind.as_rules() for kind in self.islands)
        given["heat_schedule"] = self.heat_schedule and str(SCHEDULES.record(self.heat_schedule))
        given["thrifty"] = None if self.migration is None else False  # Policies need evolution.
        return {name: value for name, value in given.items() if value is not None}

    def record(self) -> dict[str, Any]:
        """Give the settings that are set, as a run stores them: with names in place of any code."""
        plain = self.model_dump(mode="json", exclude_none=True, exclude={*CODE, "islands"})
        if self.islands:
            plain["islands"] = [kind.record() for kind in self.islands]
        for name, kind in CODE.items():
            if getattr(self, name) is not None:
                entries = [kind.record(entry) for entry in self.entries(name)]
                plain[name] = entries[0] if name == "heat_schedule" else entries
        return plain

    def entries(self, name: str) -> tuple[Any, ...]:
        """List the entries of a setting that names code."""
        value = getattr(self, name)
        return () if value is None else value if isinstance(value, tuple) else (value,)

    def source_files(self, folder: Path) -> list[Path]:
        """The user's files that the moves and the heat schedule are in."""
        named = [(CODE[name], e) for name in ("moves", "heat_schedule") for e in self.entries(name)]
        named += [(NAMED_MOVES, move) for kind in self.islands or () for move in kind.moves or ()]
        return [file for kind, entry in named for file in kind.source_files(entry, folder)]

    def named_policies(self, traits: Traits) -> tuple[Any, ...]:
        if self.migration is None:
            return plans.choose(self.preset, traits).policies
        return self.migration

    def policies(self, traits: Traits, folder: Path) -> list[Policy]:
        return [POLICIES.make(entry, folder) for entry in self.named_policies(traits)]

    def operators(self, folder: Path) -> Operators:
        def made(entries: tuple[Any, ...] | None) -> tuple[Move, ...]:
            return tuple(NAMED_MOVES.make(entry, folder) for entry in entries or ())

        schedule = (
            None if self.heat_schedule is None else SCHEDULES.make(self.heat_schedule, folder)
        )
        of_islands = tuple(made(kind.moves) for kind in self.islands or ())
        return Operators(made(self.moves), schedule, of_islands)
