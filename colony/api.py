"""Searching from Python."""

import signal
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any, Literal

from colony.results.evaluated import read_evaluated
from colony.results.result import Result, read_result
from colony.results.samples import attach_samples
from colony.searchfile import read_search_file
from colony.session import setup as setups
from colony.session.directory import RunDirectory
from colony.session.driver import Session
from colony.session.earlier import Earlier, with_earlier_modes
from colony.session.opening import opened
from colony.session.progress import Event, Notice
from colony.session.setup import Request, Setup
from colony.session.signals import stopping_on_signals
from colony.settings import Settings
from likelihood.arithmetic import our_arithmetic
from likelihood.assembly import OWN_PRIOR, Starts, function_problem, with_starts
from likelihood.errors import InputError, SearchError
from likelihood.function import Bounds
from likelihood.model import Loaded
from likelihood.problem import Problem, traits_of

Searchable = Callable[..., Any] | Problem | Loaded | str | Path
FUNCTION_OPTIONS = (*OWN_PRIOR, "periodic", "vectorized", "factory", "family")


@our_arithmetic()
def search(
    log_likelihood: Searchable,
    bounds: Bounds | None = None,
    *,
    priors: Mapping[str, Any] | None = None,
    prior_transform: Callable[..., Any] | None = None,
    names: Sequence[str] | None = None,
    args: Sequence[Any] = (),
    start: Starts | Earlier | None = None,
    periodic: Sequence[str | int] = (),
    interchangeable: Sequence[Sequence[str]] | None = None,
    derived: Sequence[str] | None = None,
    gradient: Callable[..., Any] | None = None,
    vectorized: bool = False,
    max_evaluations: int | None = None,
    seed: int | None = None,
    runtime: Literal["ray", "inline"] | None = None,
    posterior: bool | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Result:
    """Find every peak of a log-likelihood.

    Args:
        log_likelihood: A function of a point of shape (d,), or of shape (n, d) if `vectorized`.
            It may also be a `Problem`, the path of a search file, or what `tdi.load` gives.
        bounds: A (lower, upper) pair for each parameter, by name or in a list.
        priors: In place of `bounds`: for each parameter by name, a SciPy distribution, a set
            of values, a (lower, upper) pair, or a fixed value. The function takes all, in order.
        prior_transform: In place of `bounds`: a function from the unit cube to the parameters,
            which takes and returns the shapes that `log_likelihood` takes.
        names: The parameters that `prior_transform` returns.
        args: Further arguments of `log_likelihood`, after the point.
        start: Points that are worth climbing from, each a list of the parameters or a dict. Or an
            earlier `Result`, or its directory, whose modes are climbed from.
        periodic: The parameters whose two bounds are the same place.
        interchangeable: Blocks of parameters that may swap places, such as `[["P1", "K1"], ["P2",
            "K2"]]`. They are reported in the order of their first parameters.
        derived: Names for further values. The function then returns a tuple of ln L and those,
            which become columns of the samples.
        gradient: That of ln L, as a function of the same arguments. It replaces differences.
        vectorized: Whether the functions take many points at once.
        max_evaluations: It is never exceeded. The search may stop sooner.
        seed: Drawn at random and recorded, if not given.
        runtime: "ray" by default; "inline" uses one process and repeats exactly.
        posterior: Also sample each mode, and give its evidence and weight.
        progress: Whether to show it. By default it is shown in a terminal or a notebook.
        **options: `factory`, `family`, `out`, `resume`, `overwrite`, `accept_changes`,
            `follow`, `address`, and any key of a search file's `[search]` table.
            See `docs/reference/settings.md`.

    Raises:
        InputError: An argument or a file is wrong.
        LikelihoodError: The likelihood failed. The error's `result` is what was found before.
    """
    options |= {"max_evaluations": max_evaluations, "seed": seed}
    options |= {"runtime": runtime, "posterior": posterior, "interchangeable": interchangeable}
    options |= {"priors": priors, "prior_transform": prior_transform, "names": names}
    options |= {"derived": derived, "gradient": gradient}
    options |= {"args": args, "start": start, "periodic": periodic, "vectorized": vectorized}
    with (
        showing(progress) as show,
        open_session(show, log_likelihood, bounds, **options) as session,
        stopping_on_signals(session.stop) as received,
    ):
        result = run_to_end(session)
    if received:
        # The run is saved; now the signal does to the program what it would have done.
        signal.raise_signal(received[0])
    return result


@our_arithmetic()
def load(directory: Path | str) -> Result:
    """The result of a run, finished or not, with its samples and calls if it has any.

    Args:
        directory: The run's directory, which was `out`.
    """
    run = RunDirectory(directory)
    result = read_result(run.result)
    attach_samples(result, run.samples)
    result.evaluated = read_evaluated(run.evaluations)
    return result


@contextmanager
def showing(progress: bool | None) -> Iterator[Callable[[Event], None]]:
    """Give a listener that sends events to standard error or the notebook, or nowhere."""
    from colony.display import Display, is_watched

    if progress or (progress is None and is_watched()):
        with Display(sys.stderr) as display:
            yield display
    else:
        yield lambda event: None


def run_to_end(session: Session) -> Result:
    try:
        return session.run()
    except SearchError as error:
        error.result = session.driver.result
        raise


def open_session(
    listen: Callable[[Event], None],
    subject: Searchable,
    bounds: Bounds | None = None,
    *,
    start: Starts | Earlier | None = None,
    out: Path | str | None = None,
    resume: bool = False,
    overwrite: bool = False,
    accept_changes: bool = False,
    follow: bool = False,
    address: str | None = None,
    **changes: Any,
) -> AbstractContextManager[Session]:
    function = {name: changes.pop(name) for name in FUNCTION_OPTIONS if name in changes}
    directory = None if out is None else RunDirectory(out)
    if resume and (directory is None or overwrite):
        raise InputError("resume=True needs out, the run's directory, and excludes overwrite")
    if accept_changes and not resume:
        raise InputError("accept_changes=True needs resume=True")
    if follow and not isinstance(subject, str | Path):
        raise InputError("follow=True needs a search file, whose data is followed")
    if directory is None or not directory.manifest.exists():
        resume = accept_changes = False

    def tell(text: str) -> None:
        listen(Notice(text))

    def build() -> Request:
        if isinstance(subject, str | Path | Problem | Loaded):
            for name, value in ((name, function.get(name)) for name in OWN_PRIOR):
                if value is not None and not (isinstance(value, tuple) and not value):
                    raise InputError(f"{name} is for a function; a file or a Problem has its own")
        if isinstance(subject, str | Path):
            path = Path(subject)
            if resume and directory is not None:
                return setups.from_directory(directory, changes, tell, path, accept_changes)
            request = setups.from_file(read_search_file(path), changes, tell, follow)
        elif isinstance(subject, Loaded):
            request = setups.from_loaded(subject, changes, tell)
        else:
            if isinstance(subject, Problem):
                problem = _started(subject, start, tell)
            else:
                problem = _started(function_problem(subject, bounds, **function), start, tell)
            settings = setups.with_changes(Settings(), changes)
            return Request.of(traits_of(problem), settings).on(problem)
        if start is None:
            return request
        if not isinstance(request, Setup):
            raise InputError("a run that follows its data takes no start")
        return request.on(_started(request.problem, start, tell))

    how = {"resume": resume, "overwrite": overwrite, "accept_changes": accept_changes}
    return opened(build, directory, address, listen, **how)


def _started(
    problem: Problem, start: Starts | Earlier | None, tell: Callable[[str], None]
) -> Problem:
    if isinstance(start, Earlier):
        return with_earlier_modes(problem, start, tell)
    return with_starts(problem, start)
