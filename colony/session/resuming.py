"""What must hold before a stored run goes on, and the way on if its likelihood has changed."""

from dataclasses import replace

import msgspec
import numpy as np

from colony.coordination.state import Colony
from colony.evolution.rules import Rules
from colony.refinement.peak import NOISE_SIGMAS
from colony.results.result import read_result
from colony.runtime.agreement import REPEATS, apart
from colony.session.checkpoint import Checkpoint
from colony.session.directory import Manifest, RunDirectory
from colony.session.setup import IN_PYTHON, REMEDY, Request, Setup
from colony.settings import Settings
from likelihood.errors import InputError
from likelihood.files.toml import validate
from likelihood.problem import Problem
from likelihood.records import Array, pack

FIXED = (
    "preset",
    "seed",
    *(name for name in Rules.__struct_fields__ if name in Settings.model_fields),
)
"""The settings that are a part of a run's state from its start."""
ABILITIES = ("anchored", "tilted", "has_gradient", "scan_cost", "alternatives_cost", "laddered")
"""These traits say how a likelihood is searched and not what it is, so they need not match."""
WITNESSES = 3
"""The known values that are checked: of the best place, the lowest, and one between."""
FEWEST_LEFT = 1000
"""A budget with fewer evaluations left counts as spent, since a run may stop a batch short."""


def with_first_settings(
    request: Request, directory: RunDirectory
) -> tuple[Request, dict[str, str]]:
    """Restore the `FIXED` settings that the run began with, and warn of each that was changed."""
    first, now = directory.read_manifest().search, request.settings.record()
    restored, warnings = {}, {}
    for name in FIXED:
        default = Settings.model_fields[name].default
        if now.get(name) != first.get(name, default):
            restored[name] = first.get(name, default)
            if now.get(name) != default:
                ignored = f"The setting {name} = {now[name]!r} was ignored"
                warnings[name] = f"{ignored}: a run keeps the value it began with."
    settings = validate(Settings, dict(request.settings) | restored, directory.manifest)
    try:
        made = Request.of(request.traits, settings, request.file)
    except InputError as error:
        raise InputError(f"{directory.path} needs the code that it began with: {error}") from None
    request = replace(request, settings=settings, policies=made.policies, operators=made.operators)
    return request, warnings


def require_checkpoint(directory: RunDirectory) -> None:
    """Refuse a run that has lost its checkpoint. One that died before its first has no result."""
    saved = directory.checkpoint.exists() or directory.previous_checkpoint.exists()
    if directory.result.exists() and not saved:
        raise InputError(
            f"{directory.path} has a result but no checkpoint, so it cannot go on; restore "
            f"{directory.checkpoint.name}, or start a new run in another directory"
        )


def require_same_likelihood(
    state: Checkpoint, setup: Setup, manifest: Manifest, directory: RunDirectory
) -> None:
    """Evaluate a few known points again, since a likelihood can depend on more than its files."""
    problem, traits = setup.problem, setup.traits
    search: Colony = state.search
    if setup.file is None or setup.file.path.name == IN_PYTHON:
        earlier = directory.read_manifest()
        changed = sorted(earlier.fingerprints.items() ^ manifest.fingerprints.items())
        names = [name for name, _ in changed if earlier.problem is None]
        abilities = {name: getattr(traits, name) for name in ABILITIES}
        if pack(traits) != pack(msgspec.structs.replace(search.traits, walls=None, **abilities)):
            names.append("bounds")
        if names:
            cause = f"the {names[0]} differ from those that {directory.path} was searched with"
            raise InputError(f"{cause}; {REMEDY}")
    known = [(mode.value, mode.point) for mode in search.archive.modes]
    known = [each for each in known or search.plan.unfinished(search) if np.isfinite(each[0])]
    if search.plan.is_additive(search):
        known = [(state.witness.values[0], state.witness.points[0])] if state.witness else []
    if not known or setup.settings.gpus_per_worker:  # The driver has no GPU of its own.
        return
    chosen = [known[i] for i in np.unique(np.linspace(0, len(known) - 1, WITNESSES).astype(int))]
    values, points = map(np.array, zip(*chosen, strict=True))
    allowed, now = traits.resolution + NOISE_SIGMAS * search.archive.known.noise, []
    tilt = problem.log_tilt(points) if traits.tilted else 0.0
    for _ in range(REPEATS):
        now.append(problem.log_likelihood(points) + tilt)
        if not (differs := apart([values], now, allowed)).any():
            return
    index = differs.argmax()
    raise InputError(
        f"the likelihood has changed since {directory.path} was searched: at "
        f"{points[index].tolist()} it was {values[index]}, and is now {now[0][index]}; {REMEDY}"
    )


def start_over_from_known(state: Checkpoint, setup: Setup, directory: RunDirectory) -> None:
    """Keep only the places that were worth knowing: each is evaluated and climbed from again."""
    old: Colony = state.search
    left = (setup.settings.max_evaluations or np.inf) - state.evaluations
    if left < min(state.evaluations, FEWEST_LEFT):
        raise InputError(
            f"{directory.path} has spent {state.evaluations:,} evaluations, which leaves too few "
            "to search with after the change; raise max_evaluations (--max-evaluations)"
        )
    traits = setup.traits
    places = _known_places(old, setup.problem, directory)
    places += [] if traits.starts is None else list(traits.starts)
    starts = traits.space.clip(np.reshape(places, (-1, traits.space.dimension)))
    state.discard_samples()
    state.discarded_evaluations, state.checking = state.evaluations, None
    budget = setup.settings.first_budget(state.discarded_evaluations)
    traits = msgspec.structs.replace(traits, starts=starts)
    state.search = setup.settings.begin(traits, old.seed, budget)
    state.search_stop, state.witness = "stopped", None


def _known_places(old: Colony, problem: Problem, directory: RunDirectory) -> list[Array]:
    """List the peaks that mattered and the work under way, in a changed problem's coordinates.

    Under another prior a coordinate means another value, so peaks are carried over by the
    parameters that were reported. A new parameter starts in the middle of its prior.
    """
    space = problem.traits.space
    matters = {mode.id: old.plan.matters(old, mode) for mode in old.archive.modes}
    families = read_result(directory.result).families if directory.result.exists() else []
    reported = {mode.id: mode.parameters for family in families for mode in family.modes}
    middle = problem.parameters(space.at(np.full((1, space.dimension), 0.5)))
    places = [
        problem.points(middle | {name: np.array([value], float) for name, value in row.items()})[0]
        for number, row in reported.items()
        if matters.get(number, True)
    ]
    if space.names == old.traits.space.names:  # The rest is known only by its coordinates.
        places += [m.point for m in old.archive.modes if matters[m.id] and m.id not in reported]
        places += [point for _, point in old.plan.unfinished(old)][: old.rules.clusters]
    return [place for place in places if np.isfinite(place).all()]
