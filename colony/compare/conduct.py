"""Conducting an experiment: run the trials that are missing, then write what all of them show."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from itertools import zip_longest

from colony.compare import sheets, summary
from colony.compare.analysis import Analysis, analyse
from colony.compare.design import Arm, Case, Design
from colony.compare.plot import plot_courses, plot_modes
from colony.compare.store import Key, Store
from colony.compare.trial import Trial
from colony.runtime import startup
from likelihood.files.atomic import write_atomically
from likelihood.service.shipping import ship


@dataclass(frozen=True)
class Outcome:
    analyses: list[Analysis]
    """Of the problems that have a trial."""
    failed: int
    unfinished: int


def conduct(
    design: Design,
    store: Store,
    *,
    address: str | None = None,
    cores: int | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
    stopping: Callable[[], bool] = lambda: False,
) -> Outcome:
    """A failed trial is reported but not saved, so the next sitting tries it again."""
    planned = _planned(design)
    with store.locked():
        trials = {key: trial for key in planned if (trial := store.load(key)) is not None}
        missing = {key: place for key, place in planned.items() if key not in trials}
        progress(len(trials), len(planned))

        def record(key: Key, trial: Trial) -> None:
            if trial.error is None:
                store.save(key, trial)
            trials[key] = trial
            progress(len(trials), len(planned))

        if missing:
            _run(missing, design.timeout_seconds, address, cores, record, stopping)
        analyses = [analyse(case, trials) for case in design.cases]
        analyses = [analysis for analysis in analyses if analysis.standings]
        _write(analyses, store)
    failed = sum(trial.error is not None for trial in trials.values())
    return Outcome(analyses, failed, len(planned) - len(trials))


def _planned(design: Design) -> dict[Key, tuple[Case, Arm]]:
    """Seed by seed, so that an unfinished experiment has whole pairs on every problem.

    Arms of the same definition share their trials.
    """
    return {
        (arm.fingerprint, seed): (case, arm)
        for seeds in zip_longest(*(case.seeds for case in design.cases))
        for case, seed in zip(design.cases, seeds, strict=True)
        if seed is not None
        for arm in case.arms
    }


def _run(
    missing: dict[Key, tuple[Case, Arm]],
    timeout_seconds: float,
    address: str | None,
    cores: int | None,
    record: Callable[[Key, Trial], None],
    stopping: Callable[[], bool],
) -> None:
    cases = {case for case, _ in missing.values()}
    problems = {case.name: ship(case.problem, f"the likelihood of {case.name}") for case in cases}
    with startup.connection(
        address or startup.inherited_address(), cores, preload=[Trial.__module__]
    ) as embedded:
        # This imports Ray, which must first be told to stay offline.
        from colony.compare.bench import Bench, Task

        tasks = [Task(key, case.name, arm.recipe) for key, (case, arm) in missing.items()]
        bench = Bench(problems, cores, timeout_seconds, embedded)
        with closing(bench.run(tasks, stopping)) as ended:
            for key, trial in ended:
                record(key, trial)


def _write(analyses: list[Analysis], store: Store) -> None:
    if not analyses:
        return
    sheets.write_trials(store.trials_csv, analyses)
    sheets.write_summary(store.summary_csv, analyses)
    sheets.write_tallies(store.tallies_csv, analyses)
    sheets.write_migrations(store.migrations_csv, analyses)
    write_atomically(store.course_plot, plot_courses(analyses))
    write_atomically(store.summary, summary.for_file(analyses).encode())
    write_atomically(store.plot, plot_modes(analyses))
