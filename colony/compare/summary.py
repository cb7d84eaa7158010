"""An experiment's tables as Markdown, aligned so that they also read well in a terminal."""

import math
import re
from collections import defaultdict
from collections.abc import Callable

from rich.box import MARKDOWN
from rich.table import Table
from rich.text import Text

from colony.compare.analysis import Analysis, Contrast, Standing
from colony.compare.statistics import Estimate
from colony.results.mechanisms import ISLANDS_LAST, could_hardly_act
from colony.results.tables import counted, rendered
from likelihood.files.text import printable

SIGNIFICANT = 0.05
MOST_ERRORS = 5
LEGEND = """\
Brackets are 95% intervals. Evaluations and time to target count those of the misses too, divided
by the successes. Time is simulated, in evaluations of one actor. A ratio below 1 is better. Each p
is from a paired permutation test, corrected by Holm's method for all the tests on its problem; a
verdict needs p < 0.05."""

Escape = Callable[[str], str]


def for_terminal(analyses: list[Analysis]) -> str:
    return _document(analyses, _one_line)


def for_file(analyses: list[Analysis]) -> str:
    """The same, with users' text kept from being read as markup."""
    return _document(analyses, lambda text: re.sub(r"[\\`*_<>|\[\]&]", r"\\\g<0>", _one_line(text)))


def _one_line(text: str) -> str:
    return printable(text).replace("\n", " ")


def _document(analyses: list[Analysis], escape: Escape) -> str:
    parts = []
    for analysis in analyses:
        standings = analysis.standings
        parts += [f"## {escape(analysis.case.name)}", f"Target: {analysis.goal.words}."]
        parts.append(_table([_standing(each, escape) for each in standings]))
        if tests := [_test(each, each.contrast, escape) for each in standings if each.contrast]:
            parts.append(_table(tests))
        parts += _idle(standings, escape) + _failures(standings, escape)
    return "\n\n".join([*parts, LEGEND]) + "\n"


def _standing(standing: Standing, escape: Escape) -> dict[str, str]:
    failed = f" ({standing.failed} failed)" if standing.failed else ""
    return {
        "arm": escape(standing.arm.label),
        "trials": f"{len(standing.scores)}{failed}",
        "success": _with_interval(standing.success_rate, ".0%"),
        "evaluations to target": _with_interval(_rounded(standing.evaluations_to_target), ",.0f"),
        "time to target": _with_interval(_rounded(standing.time_to_target), ",.0f"),
        "modes found": _with_interval(standing.modes_found, ".2f"),
        "migrants": f"{standing.mean('migrants'):,.1f}",
        "orders": f"{standing.mean('orders'):,.1f}",
    }


def _test(standing: Standing, contrast: Contrast, escape: Escape) -> dict[str, str]:
    verdicts = []
    if contrast.cost_p < SIGNIFICANT:
        verdicts.append("cheaper" if contrast.cost_ratio.value < 1 else "costlier")
    if contrast.time_p < SIGNIFICANT:
        verdicts.append("sooner" if contrast.time_ratio.value < 1 else "later")
    if contrast.modes_p < SIGNIFICANT:
        verdicts.append("finds more" if contrast.modes_gained.value > 0 else "finds fewer")
    return {
        "arm": escape(standing.arm.label),
        "against": escape(contrast.baseline.label),
        "cost ratio": _with_interval(contrast.cost_ratio, ".2f"),
        "p": f"{contrast.cost_p:.2g}",
        "time ratio": _with_interval(contrast.time_ratio, ".2f"),
        "p ": f"{contrast.time_p:.2g}",
        "modes gained": _with_interval(contrast.modes_gained, "+z.2f"),
        "p  ": f"{contrast.modes_p:.2g}",
        "verdict": ", ".join(verdicts) or "none",
    }


def _idle(standings: list[Standing], escape: Escape) -> list[str]:
    idle = [
        escape(each.arm.label)
        for each in standings
        if each.arm.has_policies and not each.failed and not each.arm.recipe.plan.defaults.lasting
        if could_hardly_act(*map(each.mean, ("orders", "meetings", "share")))
    ]
    return [f"Policies could hardly act in: {'; '.join(idle)}. {ISLANDS_LAST}"] if idle else []


def _failures(standings: list[Standing], escape: Escape) -> list[str]:
    trials = defaultdict(list)
    for standing in standings:
        for seed, score in standing.scores.items():
            if score.trial.error is not None:
                trials[score.trial.error].append(f"{standing.arm.label}, seed {seed}")
    lines = []
    for error, names in list(trials.items())[:MOST_ERRORS]:
        others = f" and {counted(len(names) - 1, 'other trial')}" if len(names) > 1 else ""
        lines.append(f"Failed: {escape(names[0])}{others}: {escape(error)}")
    if len(trials) > MOST_ERRORS:
        lines.append("The other errors are in trials.csv.")
    return lines


def _rounded(estimate: Estimate) -> Estimate:
    return Estimate(*(float(f"{number:.3g}") for number in estimate))


def _with_interval(estimate: Estimate, form: str) -> str:
    value, low, high = ("∞" if math.isinf(each) else format(each, form) for each in estimate)
    if math.isnan(estimate.value):
        return "–"
    return value if math.isnan(estimate.low) else f"{value} [{low}, {high}]"


def _table(rows: list[dict[str, str]]) -> str:
    table = Table(*rows[0], box=MARKDOWN)
    for row in rows:
        table.add_row(*map(Text, row.values()))
    return rendered(table, width=100_000)  # Markdown's cells must not wrap
