"""Claiming a directory for a new or resumed run."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from colony.coordination.state import Colony
from colony.session.directory import Manifest, RunDirectory
from colony.session.progress import Event
from colony.session.runtimes import require_startable
from colony.session.session import Session
from colony.session.setup import Setup
from likelihood.errors import InputError, SearchError
from likelihood.problem import Problem
from likelihood.records import pack


@contextmanager
def opened(
    build: Callable[[], Setup],
    directory: RunDirectory | None,
    address: str | None,
    listen: Callable[[Event], None],
    *,
    resume: bool = False,
    overwrite: bool = False,
) -> Iterator[Session]:
    """A session that holds its directory. Nothing is written or deleted until `build` succeeds."""
    if directory is not None:
        directory.require_free() if resume or overwrite else directory.require_unused()
    setup = build()
    require_startable(setup, address)
    if directory is None:
        yield Session(setup, None, address, listen)
        return
    _require_inputs_safe(setup, directory)
    manifest = setup.manifest(directory)
    with directory.locked():
        if overwrite:
            directory.clear()
        elif not resume:
            directory.require_no_run()
        session = Session(setup, directory, address, listen)
        if resume and setup.file is None:
            _require_same_arguments(manifest, directory)
            _require_same_likelihood(setup.problem, session.state.search, directory)
        manifest.search["seed"] = session.state.search.seed
        try:
            directory.write_json(directory.manifest, manifest)
        except OSError as error:
            raise SearchError(f"cannot write to {directory.path}: {error.strerror}") from None
        yield session


def _require_inputs_safe(setup: Setup, directory: RunDirectory) -> None:
    products = {file.resolve() for file in directory.products}
    for file in setup.file.model.files(setup.file.folder) if setup.file else []:
        if file.resolve() in products:
            raise InputError(
                f"the run would replace its own input {file}: choose another directory"
            )


def _require_same_arguments(manifest: Manifest, directory: RunDirectory) -> None:
    earlier = directory.read_manifest()
    if earlier.problem is None:
        for name, _ in sorted(earlier.fingerprints.items() ^ manifest.fingerprints.items()):
            raise InputError(
                f"the {name} differ from those that {directory.path} was searched with"
            )


def _require_same_likelihood(problem: Problem, colony: Colony, directory: RunDirectory) -> None:
    """A function passed in Python has no file to fingerprint, so one known value is checked."""
    if pack(problem.traits) != pack(colony.traits):
        raise InputError(f"the bounds differ from those that {directory.path} was searched with")
    known = [(mode.point, mode.value) for mode in colony.archive.modes] + [
        (cluster.organisms.best_point, cluster.organisms.best_fitness)
        for cluster in colony.clusters()
        if len(cluster.organisms) and not cluster.stale
    ]
    if known and not problem.traits.subtracts:
        point, value = known[0]
        now = problem.log_likelihood(point[None])[0]
        if not np.isclose(now, value, rtol=1e-6, atol=1e-6 + problem.traits.resolution):
            raise InputError(
                f"the likelihood has changed since {directory.path} was searched: at "
                f"{point.tolist()} it was {value}, and is now {now}"
            )
