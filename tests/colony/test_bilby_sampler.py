"""The plug-in as bilby's users call it, against evidences in closed form."""

import math
from pathlib import Path

import numpy as np
import pytest

import colony

bilby = pytest.importorskip("bilby")
prior = bilby.core.prior


class Gaussian(bilby.Likelihood):
    """Normalised about x = 1, y = `centre` and an angle of 0, with widths of 0.1."""

    def log_likelihood(self, parameters):
        angle = math.remainder(parameters["angle"], 2 * math.pi)
        offsets = np.array([parameters["x"] - 1, parameters["y"] - parameters["centre"], angle])
        return -50 * offsets @ offsets - 1.5 * math.log(2 * math.pi * 0.01)

    def noise_log_likelihood(self):
        return -7.0


def up_to_four_times_x(reference_params, x):
    return {"maximum": 4 * x}


def with_sum(parameters):
    return parameters | {"sum": parameters["x"] + parameters["y"]}


def priors(y):
    angle = prior.Uniform(0, 2 * np.pi, boundary="periodic")
    return {"y": y, "centre": 2.0, "x": prior.Uniform(0, 4), "angle": angle}


@pytest.fixture(autouse=True)
def without_listing_the_installed_packages(monkeypatch):
    monkeypatch.setattr(bilby.core.sampler, "env_package_list", lambda **_: {})


def run(outdir, priors, **options):
    options = {"seed": 1, "effective_samples": 400, "patience": 1} | options
    return bilby.run_sampler(Gaussian(), priors, "a", str(outdir), "cosmic-swarms", **options)


def test_fixed_periodic_and_constrained_priors_give_a_whole_result(tmp_path):
    half = priors(prior.Uniform(0, 4)) | {"sum": prior.Constraint(0, 4)}
    run(tmp_path, prior.PriorDict(half, conversion_function=with_sum), save="hdf5")
    result = bilby.read_in_result(tmp_path / "a_result.hdf5")
    assert result.log_evidence == pytest.approx(-math.log(8 * 2 * math.pi), abs=0.1)
    assert result.log_bayes_factor == pytest.approx(result.log_evidence + 7)
    assert 0 < result.log_evidence_err < 0.1 and result.sampler == "cosmic-swarms"
    table = result.posterior
    assert table[["x", "y", "centre"]].mean().tolist() == pytest.approx([1, 2, 2], abs=0.02)
    assert (table["angle"] > np.pi).mean() == pytest.approx(0.5, abs=0.1)
    assert table["log_prior"].mean() == pytest.approx(-math.log(8 * 2 * math.pi), abs=0.01)
    ratio = Gaussian().log_likelihood_ratio(dict(table.iloc[0]))
    assert table["log_likelihood"][0] == pytest.approx(ratio)
    assert len(result.meta_data["cosmic_swarms"]["modes"]["weight"]) == 1
    assert Path(tmp_path, "cosmic-swarms_a", "report.html").is_file()


def test_a_conditional_prior_on_ray(tmp_path):
    y = prior.ConditionalUniform(condition_func=up_to_four_times_x, minimum=0, maximum=16)
    result = run(tmp_path, prior.ConditionalPriorDict(priors(y)), npool=2, save=False)
    assert result.log_evidence == pytest.approx(math.log(1.01 / (16 * 2 * math.pi)), abs=0.1)
    assert result.posterior["x"].std() == pytest.approx(0.1, rel=0.15)


def test_a_run_without_samples_says_so_and_is_not_resumed_under_other_priors(tmp_path):
    with pytest.raises(bilby.core.sampler.base_sampler.SamplerError, match="cut short"):
        run(tmp_path, priors(prior.Uniform(0, 4)), max_evaluations=10)
    with pytest.raises(colony.InputError, match=r"(?s)priors differ.*resume=False"):
        run(tmp_path, priors(prior.Uniform(0, 5)))
