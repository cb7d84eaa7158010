"""A problem declares an ability by overriding its method, and by nothing else."""

import numpy as np
import pytest
from msgspec.structs import replace

import colony
from likelihood.function import make_space
from likelihood.problem import Caveat, Problem, Traits, traits_of

QUICKLY = {"runtime": "inline", "seed": 1, "patience": 1}


class Needle(Problem):
    """No draw meets its peak, but a scan does."""

    traits = Traits(make_space([(0, 1)]))

    def log_likelihood(self, points):
        return np.maximum(-(((points[:, 0] - 0.3) / 1e-9) ** 2), -100 - points[:, 0])

    def scan(self, points, region):
        return np.full_like(points, 0.3 + 1e-9)


class Pulses(Problem):
    """Two pulses of unit width, in white noise that happens to be zero."""

    traits = Traits(make_space([(0, 100)]), family_axis=0, family_width=2.0, threshold=10.0)
    times = np.linspace(0, 100, 401)

    def __init__(self, signals=()):
        taken = np.reshape(signals, (-1, 2))
        self.data = np.append([5, 3], -taken[:, 1]) @ self.waves(np.append([20, 70], taken[:, 0]))

    def waves(self, centres):
        return np.exp(-((self.times - centres[:, None]) ** 2) / 2)

    def log_likelihood(self, points):
        waves = self.waves(points[:, 0])
        return (waves @ self.data) ** 2 / (waves**2).sum(axis=1) / 2

    def signal(self, point):
        (wave,) = self.waves(point)
        return np.append(point, wave @ self.data / (wave @ wave))

    def residual(self, signals):
        return Pulses(signals)


def test_a_scan_is_called_although_no_cost_is_stated():
    assert colony.search(Needle(), **QUICKLY).modes[0].log_likelihood == pytest.approx(0, abs=1e-3)


def test_a_problem_that_gives_residuals_is_searched_for_sources_unless_it_declines():
    result = colony.search(problem := Pulses(), **QUICKLY)
    assert result.additive
    assert [mode.parameters["x0"] for mode in result.modes] == pytest.approx([20, 70], abs=0.01)
    problem.traits = replace(problem.traits, subtracts=False)
    assert not traits_of(problem).subtracts


def test_a_models_warnings_are_shown_as_text_beside_their_codes():
    class Doubtful(Needle):
        def describe(self, *mode):
            warnings = Caveat("narrow", "It is very narrow."), "So is this."
            return replace(super().describe(*mode), warnings=warnings)

    result = colony.search(Doubtful(), max_evaluations=30, **QUICKLY)
    assert result.warning_codes[:3] == ["cut_short", "narrow", "model"]
    assert result.warnings[1:3] == ["It is very narrow.", "So is this."]
