"""A result as a table, for a terminal or a notebook. Users' names are text, never markup."""

import io
import math
from html import escape

from rich.box import SIMPLE_HEAD
from rich.console import Console, Group
from rich.table import Table
from rich.text import Text

from colony.results.result import Mode, Result

MOST_ROWS = 40
MOST_PARAMETERS = 8
STOPS = {
    "converged": "The search stopped by itself",
    "max_evaluations": "The search used up its evaluations",
    "max_seconds": "The search used up its time",
    "stopped": "The search was stopped",
    "error": "The search ended in an error",
    "interrupted": "The search was killed; its last result came",
    "running": "The search is still going",
}


def headline(result: Result) -> str:
    families, modes = len(result.families), len(result.modes)
    found = counted(modes, "mode")
    if families != modes or any("snr" in mode.parameters for mode in result.modes):
        found = f"{counted(families, 'source')} with {found}"
    stop = STOPS.get(result.stop_reason, "The search ended")
    line = (
        f"{found if modes else 'Nothing found'}. {stop}"
        f" after {result.evaluations:,} evaluations and {result.seconds:.1f} s."
    )
    if result.log_evidence is not None:
        line += f" ln Z = {with_error(result.log_evidence, result.log_evidence_error)}."
    return line


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def with_error(value: float, error: float | None) -> str:
    """A value to the precision of its error: 4.92892e+06 ± 570."""
    if not error or not math.isfinite(error) or not math.isfinite(value):
        return f"{value:.6g}"
    last = math.floor(math.log10(error)) - 1
    if -7 <= last <= 4:
        places = max(0, -last)
        return f"{round(value, -last) + 0.0:.{places}f} ± {round(error, -last):.{places}f}"
    digits = max(1, math.floor(math.log10(max(abs(value), error))) - last)
    return f"{value:.{min(digits, 15)}e} ± {error:.1e}"


def mode_rows(result: Result, most: int = MOST_ROWS) -> list[list[str]]:
    """A header, then a row a mode."""
    if not result.modes:
        return []
    first = result.modes[0]
    names = list(first.sigma)[:MOST_PARAMETERS]
    has_snr = "snr" in first.parameters and "snr" not in first.sigma
    weighed = any(mode.weight is not None for mode in result.modes)
    rows = [["mode", "ln L", *["SNR"] * has_snr, *["weight"] * weighed, *names]]
    for label, mode in labelled(result)[:most]:
        row = [label + "*" * (not mode.polished), f"{mode.log_likelihood:z.2f}"]
        if has_snr:
            row.append(f"{mode.parameters['snr']:.1f}")
        if weighed:
            row.append("" if mode.weight is None else f"{mode.weight:.3g}")
        rows.append(row + [with_error(mode.parameters[name], mode.sigma[name]) for name in names])
    return rows


def error_rows(result: Result) -> list[list[str]]:
    """How far the modes lie from the injections, in their own sigmas."""
    rows: list[list[str]] = []
    for label, mode in labelled(result):
        if mode.truth and mode.errors_sigma:
            rows = rows or [["mode", "errors in σ from", *mode.errors_sigma]]
            rows.append([label, mode.truth, *(f"{e:+.2f}" for e in mode.errors_sigma.values())])
    return rows


def labelled(result: Result) -> list[tuple[str, Mode]]:
    """Each mode with its label: 2.1 is the best mode of the second source."""
    grouped = any(len(family.modes) > 1 for family in result.families)
    return [
        (f"{number}.{rank}" if grouped else str(number), mode)
        for number, family in enumerate(result.families, 1)
        for rank, mode in enumerate(family.modes, 1)
    ]


def notes(result: Result, most: int = MOST_ROWS) -> list[str]:
    modes, lines = labelled(result), []
    if len(modes) > most:
        lines.append(f"{len(modes) - most:,} more modes are not shown.")
    if modes and len(modes[0][1].sigma) > MOST_PARAMETERS:
        lines.append(f"{len(modes[0][1].sigma) - MOST_PARAMETERS} more parameters are not shown.")
    if any(not mode.polished for _, mode in modes[:most]):
        lines.append("* The run ended before this peak was climbed to the top.")
    lines += [f"Mode {label}: {mode.warning}" for label, mode in modes[:most] if mode.warning]
    for family in result.flagged:
        mode = family.modes[0]
        place = ", ".join(f"{name} = {mode.parameters[name]:.7g}" for name in mode.sigma)
        lines.append(f"Kept out of the sources: {family.flag} (at {place})")
    if result.nan_evaluations or result.minus_infinity_evaluations:
        lines.append(
            f"The likelihood was NaN {counted(result.nan_evaluations, 'time')} "
            f"and −inf {counted(result.minus_infinity_evaluations, 'time')}."
        )
    lines += [f"Set aside, as it kept failing a worker: {point}" for point in result.set_aside[:5]]
    return lines + result.warnings


def rich_table(rows: list[list[str]]) -> Table:
    table = Table(box=SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for name in rows[0]:
        table.add_column(Text(printable(name)), justify="right", overflow="fold")
    for row in rows[1:]:
        table.add_row(*(Text(printable(cell)) for cell in row))
    return table


def printable(text: str) -> str:
    """Text without control characters, which a terminal would obey."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def renderable(result: Result, width: int) -> Group:
    """The tables for a terminal. One that is too wide is cut into parts, each with the labels."""
    parts = []
    for rows in filter(None, [mode_rows(result), error_rows(result)]):
        widths = [2 + max(len(cell) for cell in column) for column in zip(*rows, strict=True)]
        groups: list[list[int]] = [[0]]
        for column in range(1, len(widths)):
            if len(groups[-1]) > 1 and sum(widths[i] for i in groups[-1]) + widths[column] > width:
                groups.append([0])
            groups[-1].append(column)
        parts += [rich_table([[row[i] for i in group] for row in rows]) for group in groups]
    return Group(Text(headline(result)), *parts, *(Text(printable(n)) for n in notes(result)))


def as_text(result: Result) -> str:
    stream = io.StringIO()
    console = Console(file=stream, width=120, color_system=None, force_jupyter=False)
    console.print(renderable(result, console.width))
    return "\n".join(line.rstrip() for line in stream.getvalue().splitlines()).rstrip()


def as_html(result: Result, most: int = MOST_ROWS) -> str:
    parts = [f"<p>{escape(headline(result))}</p>"]
    for rows in mode_rows(result, most), error_rows(result):
        if rows:
            head = "".join(f"<th>{escape(cell)}</th>" for cell in rows[0])
            body = "".join(
                "<tr>" + "".join(f"<td>{escape(cell)}</td>" for cell in row) + "</tr>"
                for row in rows[1:]
            )
            parts.append(f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>")
    return "\n".join(parts + [f"<p>{escape(note)}</p>" for note in notes(result, most)])
