import numpy as np
import pytest

from likelihood.errors import InputError
from likelihood.lisa.sampling import find_sampling

YEAR = 31_557_600


def printed(form):
    return lambda times: np.array([float(form % time) for time in times.tolist()])


ROUNDINGS = {
    "none": lambda times: times,
    "whole seconds": printed("%.0f"),
    "milliseconds": printed("%.3f"),
    "eight digits": printed("%.7e"),
    "float32": lambda times: times.astype(np.float32),
    "float32 as text": lambda times: times.astype(np.float32).astype(str).astype(float),
    "float32 in ten digits": lambda times: printed("%.10g")(times.astype(np.float32)),
}


@pytest.mark.parametrize("rounding", ROUNDINGS.values(), ids=ROUNDINGS)
@pytest.mark.parametrize(
    ("start", "step"), [(0, YEAR / 2**14), (0, 10 / 3), (5, 5), (30_000_000, 5), (-1000, 2.5)]
)
def test_rounded_stamps_give_the_exact_grid(start, step, rounding):
    times = rounding(start + step * np.arange(2**14))
    whole = find_sampling(times, "data")
    assert (whole.start_seconds, whole.step_seconds, whole.count) == (start, step, 2**14)
    assert whole.rows is None

    rows = np.delete(np.arange(2**14), np.r_[1, 500:3000, 9000])
    gapped = find_sampling(times[rows], "data", allow_missing=True)
    assert (gapped.start_seconds, gapped.step_seconds, gapped.count) == (start, step, 2**14)
    np.testing.assert_array_equal(gapped.rows, rows)


def test_six_digits_are_enough_for_the_papers_year():
    sampling = find_sampling(printed("%g")(np.arange(2**16) * YEAR / 2**16), "data")
    assert (sampling.start_seconds, sampling.step_seconds) == (0, YEAR / 2**16)


def test_any_grid_is_recovered_well_within_its_rounding():
    stream = np.random.default_rng(1)
    for start, step in zip(stream.uniform(0, 1e9, 30), stream.uniform(3, 500, 30), strict=True):
        times = start + step * np.arange(3000)
        found = find_sampling(times.round(), "data")
        assert (
            np.abs(found.start_seconds + found.step_seconds * np.arange(3000) - times).max() < 0.05
        )


def test_missing_rows_become_nan():
    sampling = find_sampling(np.array([10, 11, 12, 14, 15]), "data", allow_missing=True)
    np.testing.assert_array_equal(sampling.spread(np.arange(5.0)), [0, 1, 2, np.nan, 3, 4])


@pytest.mark.parametrize(
    ("times", "message"),
    [
        ([0], "at least two samples"),
        ([0, np.nan, 10], "sample 2 is NaN"),
        ([0, 10, 5, 15], "backwards at samples 2 and 3"),
        ([0, 5, 5, 10], "repeated at samples 2 and 3"),
        ([0, 5, 10, 16, 20, 25, 30], "usual step is 5 s, but it is 6 s at samples 3 and 4"),
        (np.arange(1000) * 5 + (np.arange(1000) == 700), "6 s at samples 700 and 701"),
        ([0, 5, 10, 15, 20, 27, 32, 37, 42], "7 s at samples 5 and 6"),
        (np.r_[0:500:5, 500:1500:10], "unevenly spaced"),
        (np.arange(1000) * 5 + np.arange(1000) ** 2 * 1e-5, "unevenly spaced"),
        ([0, 5, 10, 15, 5e12], "the limit is 100,000,000"),
    ],
)
def test_bad_stamps_are_named(times, message):
    with pytest.raises(InputError, match=f"data: .*{message}"):
        find_sampling(np.array(times), "data", allow_missing=True)


@pytest.mark.parametrize("step", [1, 2, 5, 10, YEAR / 2**16])
@pytest.mark.parametrize("lost", [1, 500, 998])
def test_one_lost_row_is_not_mistaken_for_rounding(step, lost):
    with pytest.raises(InputError, match=f"rows are missing at samples {lost} and {lost + 1}"):
        find_sampling(np.delete(step * np.arange(1000), lost), "data")
