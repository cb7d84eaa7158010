import re
from typing import Literal

import pytest
from pydantic import BaseModel, ConfigDict, Field, field_validator

from likelihood.errors import InputError
from likelihood.files.toml import read_toml, validate


class Strict(BaseModel):
    model_config = ConfigDict(extra="forbid")


class Prior(Strict):
    mass_ratio: tuple[float, float] = (1, 15)

    @field_validator("mass_ratio")
    @classmethod
    def ordered(cls, bounds):
        if bounds[0] > bounds[1]:
            raise ValueError("the bounds are reversed")
        return bounds


class Source(Strict):
    distance: float = Field(gt=0)


class Settings(Strict):
    data: str
    preset: Literal["adaptive", "paper"] = "adaptive"
    prior: Prior = Prior()
    sources: str | list[Source] = ""


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "search.toml").write_text(text, encoding=encoding)
        return read_toml(tmp_path / "search.toml")

    return load


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_encodings_and_odd_spaces(load, encoding):
    assert load('# été\r\na\xa0=\xa0"b c"\r\n', encoding) == {"a": "b c"}


def test_a_code_page_is_trusted_only_if_the_named_file_exists(load, tmp_path):
    with pytest.raises(InputError, match="save it as UTF-8"):
        load('data = "été.csv"', "cp1252")
    (tmp_path / "été.csv").touch()
    assert load('data = "été.csv"', "cp1252") == {"data": "été.csv"}


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("data = “a.csv”", "straight quotes"),
        (r'data = "C:\Users\a.csv"', "write / for each backslash"),
        ("heat = 1,5", "decimal point"),
        ("mass = [5d6, 2.5D7]", "exponent with e"),
        ("tc = [.85, 1.1]", "a digit on each side"),
        ("tc = [0,85; 1,10]", "square brackets with commas"),
        ("spin = [\u22121, 1]", "plain hyphen"),
        ("noise = False", "lower case"),
        ("preset = paper", "in quotes"),
        ("preset: 'paper'", "equals sign"),
        ("My search", "start it with #"),
        ("seed = 2", "given twice"),
    ],
)
@pytest.mark.parametrize("ending", ["", "\n", "\nlast = 1\n"])
def test_syntax_errors_give_the_line_and_a_cure(load, line, hint, ending):
    with pytest.raises(InputError, match=f"search.toml, line 2: .*{hint}"):
        load(f"seed = 1\n{line}{ending}")


def test_a_backslash_that_is_a_valid_escape_is_noticed(load):
    with pytest.raises(InputError, match=r"problem\.data: a backslash"):
        load('[problem]\ndata = "runs\\new.csv"')


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"prior": {"mas_ratio": 1}}, '"problem.prior.mas_ratio"; did you mean "mass_ratio"?'),
        ({"Preset": "paper"}, 'did you mean "preset"?'),
        ({"mass_ratio": [1, 2]}, '"mass_ratio", which belongs in [problem.prior]'),
        ({"prior": {"preset": "paper"}}, "belongs in [problem]"),
        ({"zzz": 1}, "the keys here are data, preset, prior, sources"),
        ({"sources": [{"distanse": 1}]}, '"problem.sources[1].distanse"; did you mean "distance"'),
        ({"sources": [{"distance": -1}]}, "sources[1].distance: should be greater than 0, not -1"),
        ({"sources": [{}]}, "problem.sources[1].distance: this key is required"),
        ({"prior": {"mass_ratio": [2, 1]}}, "problem.prior.mass_ratio: the bounds are reversed"),
        ({"prior": {"mass_ratio": [2]}}, "mass_ratio: [2] has too few values"),
        ({"prior": {"mass_ratio": [0, 85, 1, 10]}}, "write decimals with a point"),
        ({"prior": 3}, "problem.prior: should be a table, not 3"),
        ({"preset": "Paper"}, 'did you mean "paper"?'),
    ],
)
def test_one_message_names_the_file_the_key_and_the_cause(table, message):
    with pytest.raises(InputError, match=rf"^search\.toml: .*{re.escape(message)}.*\Z"):
        validate(Settings, {"data": "a.csv"} | table, "search.toml", "problem")


def test_a_misspelling_is_reported_before_the_key_it_leaves_missing():
    with pytest.raises(InputError, match='unknown key "dta"; did you mean "data"'):
        validate(Settings, {"dta": "a.csv"}, "search.toml")
    assert validate(Settings, {"data": "a.csv"}, "search.toml") == Settings(data="a.csv")
