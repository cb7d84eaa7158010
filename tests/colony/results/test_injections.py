import pytest

from colony import Family, Mode, Result
from colony.results.injections import compare
from likelihood.function import FunctionProblem
from tests.support.tdi import cases


class Wrapping(FunctionProblem):
    def parameters(self, points):
        return super().parameters(self.traits.space.wrap(points))


def test_an_error_is_measured_the_short_way_round_a_seam():
    problem = Wrapping(sum, {"x": (0, 10), "angle": (0, 6)}, periodic=["angle"])
    values, sigma = {"x": 5.2, "angle": 5.9}, {"x": 0.1, "angle": 0.1}
    mode = Mode(id=0, log_likelihood=1, parameters=values, sigma=sigma)
    result = Result(evaluations=1, stop_reason="converged", families=[Family(modes=[mode])])
    compare(result, problem, [{"x": 5.0, "angle": 0.2}])
    assert mode.truth == "injection 1"
    assert mode.errors_sigma == pytest.approx({"x": 2, "angle": -3})


def test_a_true_mode_across_longitude_zero_is_no_antipode():
    problem = cases.empty_problem()
    truth = problem.coordinates.binary(cases.point_at(2e6, 102 * cases.DAY))._asdict()
    truth["ecliptic_longitude"], sigma = 0.001, dict.fromkeys(truth, 0.01)
    mode = Mode(
        id=0, log_likelihood=1, parameters=truth | {"ecliptic_longitude": 6.28}, sigma=sigma
    )
    result = Result(evaluations=1, stop_reason="converged", families=[Family(modes=[mode])])
    compare(
        result,
        problem,
        [truth, truth | {"tc_seconds": 103 * cases.DAY}, truth | {"tc_seconds": 0.0}],
    )
    assert mode.truth == "injection 1" and (list(result.missed), result.unmatched) == ([2], [])
    assert mode.errors_sigma["ecliptic_longitude"] == pytest.approx(-0.42, abs=0.01)
