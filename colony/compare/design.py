"""An experiment made ready to run: everything is built and checked before Ray starts."""

import hashlib
import json
import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from pathlib import Path

from msgspec.structs import replace

from colony import plans
from colony.compare.experiment import Experiment
from colony.compare.target import Target
from colony.compare.trial import Recipe
from colony.coordination.migration.naming import POLICIES
from colony.runtime.simulated import Faults
from colony.searchfile import SearchFile, parse_search_file, read_search_file
from colony.settings import Settings
from likelihood.errors import InputError
from likelihood.files.toml import read_toml, validate
from likelihood.problem import Problem, Traits, traits_of
from likelihood.service.shipping import ship


@dataclass(frozen=True, eq=False)
class Arm:
    """One policy under one setting, on one problem."""

    policy: str
    setting: str
    label: str
    recipe: Recipe
    fingerprint: str
    """Of all that decides its trials, and of nothing else: not its name, seeds or target."""
    has_policies: bool = False
    """Whether the user has chosen any that could give orders."""


@dataclass(frozen=True, eq=False)
class Case:
    """One problem, with its arms."""

    name: str
    problem: Problem
    target: Target
    seeds: tuple[int, ...]
    arms: list[Arm]

    def baseline(self, arm: Arm) -> Arm | None:
        """What an arm is tested against, which differs from it in the policy or the setting."""
        same_setting = next(other for other in self.arms if other.setting == arm.setting)
        if same_setting is not arm:
            return same_setting
        same_policy = next(other for other in self.arms if other.policy == arm.policy)
        return None if same_policy is arm else same_policy


@dataclass(frozen=True)
class Design:
    cases: list[Case]
    timeout_seconds: float


def read_design(path: Path, tell: Callable[[str], None]) -> Design:
    tables = read_toml(path)
    if "problem" in tables and "problems" not in tables:
        raise InputError(
            f"{path} is a search file; an experiment lists such files under [problems], "
            'as NAME = "SEARCH.toml"'
        )
    experiment = validate(Experiment, tables, path)
    # A mistake in any search file comes to light before the first costly build.
    files = {name: _search_file(experiment, name, path) for name in experiment.problems}
    cases = []
    for name, subject in experiment.problems.items():
        with _within(f"{path}: problems.{name}"):
            file = files[name]
            problem = file.model.build(file.folder, partial(_tell_of, tell, name))
            subject.target.check(problem)
        arms = list(_arms(experiment, name, file, traits_of(problem), path))
        cases.append(Case(name, problem, subject.target, subject.seeds or experiment.seeds, arms))
    return Design(cases, experiment.timeout_seconds or math.inf)


def _tell_of(tell: Callable[[str], None], name: str, text: str) -> None:
    tell(f"{name}: {text}")


def _search_file(experiment: Experiment, name: str, path: Path) -> SearchFile:
    subject = experiment.problems[name]
    if subject.file is not None:
        return read_search_file(path.parent / subject.file)
    try:
        return parse_search_file({"problem": subject.problem}, path)
    except InputError as error:
        cause = str(error).removeprefix(f"{path}: ")
        raise InputError(f"{path}: problems.{name}: {cause}") from None


def _arms(
    experiment: Experiment, name: str, file: SearchFile, traits: Traits, path: Path
) -> Iterator[Arm]:
    with _within(f"{path}: problems.{name}"):
        inputs = _digests(file.model.files(file.folder))
    common = dict(file.settings) | experiment.search.given()
    common |= experiment.problems[name].search.given() | {
        "placement": "auto",
        "reserve_cpus": False,
        "gpus_per_worker": None,
    }
    for policy, setting in experiment.crossings(name):
        keys, folder = common | experiment.settings[setting].given(), file.folder
        if (migration := experiment.policies[policy]) is not None:
            keys, folder = keys | {"migration": migration}, path.parent
        asynchrony = keys.pop("asynchrony", None)
        settings = validate(Settings, keys, f"{path}: settings.{setting}")
        own = all(
            keys[key] == getattr(file.settings, key)
            for key in ("moves", "heat_schedule", "islands")
        )
        home = file.folder if own else path.parent
        with _within(f"{path}: settings.{setting}"):
            operators = ship(settings.operators(home), "a move or the heat schedule")
        with _within(f"{file.path if migration is None else path}: policy {policy}"):
            recipe = Recipe(
                plan=plans.choose(settings.preset, traits),
                rules=settings.rules(),
                budget=settings.max_evaluations or math.inf,
                lockstep=settings.schedule == "lockstep",
                policies=ship(settings.policies(traits, folder), "a migration policy"),
                operators=operators,
                faults=asynchrony and Faults(**dict(asynchrony)),
            )
        named = settings.named_policies(traits)
        definition = [
            version("cosmic-swarms"),
            [file.model.model_dump(), inputs],
            [repr(replace(recipe.plan.defaults, **recipe.rules)), recipe.budget, recipe.lockstep],
            [named, [_digests(POLICIES.source_files(entry, folder)) for entry in named]],
            [_digests(settings.source_files(home)), recipe.faults],
        ]
        fingerprint = hashlib.sha256(json.dumps(definition, default=str).encode()).hexdigest()
        label = _label(experiment, policy, setting)
        yield Arm(policy, setting, label, recipe, fingerprint[:20], settings.chooses_policies)


def _label(experiment: Experiment, policy: str, setting: str) -> str:
    if len(experiment.settings) == 1:
        return policy
    if len(experiment.policies) == 1:
        return setting
    return policy if setting == next(iter(experiment.settings)) else f"{policy}, {setting}"


def _digests(paths: Iterable[Path]) -> list[str]:
    digests = []
    for path in paths:
        try:
            with path.open("rb") as stream:
                digests.append(hashlib.file_digest(stream, "sha256").hexdigest())
        except OSError as error:
            raise InputError(f"{path} cannot be read: {error.strerror}") from None
    return digests


@contextmanager
def _within(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
