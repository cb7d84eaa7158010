"""A result as tables, for a terminal or a notebook. Users' names are text, never markup."""

import io
import math
import shutil
import textwrap
from collections.abc import Sequence
from html import escape

from rich.box import SIMPLE_HEAD
from rich.cells import cell_len
from rich.console import Console, RenderableType
from rich.table import Table
from rich.text import Text

from colony.results.records import Family, Mode, Record
from likelihood.files.text import printable

Rows = list[list[str]]
"""A header and at least one row, or nothing at all."""

MOST_MODES = 40
MOST_PARAMETERS = 8
GAP = 2
WEIGHTY = 0.01
"""The weight from which a mode that has not converged is named in the first line."""
STOPS = {
    "converged": "The search stopped by itself",
    "max_evaluations": "The search used up its budget",
    "max_seconds": "The search used up its time",
    "stopped": "The search was stopped",
    "retired": "A migration policy retired every cluster",
    "no_finite_value": "The search gave up",
    "error": "The search ended in an error",
    "interrupted": "The search was killed; its last result came",
    "running": "The search is still going",
}
CUT_SHORT = ("max_evaluations", "max_seconds", "stopped", "retired", "error", "interrupted")


def headline(result: Record) -> str:
    families, modes = len(result.families), len(result.modes)
    found = counted(modes, "mode")
    if families != modes or result.additive:
        found = f"{counted(families, 'source')} with {found}"
    stop = STOPS.get(result.stop_reason, "The search ended")
    line = (
        f"{found if modes else 'Nothing found'}. {stop}"
        f" after {counted(result.evaluations, 'evaluation')} and {result.seconds:.1f} s."
    )
    if result.log_evidence is not None:
        line += f" ln Z = {with_error(result.log_evidence, result.log_evidence_error)}."
    return f"Warning: {'; '.join(said)}. {line}" if (said := _shortfalls(result)) else line


def _shortfalls(result: Record) -> list[str]:
    """Why it is not the whole answer, in so few words that they fit on the first line."""
    said = []
    dead = result.nan_evaluations + result.minus_infinity_evaluations
    if not result.modes and dead >= result.evaluations > 0:
        said.append("no finite value found")
    if result.stop_reason in CUT_SHORT and result.data_end_seconds is None:
        said.append("cut short")
    doubtful = [mode for mode in result.modes if mode.converged is False]
    doubtful = [mode for mode in doubtful if mode.weight is None or mode.weight >= WEIGHTY]
    is_sampled = result.log_evidence is not None
    is_sampled |= any(family.log_evidence is not None for family in result.families)
    if result.posterior_wanted and not is_sampled and result.stop_reason != "running":
        said += ["posterior never reached"] * bool(result.modes or result.stop_reason in CUT_SHORT)
    elif doubtful:
        said.append(f"{counted(len(doubtful), 'mode')} not converged")
    return said


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def with_error(value: float, error: float | None) -> str:
    """A value to the precision of its error: 4928920 ± 570."""
    if not error or not math.isfinite(error) or not math.isfinite(value):
        return f"{value:.6g}"
    last = math.floor(math.log10(error)) - 1
    if -7 <= last <= 4:
        places = max(0, -last)
        return f"{round(value, -last) + 0.0:.{places}f} ± {round(error, -last):.{places}f}"
    digits = max(1, math.floor(math.log10(max(abs(value), error))) - last)
    return f"{value:.{min(digits, 15)}e} ± {error:.1e}"


def labelled(result: Record, most: int | None = None) -> list[tuple[str, Mode]]:
    """Each mode with its label: 2.1 is the best mode of the second source.

    If there are more than `most`, every source shows one mode before any shows two.
    """
    families = result.families
    grouped = any(len(family.modes) > 1 for family in families)
    places = [(i, rank) for i, family in enumerate(families) for rank in range(len(family.modes))]
    return [
        (f"{i + 1}.{rank + 1}" if grouped else str(i + 1), families[i].modes[rank])
        for i, rank in sorted(sorted(places, key=lambda place: place[1])[:most])
    ]


def tables(
    result: Record, most: int = MOST_MODES, most_parameters: int = MOST_PARAMETERS
) -> dict[str, Rows]:
    """Those that apply, by title."""
    modes = labelled(result, most)
    every = {
        "Sources, with 90% intervals": _source_rows(result.families[:most], result.source_columns),
        "Peaks, with their 1σ widths": _peak_rows(modes, result.columns, most_parameters),
        "Posteriors": _posterior_rows(modes),
        "Errors against the injections, in σ": _error_rows(modes),
    }
    return {title: rows for title, rows in every.items() if len(rows) > 1}


def _source_rows(families: list[Family], columns: dict[str, str]) -> Rows:
    def cell(family: Family, name: str) -> str:
        if name not in family.intervals:
            return _brief(family.parameters[name]) if name in family.parameters else ""
        low, _, high = family.intervals[name]
        places = max(1 - math.floor(math.log10(high - low or 1.0)), 0)
        return f"{low:z.{places}f} to {high:z.{places}f}"

    rows = [[str(i), *(cell(each, name) for name in columns)] for i, each in enumerate(families, 1)]
    return [["source", *columns.values()], *rows] if columns else []


def _peak_rows(
    modes: list[tuple[str, Mode]], columns: dict[str, str], most_parameters: int
) -> Rows:
    if not modes:
        return []
    names = [name for name in modes[0][1].sigma if all(name in mode.sigma for _, mode in modes)]
    names = names[:most_parameters]
    return [["mode", "ln L", *columns.values(), *names]] + [
        [
            label + "*" * (not mode.polished),
            _number(mode.log_likelihood, "z.2f" if abs(mode.log_likelihood) < 1e12 else ".6e"),
            *(_brief(mode.parameters.get(name, math.nan)) for name in columns),
            *(with_error(mode.parameters[name], mode.sigma[name]) for name in names),
        ]
        for label, mode in modes
    ]


def _posterior_rows(modes: list[tuple[str, Mode]]) -> Rows:
    return [["mode", "weight", "ln Z", "eff. samples", "R-hat", "converged"]] + [
        [
            label,
            _weight(mode),
            "" if (z := mode.log_evidence) is None else with_error(z, mode.log_evidence_error),
            _number(mode.effective_samples, ",.0f"),
            _number(mode.r_hat, ".3f"),
            "yes" if mode.converged else "no",
        ]
        for label, mode in modes
        if mode.converged is not None
    ]


def _error_rows(modes: list[tuple[str, Mode]]) -> Rows:
    rows: Rows = []
    for label, mode in modes:
        if mode.truth and mode.errors_sigma:
            rows = rows or [["mode", "from", *mode.errors_sigma]]
            rows.append([label, mode.truth, *(f"{e:+z.2f}" for e in mode.errors_sigma.values())])
    return rows


def _weight(mode: Mode) -> str:
    if mode.weight is None or mode.weight < 1e-3 or (mode.weight_error or 0) < 1e-6:
        return _number(mode.weight, ".3g")
    return with_error(mode.weight, mode.weight_error)


def _odds(family: Family) -> str:
    ranked = sorted(family.odds.items(), key=lambda pair: -pair[1])
    return ", ".join(f"{name} {share:.0%}" for name, share in ranked if share > 0.005)


def _listed(parameters: dict[str, float]) -> str:
    return ", ".join(f"{name} = {value:.7g}" for name, value in parameters.items())


def _brief(value: float) -> str:
    return format(value, ".1f" if 1 <= abs(value) < 1e7 else ".3g")


def _number(value: float | None, form: str) -> str:
    return "" if value is None else format(value, form)


def notes(
    result: Record, most: int = MOST_MODES, most_parameters: int = MOST_PARAMETERS
) -> list[str]:
    """What the tables leave out, and what the user should know before trusting them."""
    modes, lines = labelled(result, most), []
    if (hidden := len(result.modes) - len(modes)) > 0:
        lines.append(f"Not shown: {counted(hidden, 'more mode')}.")
    if modes and (hidden := len(modes[0][1].sigma) - most_parameters) > 0:
        lines.append(f"Not shown: {counted(hidden, 'more parameter')}.")
    if any(not mode.polished for _, mode in modes):
        lines.append("* This peak has not been climbed to the top.")
    warned: dict[str, list[str]] = {}
    for label, mode in modes:
        if mode.warning:
            warned.setdefault(mode.warning, []).append(label)
    for warning, labels in warned.items():
        lines.append(f"Mode{'s' * (len(labels) > 1)} {', '.join(labels)}: {warning}")
    judged: dict[str, list[str]] = {}
    for number, family in enumerate(result.families[:most], 1):
        if family.odds:
            judged.setdefault(_odds(family), []).append(str(number))
    lines += [f"Odds of source {', '.join(numbers)}: {odds}." for odds, numbers in judged.items()]
    for family in result.flagged:
        mode = family.modes[0]
        place = {name: mode.parameters[name] for name in list(mode.sigma)[:MOST_PARAMETERS]}
        lines.append(f"Kept out of the sources: {family.flag} (at {_listed(place)})")
    for number, truth in list(result.missed.items())[:most]:
        lines.append(f"Injection {number} was missed ({_listed(truth)}).")
    lines += [f"Source {number} matches no injection." for number in result.unmatched[:most]]
    if result.nan_evaluations or (result.minus_infinity_evaluations and not result.additive):
        lines.append(
            f"The likelihood was NaN {counted(result.nan_evaluations, 'time')} "
            f"and −inf {counted(result.minus_infinity_evaluations, 'time')}."
        )
    lines += [f"Set aside, as it kept failing a worker: {point}" for point in result.set_aside[:5]]
    return lines + result.warnings + [f"It failed because {result.error}"] * bool(result.error)


def as_text(result: Record, width: int | None = None) -> str:
    """No line is wider than `width`, which by default is the terminal's."""
    width = max(width or shutil.get_terminal_size((120, 0)).columns, 20)
    blocks = [textwrap.fill(headline(result), width)]
    for title, rows in tables(result).items():
        blocks.append(textwrap.fill(f"{title}:", width) + "\n" + "\n\n".join(_parts(rows, width)))
    blocks.append("\n".join(textwrap.fill(printable(note), width) for note in notes(result)))
    return "\n\n".join(filter(None, blocks))


def _parts(rows: Rows, width: int) -> list[str]:
    """A table that is too wide is cut into parts, each with the first column."""
    labels, *columns = zip(*rows, strict=True)
    parts = [[labels]]
    for column in columns:
        needed = sum(max(map(cell_len, each)) + GAP for each in (*parts[-1], column)) - GAP
        if needed > width and len(parts[-1]) > 1:
            parts.append([labels])
        parts[-1].append(column)
    return [rendered(rich_table([*zip(*part, strict=True)]), width) for part in parts]


def rich_table(rows: Sequence[Sequence[str]]) -> Table:
    table = Table(box=SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    header, *body = ([Text(printable(cell).replace("\n", " ")) for cell in row] for row in rows)
    for name in header:
        table.add_column(name, justify="right")
    for row in body:
        table.add_row(*row)
    return table


def rendered(table: RenderableType, width: int) -> str:
    """As plain text, wherever the program runs."""
    console = Console(file=(text := io.StringIO()), color_system=None, force_jupyter=False)
    console.size = (width, 1)
    console.print(table)
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines()).strip("\n")


def as_html(result: Record) -> str:
    parts = [f"<p>{escape(headline(result))}</p>"]
    for title, (header, *rows) in tables(result).items():
        head = "".join(f"<th>{escape(cell)}</th>" for cell in header)
        body = "".join(
            "<tr>" + "".join(f"<td>{escape(cell)}</td>" for cell in row) + "</tr>" for row in rows
        )
        parts.append(
            f"<table><caption>{title}</caption>"
            f"<thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
        )
    parts += [f"<p>{escape(note)}</p>" for note in notes(result)]
    # Notebooks typeset whatever stands between dollar signs, except inside these classes.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
