"""All that a run is made from, built and checked before Ray starts."""

import hashlib
import json
import os
import platform
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any, cast

import msgspec
import numpy as np

from colony.coordination.migration import Policy
from colony.coordination.migration.naming import POLICIES
from colony.coordination.state import Colony
from colony.evolution.operators import Operators
from colony.searchfile import SearchFile, parse_search_file
from colony.session import checkpoint, prepared
from colony.session.directory import Manifest, RunDirectory
from colony.session.earlier import with_earlier_modes
from colony.settings import Settings
from likelihood.caveat import Caveat
from likelihood.errors import InputError, SearchError
from likelihood.feed import Feed
from likelihood.files.toml import read_toml, validate
from likelihood.function import FunctionProblem
from likelihood.model import Loaded
from likelihood.problem import Problem, Space, Traits, traits_of
from likelihood.records import Array

LIBRARIES = ("cosmic-swarms", "numpy", "numba", "ray")
IN_PYTHON = "(loaded in Python)"
"""It stands for the name of the search file, which such a run lacks."""
REMEDY = "restore it, accept the change (--accept-changes), or start a new run"


@dataclass(frozen=True, kw_only=True)
class Request:
    """All that a run is made from but its problem, which a followed run gets only with its data."""

    traits: Traits
    settings: Settings
    policies: list[Policy]
    operators: Operators
    file: SearchFile | None = None
    feed: Feed | None = None
    """The source of the problems, if the run follows its data."""
    notes: list[str] = field(default_factory=list)
    """What the model had to say about its data."""
    caveats: list[Caveat] = field(default_factory=list)
    """What is wrong with that data. A feed keeps its own, since a later delivery may mend it."""
    has_changed: bool = False
    """Whether a resumed run's `[problem]` table or files have changed, which was accepted."""
    is_restored: bool = False
    """Whether its problem was made from the prepared data that the run has kept."""
    stored: tuple[Space, Array] | None = None
    """The space and the signals of an earlier run that goes on, for `Problem.as_stored`."""

    @staticmethod
    def of(traits: Traits, settings: Settings, file: SearchFile | None = None) -> "Request":
        """Load the code that the settings name, from beside the file or the working directory."""
        folder = file.folder if file else Path.cwd()
        policies, operators = settings.policies(traits, folder), settings.operators(folder)
        return Request(
            traits=traits, settings=settings, policies=policies, operators=operators, file=file
        )

    def on(self, problem: Problem) -> "Setup":
        problem = problem.as_stored(*self.stored) if self.stored else problem
        fields: dict[str, Any] = vars(self) | {"problem": problem, "traits": traits_of(problem)}
        return Setup(**fields)


@dataclass(frozen=True, kw_only=True)
class Setup(Request):
    problem: Problem


def manifest_of(request: Request, directory: RunDirectory) -> Manifest:
    # Cores and wall time belong to one sitting: a resumed run must not inherit them unasked.
    search = request.settings.model_copy(update={"cores": None, "max_seconds": None}).record()
    versions = {name: version(name) for name in LIBRARIES} | {"python": platform.python_version()}
    manifest = Manifest(search=search, versions=versions, follows=request.feed is not None)
    if file := request.file:
        manifest.problem, manifest.search_file = file.table, str(file.path.resolve())
        manifest.relative_search_file = os.path.relpath(
            file.path.resolve(), directory.path.resolve()
        )
        manifest.fingerprints = _fingerprints(file, request.feed)
    elif isinstance(request, Setup) and isinstance(request.problem, FunctionProblem):
        manifest.fingerprints = request.problem.fingerprints
    return manifest


def with_changes(settings: Settings, changes: dict[str, Any]) -> Settings:
    """Replace the settings whose change is not None, and check them all again."""
    merged = dict(settings) | {name: value for name, value in changes.items() if value is not None}
    return validate(Settings, merged, "settings")


def from_file(
    file: SearchFile,
    changes: dict[str, Any],
    tell: Callable[[str], None],
    follow: bool = False,
    is_new: bool = True,
    kept: prepared.Prepared | None = None,
) -> Request:
    """Build a search file's problem, or the feed of its problems if the run is to `follow`.

    A stored run may have `kept` its prepared data.
    """
    settings = _checked_settings(file, changes)
    said: list[str | Caveat] = []

    def note(message: str | Caveat) -> None:
        tell(str(message))
        said.append(str(message) if follow else message)

    if kept and not follow:
        for message in kept.said:
            note(message)
        setup = _setup(file, settings, file.model.restored(file.folder, kept.body), said)
        return replace(setup, is_restored=True)
    if not follow:
        problem = file.model.build(file.folder, note)
        return _setup(file, settings, _started(problem, file, note) if is_new else problem, said)
    if settings.posterior or settings.preset != "adaptive":
        raise InputError('following needs the preset "adaptive", and no posterior until it stops')
    feed = file.model.follow(file.folder, note)
    # The next delivery takes the place of a second look.
    settings = settings.model_copy(update={"patience": settings.patience or 1})
    return replace(Request.of(feed.traits, settings, file), notes=cast(list[str], said), feed=feed)


def from_loaded(loaded: Loaded, changes: dict[str, Any], tell: Callable[[str], None]) -> Setup:
    """Take a model's problem that was built in Python as if a search file had named it."""
    file = SearchFile(loaded.folder / IN_PYTHON, loaded.table, loaded.model, Settings())
    problem = _started(loaded.problem, file, tell)
    return _setup(file, _checked_settings(file, changes), problem, loaded.notes)


def _checked_settings(file: SearchFile, changes: dict[str, Any]) -> Settings:
    settings = with_changes(file.settings, changes)
    settings.operators(file.folder)  # A mistake in these should not wait for the data.
    for entry in settings.entries("migration"):
        POLICIES.make(entry, file.folder)
    return settings


def _started(problem: Problem, file: SearchFile, tell: Callable[[str], None]) -> Problem:
    earlier = getattr(file.model, "start", None)
    if isinstance(earlier, str):
        return with_earlier_modes(problem, file.folder / earlier, tell)
    return problem


def _setup(
    file: SearchFile, settings: Settings, problem: Problem, said: list[str | Caveat]
) -> Setup:
    notes = [each for each in said if isinstance(each, str)]
    caveats = [each for each in said if isinstance(each, Caveat)]
    request = Request.of(traits_of(problem), settings, file)
    return replace(request, notes=notes, caveats=caveats).on(problem)


def with_all_data(request: Request) -> Request:
    """Prepare a run for work on it as it stands. A followed one gets all the data that has come."""
    if request.feed is None or request.file is None:
        return request
    delivery = request.feed.poll(np.empty((0, 2)), np.empty((0, 0)))
    if delivery is None or delivery.problem is None:
        raise InputError(f"no data has come for {request.file.path}")
    if delivery.is_revision:
        raise InputError("a new file changes data that the run has searched; resume the run first")
    return request.on(delivery.problem)


def from_directory(
    directory: RunDirectory,
    changes: dict[str, Any],
    tell: Callable[[str], None],
    given: Path | None = None,
    accept_changes: bool = False,
    ignore_edits: bool = False,
) -> Request:
    """Build an earlier run again, if its inputs are still what they were or are accepted.

    The `[problem]` table that the run stored is used if its file is gone, or with `ignore_edits`.
    """
    manifest = directory.read_manifest()
    if manifest.problem is None or manifest.search_file is None:
        raise InputError(
            f"the likelihood of {directory.path} was passed in Python; "
            "call colony.search again with the same out and resume=True"
        )
    beside = (directory.path.resolve() / (manifest.relative_search_file or "")).resolve()
    path = next(filter(Path.is_file, [given or beside, beside]), Path(manifest.search_file))
    tables = {"problem": manifest.problem} if ignore_edits or not path.exists() else read_toml(path)
    file = parse_search_file(tables | {"search": manifest.search}, path)
    if (change := _first_change(manifest, file)) and not accept_changes:
        raise InputError(change)
    kept = None if change or manifest.follows else prepared.load(directory, manifest)
    request = from_file(file, changes, tell, manifest.follows, is_new=False, kept=kept)
    request = replace(request, has_changed=change is not None)
    state = None
    with suppress(SearchError):  # Whatever needs the checkpoint says that it is damaged.
        state = checkpoint.load(directory, lambda text: None) if request.traits.subtracts else None
    if state is None:
        return request
    changed = request.feed.recall(state.coverage, state.inputs) if request.feed else []
    if changed and not accept_changes:
        raise InputError(f"{'; '.join(changed)}; {REMEDY}")
    if request.feed and not (change or changed):
        kept = prepared.load(directory, manifest, state.revision)
        request.feed.restore(kept.body if kept else b"")
    if change is None:
        search: Colony = state.search
        found = search.plan.findings(search)
        signals = found[0].signals if found else np.empty((0, 0))
        request = replace(request, stored=(search.traits.space, signals))
    return request.on(request.problem) if isinstance(request, Setup) else request


def _first_change(manifest: Manifest, file: SearchFile) -> str | None:
    """Say how the `[problem]` table or a file differs from what a run began with, if one does."""
    then, now = _as_stored(manifest.problem), _as_stored(file.table)
    if edited := [f"problem.{key}" for key in then | now if then.get(key) != now.get(key)]:
        keys, verb = " and ".join(edited), "have" if edited[1:] else "has"
        return f"{keys} in {file.path} {verb} changed since this run began; {REMEDY}"
    for name, digest in manifest.fingerprints.items():
        if not (path := file.folder / name).is_file():
            return f"{path}, which this run searched, is gone"
        if _digest(path) != digest:
            return f"{path} has changed since this run began; {REMEDY}"
    return None


def _as_stored(table: object) -> dict[str, Any]:
    """Give a table as `run.json` holds it. Inner tables keep their order, which is the axes'."""
    return dict(json.loads(msgspec.json.encode(table), object_pairs_hook=list))


def _fingerprints(file: SearchFile, feed: Feed | None) -> dict[str, str]:
    folder, digests = file.folder.resolve(), {}
    for path in map(Path.resolve, feed.files if feed else file.model.files(file.folder)):
        if not path.is_file():
            raise InputError(f"{file.path} names {path}, but there is no such file")
        name = path.relative_to(folder) if path.is_relative_to(folder) else path
        digests[str(name)] = _digest(path)
    return digests


def _digest(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
