import math

import pytest
from msgspec.structs import replace
from rich.cells import cell_len

from colony.results import tables
from colony.results.result import Family, Mode, Result


def result_with(names, sources=1, modes=1, **fields):
    def mode(source, rank):
        return Mode(
            id=source * modes + rank,
            log_likelihood=1e4 - 100 * source - rank,
            parameters=dict.fromkeys(names, 4928921.3 + rank),
            sigma=dict.fromkeys(names, 567.0),
            **fields,
        )

    families = [Family(modes=[mode(s, rank) for rank in range(modes)]) for s in range(sources)]
    return Result(evaluations=1234, stop_reason="converged", families=families)


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (4928921.3, 567.0, "4928920 ± 570"),
        (0.90001072, 2.51e-6, "0.9000107 ± 0.0000025"),
        (-0.001, 0.5, "0.00 ± 0.50"),
        (1.23456e-20, 2.1e-23, "1.2346e-20 ± 2.1e-23"),
        (1.5, 0.0, "1.5"),
        (1.5, math.nan, "1.5"),
        (1.5, math.inf, "1.5"),
    ],
)
def test_a_value_is_printed_to_the_precision_of_its_error(value, error, text):
    assert tables.with_error(value, error) == text


@pytest.mark.parametrize("width", [40, 80, 120])
def test_text_fits_the_terminal_without_clutter_and_loses_no_column(width):
    names = ["chirp_mass", "質量", "x" * 200, "a", "b", "c", "d"]
    sampled = {"weight": 0.5, "weight_error": 0.002, "converged": False, "warning": "word " * 50}
    text = tables.as_text(result_with(names, 2, 2, **sampled), width)
    lines = text.split("\n")
    assert max(map(cell_len, lines)) <= width
    assert all(line == line.rstrip() for line in lines)
    assert "\n\n\n" not in text and lines[0] and lines[-1]
    assert text.count("4928920 ± 570") == 4 * len(names)
    assert "0.5000 ± 0.0020" in text and "Modes 1.1, 1.2, 2.1, 2.2: word" in text


def test_columns_line_up_under_wide_characters():
    table = tables.as_text(result_with(["質量" * 5, "y"], 2), 80).split("widths:\n")[1]
    assert len({cell_len(line) for line in table.split("\n")}) == 1


def test_a_long_result_shows_every_source_before_any_minor_mode():
    result = result_with(["x"], sources=15, modes=8)
    labels = [label for label, _ in tables.labelled(result, 40)]
    assert len(labels) == 40 and labels[:4] == ["1.1", "1.2", "1.3", "2.1"]
    assert {f"{source}.{rank}" for source in range(1, 16) for rank in (1, 2)} <= set(labels)
    assert "Not shown: 80 more modes." in repr(result)


def test_names_are_neither_markup_nor_terminal_commands():
    result = result_with(["<b>x</b>", "[red]y", "\x1b[2J"])
    assert "<b>x</b>" in repr(result) and "[red]y" in repr(result) and "\x1b" not in repr(result)
    assert "<th>&lt;b&gt;x&lt;/b&gt;</th>" in result._repr_html_()


def test_an_empty_result_is_one_sentence():
    text = tables.as_text(result_with(["x"], sources=0), 100)
    assert text == "Nothing found. The search stopped by itself after 1,234 evaluations and 0.0 s."


@pytest.mark.parametrize(
    ("sources", "mode", "fields", "said"),
    [
        (1, {}, {"stop_reason": "max_seconds"}, "Warning: cut short. "),
        (0, {}, {"minus_infinity_evaluations": 1234}, "Warning: no finite value found. "),
        (2, {"converged": False, "weight": 0.5}, {}, "Warning: 2 modes not converged. "),
        (
            1,
            {"converged": False},
            {"stop_reason": "max_evaluations", "posterior_wanted": True},
            "Warning: cut short; posterior never reached. ",
        ),
        (2, {"converged": False, "weight": 1e-5}, {}, "2 modes. "),
        (1, {}, {"stop_reason": "running", "posterior_wanted": True}, "1 mode. "),
    ],
)
def test_the_first_line_says_what_is_amiss(sources, mode, fields, said):
    result = replace(result_with(["x"], sources, **mode), **fields)
    assert tables.as_text(result, 60).startswith(said)
