"""Whole searches of a short stretch of some TDI problem's data."""

from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from msgspec.structs import replace as copy_with

import colony
from colony.evolution.purpose import Purpose
from colony.posterior import reheating
from colony.posterior.homes import Homes
from colony.refinement import climbers
from colony.refinement.peak import Known
from colony.results.catalogue import population_of
from likelihood.lisa import fisher
from likelihood.lisa.tdi.event import EventProblem
from likelihood.lisa.tdi.problem import TdiProblem
from likelihood.service.evaluator import Evaluator
from likelihood.service.views import View


def around(problem, time, *waveforms, reach=6000.0):
    """The problem's data, for events near a time, with these waveforms or else its own."""
    coordinates = replace(problem.coordinates, tc_lisa_seconds=(time - reach, time + reach))
    common = problem.path.data, coordinates, 10.0, Path()
    waveforms = waveforms or [problem.path.waveform]
    return EventProblem([TdiProblem(*common, each) for each in waveforms])


def searched(problem, time, *waveforms, reach=6000.0, **settings):
    event = around(problem, time, *waveforms, reach=reach)
    return colony.search(event, runtime="inline", seed=1, **settings)


def climbed(problem, start):
    """The top of the peak on which a point stands."""
    evaluator = Evaluator(problem)
    state = climbers.begin(start[None], evaluator)
    for _ in range(20):
        state = climbers.step(copy_with(state, gains=np.full(1, np.inf)), evaluator)
    return state.points[0]


def described(problem, point):
    """A fit's description, with the errors and intervals that its population gives."""
    evaluator, rng = Evaluator(problem), np.random.default_rng(0)
    covariance = fisher.covariance(problem.metric(point), problem.traits.space.widths)
    known = Known(np.zeros(1, int), point[None], problem.log_likelihood(point[None]))
    axes = np.linalg.cholesky(covariance)
    job = reheating.Reheating(Homes(known, axes[None]), View(anchor=point), Purpose("jump"))
    while isinstance(job, reheating.Reheating):
        job = reheating.advance(job, evaluator, rng)
    population = population_of(job.cooled, [SimpleNamespace(point=point, axes=axes)], problem)
    return problem.describe_population([problem.describe(point, 0.0, covariance)], population)[0]


def sigmas_off(family, binary):
    """The largest error of a source's mode that is nearest to a binary."""
    names = binary._fields[:7]
    return min(
        max(abs(mode.parameters[name] - getattr(binary, name)) / mode.sigma[name] for name in names)
        for mode in family.modes
    )
