"""An experiment's tidy CSV files: a row for each arm, trial, mechanism and migrant."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from msgspec.structs import astuple

from colony.compare.analysis import Analysis, Standing
from colony.compare.statistics import Estimate
from colony.compare.trial import Trial
from colony.coordination.history import Migration
from likelihood.files.tables import write_table

Row = dict[str, object]
NAMES = "problem", "policy", "setting", "seed"


def write_trials(path: Path, analyses: list[Analysis]) -> None:
    _write(path, (row for each in analyses for row in _trial_rows(each)))


def write_summary(path: Path, analyses: list[Analysis]) -> None:
    _write(path, (_arm_row(each, standing) for each in analyses for standing in each.standings))


def write_tallies(path: Path, analyses: list[Analysis]) -> None:
    rows = (
        names
        | {
            "mechanism": name,
            "acts": tally.acts.get(name, 0),
            "evaluations": tally.costs.get(name, 0),
        }
        for names, trial in _trials(analyses)
        for tally in [trial.tally]
        for name in tally.acts | tally.costs
    )
    _write(path, rows, [*NAMES, "mechanism", "acts", "evaluations"])


def write_migrations(path: Path, analyses: list[Analysis]) -> None:
    """The columns are those of a run's log, but that `mechanism` names the one that moved it."""
    columns = [*NAMES, *("mechanism" if c == "policy" else c for c in Migration.__struct_fields__)]
    rows = (
        dict(zip(columns, (*names.values(), *astuple(row)), strict=True))
        for names, trial in _trials(analyses)
        for row in trial.log
    )
    _write(path, rows, columns)


def _trials(analyses: list[Analysis]) -> Iterator[tuple[Row, Trial]]:
    for analysis in analyses:
        for standing in analysis.standings:
            for seed, score in standing.scores.items():
                yield _names(analysis, standing) | {"seed": seed}, score.trial


def _write(path: Path, rows: Iterable[Row], columns: Iterable[str] = ()) -> None:
    table = list(rows)
    write_table(path, {column: [row[column] for row in table] for column in columns or table[0]})


def _names(analysis: Analysis, standing: Standing) -> Row:
    arm = standing.arm
    return {"problem": analysis.case.name, "policy": arm.policy, "setting": arm.setting}


def _trial_rows(analysis: Analysis) -> Iterator[Row]:
    for standing in analysis.standings:
        for seed, score in standing.scores.items():
            trial = score.trial
            measured: Row = {
                "evaluations": trial.evaluations,
                "modes_reported": len(trial.finds),
                "best_log_likelihood": trial.finds[0].value if trial.finds else None,
                "migrants": trial.migrants,
                "cpu_seconds": round(trial.cpu_seconds, 3),
            }
            yield {
                **_names(analysis, standing),
                "seed": seed,
                "success": score.hit,
                "evaluations_to_target": score.cost if score.hit else None,
                "modes_found": len(score.times),
                "modes_wanted": analysis.goal.wanted,
                **(measured if trial.error is None else dict.fromkeys(measured)),
                "stop_reason": trial.stop_reason,
                "error": trial.error,
                "time_to_target": score.time if score.hit else None,
                "time": None if trial.error else trial.time,
                "orders": None if trial.error else trial.orders,
            }


def _arm_row(analysis: Analysis, standing: Standing) -> Row:
    contrast = standing.contrast
    return {
        **_names(analysis, standing),
        "trials": len(standing.scores),
        "failed": standing.failed,
        "migrants": standing.mean("migrants"),
        **_columns("success_rate", standing.success_rate),
        **_columns("evaluations_to_target", standing.evaluations_to_target),
        **_columns("modes_found", standing.modes_found),
        "baseline_policy": contrast and contrast.baseline.policy,
        "baseline_setting": contrast and contrast.baseline.setting,
        "pairs": contrast and contrast.pairs,
        **_columns("cost_ratio", contrast.cost_ratio if contrast else None),
        "cost_p": contrast and contrast.cost_p,
        **_columns("modes_gained", contrast.modes_gained if contrast else None),
        "modes_p": contrast and contrast.modes_p,
        "orders": standing.mean("orders"),
        **_columns("time_to_target", standing.time_to_target),
        **_columns("time_ratio", contrast.time_ratio if contrast else None),
        "time_p": contrast and contrast.time_p,
    }


def _columns(name: str, estimate: Estimate | None) -> Row:
    cells = map(float, estimate) if estimate else [None] * 3
    return dict(zip([name, f"{name}_low", f"{name}_high"], cells, strict=True))
