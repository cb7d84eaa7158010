"""A run's report: gathered from a session or from its directory, and written there."""

from collections.abc import Callable
from dataclasses import replace

from colony.coordination.state import Colony
from colony.results.report import Run, render
from colony.results.report.gallery import is_ours
from colony.results.result import Result, read_result
from colony.results.samples import attach_samples
from colony.searchfile import parse_search_file
from colony.session import alerts, checkpoint
from colony.session.directory import RunDirectory
from colony.session.setup import Request, Setup, from_directory, with_all_data
from likelihood.errors import SearchError
from likelihood.files.atomic import write_atomically
from likelihood.presentation import presentation_of

Tell = Callable[[str], None]


def report_sitting(
    directory: RunDirectory,
    setup: Request,
    colony: Colony,
    result: Result,
    tell: Tell,
    hurried: Callable[[], bool],
) -> None:
    """The run is already saved, so whatever goes wrong here is only a warning."""
    try:
        write(_with_problem(_run(directory, result, colony), setup), directory, tell, hurried)
    except Exception as error:
        tell(f"Warning: the report could not be written ({type(error).__name__}: {error}).")


def read(directory: RunDirectory) -> Run:
    """Read as much of a run as its files give. This takes no lock, so the run may be going on."""
    status = directory.read_status()
    result = Result(evaluations=0, stop_reason=status.stop_reason, families=[])
    if directory.result.exists():
        result = read_result(directory.result)
    if status.stop_reason in ("running", "interrupted") and directory.status.exists():
        result.stop_reason = status.stop_reason
        result.evaluations, result.seconds = status.evaluations, status.seconds

    omissions, colony = [], None
    try:
        attach_samples(result, directory.samples)
        if any(mode.sample_names and mode.samples is None for mode in result.modes):
            omissions.append(f"Corner plots: their samples are not in {directory.samples.name}.")
    except SearchError as error:
        omissions.append(f"The corner plots: {error}.")
    try:
        if (state := checkpoint.load(directory, lambda text: None)) is None:
            raise SearchError("there is no checkpoint")
        colony = state.search
    except SearchError as error:
        omissions.append(f"The organisms and the clusters: {error}.")
    result.additive |= colony is not None and colony.plan.is_additive(colony)
    return _with_model(replace(_run(directory, result, colony), omissions=omissions), directory)


def _with_model(run: Run, directory: RunDirectory) -> Run:
    """The model is built only if it has figures of its own, so a plain function is never run."""
    table = directory.read_manifest().problem
    if table is None:
        if run.result.additive or run.result.columns:
            run.omissions.append("The model's own figures: the likelihood was passed in Python.")
        return run
    try:
        own = parse_search_file({"problem": table}, directory.manifest).model.presentation
        if own is None:
            return run
        run = replace(run, presentation=own)
        run.result.columns = dict(own.columns)  # The first release did not store them.
        setup = with_all_data(from_directory(directory, {}, lambda text: None, ignore_edits=True))
    except (SearchError, OSError) as error:
        run.omissions.append(f"The figures that need the model's data: {error}.")
        return run
    return _with_problem(run, setup)


def write(
    run: Run, directory: RunDirectory, tell: Tell, hurried: Callable[[], bool] = lambda: False
) -> None:
    """Replace the page and its figures. Other files among the figures are the user's, and stay."""
    report = render(run, hurried)
    for failure in report.failures:
        tell(f"Warning: {failure}")
    page = report.html.encode(errors="backslashreplace")
    write_atomically(directory.report, page, durable=False)
    for file in directory.figures.glob("*.svg"):
        if file.name not in report.figures and is_ours(file.name, run):
            file.unlink(missing_ok=True)
    for name, svg in report.figures.items():
        directory.figures.mkdir(exist_ok=True)
        write_atomically(directory.figures / name, svg, durable=False)


def _run(directory: RunDirectory, result: Result, colony: Colony | None) -> Run:
    manifest = directory.read_manifest()
    problem = manifest.problem or {"likelihood": "passed in Python"}
    return Run(
        name=directory.path.resolve().name,
        result=result,
        settings={"search": manifest.search, "problem": problem},
        versions=manifest.versions,
        colony=colony,
        alerts=alerts.read(directory.alerts),
    )


def _with_problem(run: Run, setup: Request) -> Run:
    if not isinstance(setup, Setup):
        return run
    injections = setup.file.model.injections(setup.file.folder) if setup.file else []
    run = replace(run, problem=setup.problem, presentation=presentation_of(setup.problem))
    return replace(run, injections=injections, notes=setup.notes)
