"""The commands that search and sample."""

import math
import os
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

import typer

from colony.cli import options
from colony.cli.node import use_token_file
from colony.session.directory import RunDirectory
from likelihood.errors import InputError, SearchError

DETACHED = "COLONY_DETACHED"


def run(
    search: options.SearchPath,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the run is kept.")],
    seed: Annotated[int | None, typer.Option(min=0, help="The search's random seed.")] = None,
    address: options.Address = None,
    token_file: options.TokenFile = None,
    cores: options.Cores = None,
    max_evaluations: options.MaxEvaluations = None,
    max_seconds: options.MaxSeconds = None,
    runtime: options.Runtime = None,
    detach: options.Detach = False,
    overwrite: options.Overwrite = False,
    follow: options.Follow = False,
) -> None:
    """Search, and write result.json and a report."""
    changes: dict[str, Any] = {"seed": seed, "cores": cores, "runtime": runtime}
    changes |= {"max_evaluations": max_evaluations, "max_seconds": max_seconds}
    _sit(out, changes, address, token_file, detach, search, overwrite=overwrite, follow=follow)


def resume(
    directory: options.RunPath,
    address: options.Address = None,
    token_file: options.TokenFile = None,
    cores: options.Cores = None,
    max_evaluations: options.MaxEvaluations = None,
    max_seconds: options.MaxSeconds = None,
    runtime: options.Runtime = None,
    detach: options.Detach = False,
    accept_changes: options.AcceptChanges = False,
) -> None:
    """Go on from the last checkpoint, on any number of cores, with a larger budget if need be."""
    changes: dict[str, Any] = {"cores": cores, "runtime": runtime}
    changes |= {"max_evaluations": max_evaluations, "max_seconds": max_seconds}
    _sit(directory, changes, address, token_file, detach, accept_changes=accept_changes)


def sample(
    directory: options.RunPath,
    effective_samples: Annotated[
        int | None, typer.Option(min=1, help="How many each mode should get.")
    ] = None,
    source: Annotated[
        int | None, typer.Option(min=1, help="Sample only this one, with the others subtracted.")
    ] = None,
    address: options.Address = None,
    token_file: options.TokenFile = None,
    cores: options.Cores = None,
    max_evaluations: options.StageEvaluations = None,
    max_seconds: options.MaxSeconds = None,
    runtime: options.Runtime = None,
    detach: options.Detach = False,
) -> None:
    """Sample the posterior of every reported mode, and weigh the modes."""
    changes: dict[str, Any] = {"cores": cores, "runtime": runtime}
    changes |= {"effective_samples": effective_samples, "max_seconds": max_seconds}
    budget = max_evaluations or math.inf
    _sit(directory, changes, address, token_file, detach, sampling_budget=budget, source=source)


def _sit(
    path: Path,
    changes: dict[str, Any],
    address: str | None,
    token_file: Path | None,
    detach: bool,
    search: Path | None = None,
    *,
    overwrite: bool = False,
    follow: bool = False,
    accept_changes: bool = False,
    sampling_budget: float | None = None,
    source: int | None = None,
) -> None:
    """Hold one sitting: of a new run if `search` is given, else of the run that is at `path`."""
    directory = RunDirectory(path)
    if search is None:
        directory.read_manifest()
    directory.require_free(may_hold_run=overwrite or search is None)
    if detach and not os.environ.pop(DETACHED, ""):
        _detach(directory)
        return

    from colony.runtime import startup

    use_token_file(token_file)
    with ExitStack() as ending:
        # This comes before our own imports, which then go on beside those of Ray's workers.
        warm, preload = ending.enter_context(ExitStack()), None
        is_embedded = not (address or startup.inherited_address())
        if search and is_embedded and changes["runtime"] != "inline":
            preload = warm.enter_context(startup.warming_up())

        from colony.display import Display
        from colony.searchfile import read_search_file
        from colony.session import setup
        from colony.session.batch import Batch
        from colony.session.opening import opened
        from colony.session.signals import stopping_on_signals

        def build() -> setup.Request:
            if search is None:
                stored = setup.from_directory(directory, changes, display.say, None, accept_changes)
                return setup.with_all_data(stored) if sampling_budget else stored
            file = read_search_file(search)
            if preload and (changes["runtime"] or file.settings.runtime) == "ray":
                preload(file.model.libraries)
            else:
                warm.close()
            return setup.from_file(file, changes, display.say, follow)

        display = Display()
        how = {"resume": search is None, "overwrite": overwrite, "accept_changes": accept_changes}
        session = ending.enter_context(opened(build, directory, address, display, **how))
        ending.enter_context(stopping_on_signals(session.stop))
        try:
            with display:
                if sampling_budget and isinstance(session, Batch):
                    session.sample(sampling_budget, source)
                else:
                    session.run()
        finally:
            if session.driver.result is not None:
                display.conclude(session.driver.result, directory)


def _detach(directory: RunDirectory) -> None:
    """Run this same command in a session of its own, and wait until it is under way."""
    directory.path.mkdir(parents=True, exist_ok=True)
    with directory.log.open("a+") as log:
        start, began = log.tell(), time.time()
        child = subprocess.Popen(
            [sys.executable, "-P", "-m", "colony", *sys.argv[1:]],
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            env=os.environ | {DETACHED: "1", "PYTHONUNBUFFERED": "1"},
            start_new_session=True,
        )
        while child.poll() is None and not _under_way(directory, began):
            time.sleep(0.1)
        if child.returncode:
            log.seek(start)
            said = log.read().strip()
            if refused := child.returncode == 2:
                log.truncate(start)
            kind = InputError if refused else SearchError
            raise kind(said.rpartition("Error: ")[2] or "the run died; see run.log")
    print(f"Running in the background as process {child.pid}; its output goes to {directory.log}.")
    print("Follow it with `colony status --watch`, and end it with `colony stop`.")


def _under_way(directory: RunDirectory, since: float) -> bool:
    fresh = directory.status.exists() and directory.status.stat().st_mtime > since
    return fresh and directory.read_status().stage != "starting"
