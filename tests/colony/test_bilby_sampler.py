"""The plug-in as bilby's users call it, against evidences in closed form."""

import json
import math
import os
import signal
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


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr("colony.session.reporting.report_sitting", lambda *_, **__: None)


def run(outdir, priors, likelihood=None, **options):
    options = {"seed": 1, "effective_samples": 400, "patience": 1} | options
    return bilby.run_sampler(
        likelihood or Gaussian(), priors, "a", str(outdir), "cosmic-swarms", **options
    )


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


def test_a_conditional_prior_on_ray(tmp_path, no_report):
    callers = tmp_path / "callers"
    callers.mkdir()

    class Watched(Gaussian):
        def log_likelihood(self, parameters):
            (callers / str(os.getpid())).touch()
            return super().log_likelihood(parameters)

    y = prior.ConditionalUniform(condition_func=up_to_four_times_x, minimum=0, maximum=16)
    result = run(tmp_path, prior.ConditionalPriorDict(priors(y)), Watched(), npool=2, save=False)
    assert {file.name for file in callers.iterdir()} > {str(os.getpid())}
    assert result.log_evidence == pytest.approx(math.log(1.01 / (16 * 2 * math.pi)), abs=0.1)
    assert result.posterior["x"].std() == pytest.approx(0.1, rel=0.15)


def test_a_run_without_samples_says_so_and_is_not_resumed_under_other_priors(tmp_path):
    with pytest.raises(bilby.core.sampler.base_sampler.SamplerError, match="cut short"):
        run(tmp_path, priors(prior.Uniform(0, 4)), max_evaluations=10)
    with pytest.raises(colony.InputError, match=r"(?s)priors differ.*resume=False"):
        run(tmp_path, priors(prior.Uniform(0, 5)))


def below(top, conversion=with_sum):
    limited = priors(prior.Uniform(0, 4)) | {"sum": prior.Constraint(0, top)}
    return prior.PriorDict(limited, conversion_function=conversion)


def test_a_changed_constraint_or_conversion_is_refused_until_it_is_accepted(tmp_path, no_report):
    first = run(tmp_path, below(8), save=False)
    assert run(tmp_path, below(8), save=False).posterior.x.equals(first.posterior.x)
    for changed in below(3.05), below(8, lambda it: it | {"sum": it["x"] + 1.01 * it["y"]}):
        with pytest.raises(colony.InputError, match=r"(?s)constraints differ.*accept_changes"):
            run(tmp_path, changed, save=False)
    result = run(tmp_path, below(3.05), save=False, accept_changes=True)
    assert (result.posterior.x + result.posterior.y).max() < 3.05
    share = (1 + math.erf(0.25)) / 2
    assert result.log_evidence == pytest.approx(math.log(share / 3.05**2 / math.pi), abs=0.1)


def test_a_run_of_the_first_release_is_carried_over(tmp_path, no_report):
    """That release searched through a transform, and recorded no constraints."""
    given = prior.PriorDict(priors(prior.Gaussian(2, 1)))
    keys = given.non_fixed_keys
    earlier = colony.search(
        lambda point: Gaussian().log_likelihood_ratio(
            dict(zip(keys, point, strict=True), centre=2)
        ),
        prior_transform=lambda cube: given.rescale(keys, cube),
        names=keys,
        periodic=["angle"],
        out=tmp_path / "cosmic-swarms_a",
        runtime="inline",
        seed=1,
        max_evaluations=1000,
    )
    result = run(tmp_path, given, save=False)
    assert result.num_likelihood_evaluations > earlier.evaluations
    expected = -math.log(4 * 2 * math.pi * math.sqrt(2 * math.pi * 1.01))
    assert result.log_evidence == pytest.approx(expected, abs=0.1)


def test_each_signal_saves_the_run_and_leaves_with_the_exit_code(tmp_path, no_report, monkeypatch):
    monkeypatch.setattr("colony.session.driver.TICK_SECONDS", 0.005)

    class Evicted(Gaussian):
        calls = 0

        def log_likelihood(self, parameters):
            self.calls += 1
            if self.calls == 400:
                signal.raise_signal(number)
            return super().log_likelihood(parameters)

    given, spent = priors(prior.Uniform(0, 4)), [0]
    options = {"exit_code": 77, "save": False}
    for number in signal.SIGTERM, signal.SIGINT, signal.SIGALRM:
        handler = signal.getsignal(number)
        with pytest.raises(SystemExit) as leaving:
            run(tmp_path, given, Evicted(), **options)
        saved = json.loads((tmp_path / "cosmic-swarms_a" / "result.json").read_text())
        assert (leaving.value.code, saved["stop_reason"]) == (77, "stopped")
        assert saved["evaluations"] > spent[-1] + 250 and signal.getsignal(number) == handler
        spent.append(saved["evaluations"])
    assert run(tmp_path, given, **options).log_evidence == pytest.approx(
        -math.log(16 * 2 * math.pi), abs=0.1
    )
