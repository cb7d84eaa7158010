"""Searching from Python."""

import signal
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, Literal

from colony.results.result import Result, read_result
from colony.results.samples import attach_samples
from colony.searchfile import read_search_file
from colony.session import setup as setups
from colony.session.directory import RunDirectory
from colony.session.opening import opened
from colony.session.progress import Event, Notice
from colony.session.session import Session
from colony.session.setup import Setup
from colony.session.signals import stopping_on_signals
from colony.settings import Settings
from likelihood.errors import InputError, SearchError
from likelihood.function import Bounds, FunctionProblem
from likelihood.problem import Problem

Searchable = Callable[..., Any] | Problem | str | Path


def search(
    log_likelihood: Searchable,
    bounds: Bounds | None = None,
    *,
    periodic: Sequence[str | int] = (),
    vectorized: bool = False,
    max_evaluations: int | None = None,
    seed: int | None = None,
    runtime: Literal["ray", "inline"] | None = None,
    posterior: bool | None = None,
    **options: Any,
) -> Result:
    """Find every peak of a log-likelihood.

    Args:
        log_likelihood: A function of a point of shape (d,), or of shape (n, d) if `vectorized`.
            It may also be a `Problem`, or the path of a search file.
        bounds: A (lower, upper) pair for each parameter, by name or in a list.
        periodic: The parameters whose two bounds are the same place.
        max_evaluations: It is never exceeded. The search may stop sooner.
        seed: Drawn at random and recorded, if not given.
        runtime: "ray" by default; "inline" uses one process and repeats exactly.
        posterior: Also sample each mode, and give its evidence and weight.
        **options: `factory`, `family`, `out`, `resume`, `overwrite`, `address`, and any key of a
            search file's `[search]` table. See `docs/python.md`.

    Raises:
        InputError: An argument or a file is wrong.
        LikelihoodError: The likelihood failed. The error's `result` is what was found before.
    """
    options |= {"max_evaluations": max_evaluations, "seed": seed}
    options |= {"runtime": runtime, "posterior": posterior}
    opening = open_session(
        lambda event: None,
        log_likelihood,
        bounds,
        periodic=periodic,
        vectorized=vectorized,
        **options,
    )
    with opening as session, stopping_on_signals(session.stop) as received:
        result = run_to_end(session)
    if received:
        # The run is saved; now the signal does to the program what it would have done.
        signal.raise_signal(received[0])
    return result


def load(directory: Path | str) -> Result:
    """The result in a run's directory, finished or not, with its samples if it has any."""
    run = RunDirectory(directory)
    result = read_result(run.result)
    attach_samples(result, run.samples)
    return result


def run_to_end(session: Session) -> Result:
    try:
        return session.run()
    except SearchError as error:
        error.result = session.result
        raise


def open_session(
    listen: Callable[[Event], None],
    subject: Searchable,
    bounds: Bounds | None = None,
    *,
    periodic: Sequence[str | int] = (),
    vectorized: bool = False,
    factory: bool = False,
    family: tuple[str, float] | None = None,
    out: Path | str | None = None,
    resume: bool = False,
    overwrite: bool = False,
    address: str | None = None,
    **changes: Any,
) -> AbstractContextManager[Session]:
    directory = None if out is None else RunDirectory(out)
    if resume and (directory is None or overwrite):
        raise InputError("resume=True needs out, the run's directory, and excludes overwrite")
    resume = resume and directory is not None and directory.manifest.exists()

    def tell(text: str) -> None:
        listen(Notice(text))

    def build() -> Setup:
        if isinstance(subject, str | Path):
            if resume and directory is not None:
                return setups.from_directory(directory, changes, tell)
            return setups.from_file(read_search_file(Path(subject)), changes, tell)
        if isinstance(subject, Problem):
            problem = subject
        elif bounds is None:
            raise InputError("give bounds: a (lower, upper) pair for each parameter")
        else:
            problem = FunctionProblem(
                subject,
                bounds,
                periodic=periodic,
                vectorized=vectorized,
                factory=factory,
                family=family,
            )
        settings = setups.with_changes(Settings(), changes)
        return Setup(problem, settings, settings.policies(problem.traits, Path.cwd()))

    return opened(build, directory, address, listen, resume=resume, overwrite=overwrite)
