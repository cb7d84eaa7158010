import csv
import math

import numpy as np
import pytest

from likelihood.errors import InputError
from likelihood.files.tables import TIME, Column, read_table, reading, write_table
from likelihood.files.tables.rows import RowParser

STRAIN = [TIME, "I", "II"]
EXPECTED = {"t": [0, 1800], "I": [-1.5e-21, 0.25], "II": [2.5e-120, 4]}


@pytest.fixture
def read(tmp_path):
    def read(text, columns=STRAIN, **options):
        (tmp_path / "table.csv").write_text(text, encoding="utf-8")
        table = read_table(tmp_path / "table.csv", columns, **options)
        return {name: values.tolist() for name, values in table.items()}

    return read


def rows(template="{},{},{}\n"):
    return template.format("0", "-1.5e-21", "2.5e-120") + template.format("1800", "0.25", "4")


SAVED = {
    "clean": "t,I,II\n" + rows(),
    "case and order": "ii,TIME,i\n" + rows("{2},{0},{1}\n"),
    "tabs": "t\tI\tII\n" + rows("{}\t{}\t{}\n"),
    "aligned tabs": "t\t\tI\tII\n" + rows("{}\t\t{}\t\t{}\n"),
    "spaces": "  t (s)   I   II\n" + rows("  {}  {} {} \n"),
    "markdown": "| t | I | II |\n|---|---|---|\n" + rows("| {} | {} | {} |\n"),
    "decimal commas": "t;I;II\n" + rows("{};{};{}\n").replace(".", ","),
    "decimal commas and spaces": "t I II\n" + rows("{} {} {}\n").replace(".", ","),
    "quoted decimal commas": '"t","I","II"\n' + rows('"{}","{}","{}"\n').replace(".", ","),
    "thousands": 't,I,II\n0,-1.5e-21,2.5e-120\n"1,800.0",0.25,4\n',
    "fortran": "t I II\n0.0D+00 -0.15D-20 0.25-119\n0.18d4 .25 4.\n",
    "unicode minus": "t,I,II\n" + rows().replace("-", "\u2212"),
    "savetxt": "# made today\n# t I II\n" + rows(),
    "labelled comment": "# Columns: t [s], I, II\n" + rows("{} {} {}\n"),
    "no header": rows("{} {} {}\n"),
    "no header, decimal commas": rows("{} {} {}\n").replace(".", ","),
    "title, no header": "Strain of run 7\n# from the simulator\n" + rows(),
    "titles": "Channels I and II against t\nsep=,\ndt,1800\n2026\n\nt,I,II\n" + rows(),
    "comments": "t,I,II\n# t, I and II follow\n" + rows("{},{},{} # ok\n\n,,\n% so\n"),
    "pandas index": ",t,I,II\n" + rows("7,{},{},{}\n") + "#8,1,1,1\n",
    "pandas print": "   t  I  II\n0  0  -1.5e-21  2.5e-120\n1  1800  0.25  4\n",
    "text columns": "note,t,I,II,more\n" + rows('"a, b\nc",{},{},{},run #3\n'),
    "trailing separators": "t,I,II,,\n" + rows("{},{},{},,\n"),
    "joined files": rows("t,I,II\n{},{},{}\n"),
    "unit in brackets": "Time (h),I [strain],II (-)\n" + rows().replace("1800", "0.5"),
    "unit as suffix": "time_min,I,II\n" + rows().replace("1800", "30"),
    "unit after a slash": "t/ms,I,II\n" + rows().replace("1800", "1.8e6"),
    "row of units": "t,I,II\nmin,,\n" + rows().replace("1800", "30"),
    "commented units": "# t I II\n# [min] [-] [-]\n" + rows().replace("1800", "30"),
}


@pytest.mark.parametrize("text", SAVED.values(), ids=SAVED)
def test_files_as_people_save_them(read, text, monkeypatch):
    assert read(text, headerless=True) == EXPECTED
    monkeypatch.setattr(RowParser, "_parse_regular", lambda *_: None)
    assert read(text, headerless=True) == EXPECTED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,I,II\n0,1,2\n5,abc,2\n", 'line 3: "abc" in column "I" is not a number'),
        ("t,I,II\n0,1,2\n#DIV/0!,1,2\n", 'line 3: "#DIV/0!"'),
        ("t,I,II\n0,NaN,2\n", r'line 2: "NaN" in column "I" is a missing value'),
        ("t,I,II\n0,1,\n", 'line 2: the empty cell in column "II"'),
        ("t,I,II\n0,1e999,2\n", "is infinite"),
        ("t,I,II\n0,1,2\n5,1\n", "line 3: expected 3 cells separated by commas, found 2"),
        ("t,I,II\n0,1,5,2,5\n", "decimal commas"),
        ("t;I;II\n1,234;1;2\n", "could mean 1.234 or 1234"),
        ("t;I;II\n1.234;0,5;2\n", "could mean 1.234 or 1234"),
        ("t (m),I,II\n0,1,2\n", 'column "t" is in "m", .* give it in s'),
        ("t,I (Hz),II\n0,1,2\n", 'column "I" is in "Hz"'),
        ("t,I,II,I\n0,1,2,3\n", 'more than one column could be "I"'),
        ("t,I,III\n0,1,2\n", "line 1: the header has no column II"),
        ("f,re,im\n0,1,2\n", "has no column t, I, II"),
        ("# freq,re,im\n0,1,2\n", "has no column t, I, II"),
        ("0,1,2,3\n", "4 columns and no header"),
        ("0,oops,2\n5,1,2\n", 'line 1: "oops"'),
        ("0,1,2\nt,I,II\n5,1,2\n", "header comes after the row on line 1"),
        ('t,I,II,note\n0,1,2,"open\n5,1,2,x\n', "line 2: a quotation mark is not closed"),
        ("t,I,II\n\n", "no rows"),
        ("Dear reader\n", "no table of numbers"),
        ("\n \n", "is empty"),
        pytest.param("0," * 60_000, "column, not a row", id="transposed"),
    ],
)
def test_faults_and_ambiguities_are_named(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text, headerless=True)


def test_a_header_is_needed_unless_the_caller_waives_it(read):
    with pytest.raises(InputError, match="add a first line that names t, I, II"):
        read(rows())


def test_alternative_layouts_and_the_third_tdi_channel(read):
    options = {"columns": [TIME, *"XYZ"], "alternatives": [[TIME, *"AE"]], "headerless": True}
    assert read("1 2 3 4\n", **options) == {"t": [1], "X": [2], "Y": [3], "Z": [4]}
    assert read("1 2 3\n", **options) == {"t": [1], "A": [2], "E": [3]}
    assert read("Time,A,E,T\n1,2,3,4\n", **options) == {"t": [1], "A": [2], "E": [3]}
    with pytest.raises(InputError, match="no column Z"):
        read("t,X,Y\n1,2,3\n", **options)


def test_optional_columns_aliases_and_units(read):
    columns = [
        Column("chirp_mass", "Msun"),
        Column("distance", "Mpc", aliases=("dl",)),
        Column("phi", "rad", optional=True),
        Column("psi", "rad", optional=True),
    ]
    table = read("Chirp Mass (M☉),DL [Gpc],phi_deg\n5e6,2,180\n", columns)
    assert table == {"chirp_mass": [5e6], "distance": [2000], "phi": [math.pi]}


def test_missing_values_where_allowed(read, monkeypatch):
    table = read("t,X\n0,\n1,nan\n2,#N/A\n,\n3,7\n", [TIME, Column("X", allow_missing=True)])
    np.testing.assert_array_equal(table["X"], [np.nan, np.nan, np.nan, 7])
    columns = [TIME, *(Column(name, allow_missing=True) for name in "XYZ")]
    monkeypatch.delattr(RowParser, "_parse_row")
    table = read("t,X,Y,Z\n0,,,\n1,2,,4\n", columns)
    np.testing.assert_array_equal([table[name][1] for name in "XYZ"], [2, np.nan, 4])


@pytest.mark.parametrize("respell", [{}, {",": ";", ".": ","}, {",": " ", "e": "D"}])
def test_long_tables_are_exact_and_stay_on_the_fast_path(tmp_path, monkeypatch, respell):
    path, times = tmp_path / "long.csv", 5.0 * np.arange(10_000)
    values = np.random.default_rng(1).normal(size=len(times)) * 1e-21
    write_table(path, {"t": times, "X": values})
    path.write_text(path.read_text().translate(str.maketrans(respell)), encoding="utf-16")
    monkeypatch.delattr(RowParser, "_parse_row")
    np.testing.assert_array_equal(read_table(path, [TIME, "X"])["X"], values)
    part = read_table(path, [TIME, "X"], span=("t", 30_000, 31_000))
    np.testing.assert_array_equal(part["X"], values[6000:6200])
    with pytest.raises(InputError, match="it runs from 0 to 49995"):
        read_table(path, [TIME, "X"], span=("t", 1e6, 2e6))


def test_line_numbers_and_the_decimal_mark_hold_across_blocks(read):
    zeros = "t;I;II\n" + "0;0;0\n" * 30_000
    assert read(zeros + "5;0,5;1,234\n")["II"][-1] == 1.234
    with pytest.raises(InputError, match="line 30002"):
        read(zeros + "5;x;1\n")


def test_limits(tmp_path, read, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as stream:
        stream.truncate(reading.MAX_TABLE_BYTES + 1)
    with pytest.raises(InputError, match="the limit is 10,000 MB"):
        read_table(tmp_path / "huge.csv", STRAIN)
    monkeypatch.setattr(reading, "MAX_ROWS", 1)
    with pytest.raises(InputError, match="more than 1 rows"):
        read(SAVED["clean"])


def test_written_text_is_no_formula(tmp_path):
    names = ["=1+1", " @x", 'say "a, b"\n', "a\rb"]
    write_table(tmp_path / "out.csv", {"+name": names, "x": [-1.5, np.float64(0.1), 3, None]})
    with (tmp_path / "out.csv").open(newline="") as stream:
        assert list(csv.reader(stream)) == [
            ["'+name", "x"],
            ["'=1+1", "-1.5"],
            ["' @x", "0.1"],
            ['say "a, b"\n', "3"],
            ["a\nb", ""],
        ]


def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "out.csv").write_text("old")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(InputError, match="No space left"):
        write_table(tmp_path / "out.csv", {"x": [1.0]})
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_misspelt_optional_column_is_refused(tmp_path):
    columns = ["Mass", Column("PolarAngleOfSpin1", optional=True)]
    (file := tmp_path / "table.csv").write_text("Mass,AzimuthalAngleOfSpin1\n1,2\n")
    assert list(read_table(file, columns)) == ["Mass"]
    file.write_text("Mass,PolarAngleSpin1 (rad)\n1,2\n")
    with pytest.raises(InputError, match='meant to be "PolarAngleOfSpin1"'):
        read_table(file, columns)


@pytest.mark.parametrize("rows", ["A,1\n#2,4\nC,7", "#2,4\nA,1\nC,7"])
def test_a_label_that_begins_like_a_comment_is_refused(tmp_path, rows):
    (file := tmp_path / "table.csv").write_text(f"name,mass\n{rows}\n")
    with pytest.raises(InputError, match='is "#2" a label or a comment'):
        read_table(file, ["mass"])
    file.write_text(file.read_text().replace("#", "# "))
    assert read_table(file, ["mass"])["mass"].tolist() == [1, 7]


def test_pandas_default_header_is_no_row(tmp_path):
    (file := tmp_path / "table.csv").write_text("0,1\n5,1.5e-21\n10,2e-21\n")
    assert read_table(file, ["t", "A"], headerless=True)["t"].tolist() == [5, 10]
