import math

import pytest

from colony import Alert, InputError
from colony.session import alerts
from colony.session.alerts import AlertLog
from likelihood.lisa.tdi.following.feed import TdiFeed

DAY = 86_400.0


class DayApart(TdiFeed):
    """A feed without data, for which alerts within a day of each other are of one source."""

    def __init__(self):
        pass

    def separation(self, earlier, later):
        return abs(self.time(earlier) - self.time(later)) / DAY


def found(end_days, *merger_days, warnings=()):
    return [
        Alert(
            data_end_seconds=end_days * DAY,
            status="coming" if day > end_days else "merged",
            snr=20.0,
            parameters={"tc_lisa_seconds": day * DAY},
            sigma={"tc_lisa_seconds": 100.0},
            warnings=warnings,
        )
        for day in merger_days
    ]


def deliver(path, end_days, *merger_days, since_days=None, resting=(), warnings=(), revision=0):
    """Each time with a new log, as after a resume."""
    log = AlertLog(path, DayApart())
    since = DAY * (end_days - 1.25 if since_days is None else since_days)
    refined = found(end_days, *merger_days, warnings=warnings)
    news = log.news(refined, since, end_days * DAY, found(end_days, *resting), revision)
    log.write(news)
    return [(alert.source, alert.status) for alert in news]


def test_a_source_keeps_its_number_through_a_retraction_and_its_merger(tmp_path):
    path = tmp_path / "alerts.jsonl"
    assert deliver(path, 1, 4.3, 9) == [(1, "coming"), (2, "coming")]
    assert deliver(path, 2, 9.2) == [(2, "coming"), (1, "retracted")]
    assert deliver(path, 3, 9.1) == [(2, "coming")]
    assert deliver(path, 4, 9.1, 4.5) == [(2, "coming"), (1, "coming")]
    assert deliver(path, 5, 4.5, 9.1, 20) == [(1, "merged"), (2, "coming"), (3, "coming")]
    assert deliver(path, 6, 9.1, 20) == [(2, "coming"), (3, "coming")]


def test_a_source_that_rests_is_neither_repeated_nor_retracted(tmp_path):
    deliver(path := tmp_path / "alerts.jsonl", 1, 9, 80, 90)
    assert deliver(path, 2, 9, resting=[80]) == [(1, "coming"), (3, "retracted")]
    assert deliver(path, 3, 9, 80.5) == [(1, "coming"), (2, "coming")]


def test_a_delivery_that_is_searched_again_says_only_what_a_kill_had_cut_off(tmp_path):
    deliver(path := tmp_path / "alerts.jsonl", 1, 4, 9)
    whole = path.read_bytes()
    assert deliver(path, 1, 4, 9) == []
    path.write_bytes(whole[:-20])
    assert deliver(path, 1, 4, 9) == [(2, "coming")] and path.read_bytes() == whole


def test_an_old_merger_is_news_only_if_late_data_shows_it(tmp_path):
    path = tmp_path / "alerts.jsonl"
    assert deliver(path, 30, 5, 29, since_days=-math.inf) == [(1, "merged")]
    assert deliver(path, 40, 20, 29, since_days=19) == [(2, "merged")]


def test_an_old_merger_that_was_in_doubt_is_corrected_once_it_is_fitted_again(tmp_path):
    path = tmp_path / "alerts.jsonl"
    assert deliver(path, 6, 5.5, warnings=("Undecided.",)) == [(1, "merged")]
    assert deliver(path, 30, 5.6, since_days=-math.inf) == [(1, "merged")]
    assert deliver(path, 40, 5.6, since_days=-math.inf) == []


def test_a_revision_of_the_data_is_alerted_once_even_if_the_data_ends_sooner(tmp_path):
    path = tmp_path / "alerts.jsonl"
    assert deliver(path, 6, 5, 9) == [(1, "merged"), (2, "coming")]
    assert deliver(path, 40, 9, since_days=6) == [(2, "merged")]
    assert deliver(path, 40, 5, 9, since_days=0, revision=1) == [(1, "merged"), (2, "merged")]
    assert deliver(path, 40, 5, 9, since_days=0, revision=1) == []
    assert deliver(path, 6, 9, since_days=0, revision=2) == [(2, "coming"), (1, "retracted")]
    assert deliver(path, 10, 9, since_days=6, revision=2) == [(2, "merged")]


def test_a_damaged_line_is_named(tmp_path):
    (path := tmp_path / "alerts.jsonl").write_text("{}\n")
    with pytest.raises(InputError, match=r"alerts\.jsonl is damaged"):
        alerts.read(path)
