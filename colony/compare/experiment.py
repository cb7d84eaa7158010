"""An experiment file: problems, policies, settings and seeds. See `docs/reference/migration.md`."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, PositiveFloat, field_validator, model_validator

from colony.compare.target import Target
from colony.settings import Settings, Whole
from likelihood.model import Table

MOST_SEEDS = 10_000
_INLINE = "every trial is an inline search on one core"
NOT_FOR_TRIALS = {
    "seed": "write seeds = N, or a list of them, at the top of the file",
    "migration": "list it under [policies]",
    "max_seconds": "a trial must repeat exactly; limit it by max_evaluations",
    "posterior": "trials search, and do not sample",
    "effective_samples": "trials search, and do not sample",
    "runtime": _INLINE,
    "placement": _INLINE,
    "cores": _INLINE,
    "reserve_cpus": _INLINE,
    "gpus_per_worker": _INLINE,
    "checkpoint_seconds": "a trial is saved when it ends",
    "evaluation_timeout_seconds": "use the experiment's `timeout_seconds`",
}


def _listed(seeds: object) -> object:
    if isinstance(seeds, int) and not isinstance(seeds, bool):
        seeds = range(1, min(seeds, MOST_SEEDS + 1) + 1)
    if not isinstance(seeds, list | range) or not 0 < len(seeds) <= MOST_SEEDS:
        raise ValueError(f"give a number of seeds from 1 to {MOST_SEEDS:,}, or a list of them")
    if len(set(map(repr, seeds))) < len(seeds):
        raise ValueError("a seed is listed twice")
    return list(seeds)


def _by_name(entries: object) -> object:
    """In a list of plain strings, each is its own name."""
    if isinstance(entries, list) and all(isinstance(entry, str) for entry in entries):
        return dict(zip(entries, entries, strict=True))
    return entries


Seeds = Annotated[tuple[Whole, ...], BeforeValidator(_listed)]


Chance = Annotated[float, Field(ge=0, le=0.9)]


class Asynchrony(Table):
    """The faults of a simulated cluster. Times are in evaluations."""

    latency: Annotated[float, Field(ge=0, le=1e9)] = 0.0
    slow_share: Annotated[float, Field(ge=0, le=1)] = 0.0
    slowdown: Annotated[float, Field(ge=1, le=1000)] = 10.0
    loss: Chance = 0.0
    crashes: Chance = 0.0


class Changes(Settings):
    """Keys of a search file's `[search]` table, to be laid over it."""

    asynchrony: Asynchrony | None = None

    @model_validator(mode="before")
    @classmethod
    def _for_trials(cls, table: object) -> object:
        for key, reason in NOT_FOR_TRIALS.items():
            if isinstance(table, dict) and key in table:
                raise ValueError(f"{key} has no place here: {reason}")
        return table

    def given(self) -> dict[str, Any]:
        keys = self.model_fields_set & Changes.model_fields.keys()
        return {key: getattr(self, key) for key in keys}


class Variant(Changes):
    """A table of `[settings]`."""

    only: Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    """The policies that it is crossed with, if not all."""


class Subject(Table):
    """A table of `[problems]`."""

    file: str | None = None
    problem: dict[str, Any] | None = None
    search: Changes = Changes()
    target: Target = Target()
    seeds: Seeds | None = None
    skip: tuple[str, ...] = ()
    """Policies and settings that are not run on it."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.file is None) == (self.problem is None):
            raise ValueError('give either file = "SEARCH.toml" or a `problem` table')
        return self


class Experiment(Table):
    seeds: Seeds = tuple(range(1, 21))
    timeout_seconds: PositiveFloat | None = None
    """A trial that takes longer has failed."""
    search: Changes = Changes()
    problems: dict[str, Subject] = Field(min_length=1)
    policies: dict[str, Any] = Field({"default": None}, min_length=1)
    """What `migration` is in each arm; None leaves the search file's own."""
    settings: dict[str, Variant] = Field({"default": Variant()}, min_length=1)

    @model_validator(mode="before")
    @classmethod
    def _no_single_seed(cls, table: object) -> object:
        if isinstance(table, dict) and "seed" in table:
            raise ValueError(f"seed has no place here: {NOT_FOR_TRIALS['seed']}")
        return table

    @field_validator("policies", mode="before")
    @classmethod
    def _names_alone(cls, policies: object) -> object:
        return _by_name(policies)

    @field_validator("problems", mode="before")
    @classmethod
    def _paths_alone(cls, problems: object) -> object:
        problems = _by_name(problems)
        if not isinstance(problems, dict):
            return problems
        return {k: {"file": v} if isinstance(v, str) else v for k, v in problems.items()}

    @model_validator(mode="after")
    def _names_exist(self) -> Self:
        for name, variant in self.settings.items():
            for policy in variant.only or ():
                if policy not in self.policies:
                    raise ValueError(f'settings.{name}.only: "{policy}" is not under [policies]')
        for name, subject in self.problems.items():
            for skipped in subject.skip:
                if skipped not in self.policies and skipped not in self.settings:
                    raise ValueError(f'problems.{name}.skip: "{skipped}" is no policy or setting')
            if not self.crossings(name):
                raise ValueError(f"problems.{name}.skip leaves nothing to run")
        return self

    def crossings(self, problem: str) -> list[tuple[str, str]]:
        """Each (policy, setting), with the first setting's policies first."""
        return [
            (policy, setting)
            for setting, variant in self.settings.items()
            for policy in dict.fromkeys(variant.only or self.policies)
            if {policy, setting}.isdisjoint(self.problems[problem].skip)
        ]
