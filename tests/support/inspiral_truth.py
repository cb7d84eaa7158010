"""Inspirals in the demo's data, and how far a search's modes lie below their true maxima."""

import tomllib

import numpy as np
from scipy.optimize import minimize

import colony
from colony.evolution.shape import metric_axes
from likelihood.lisa.inspiral.model import InspiralModel, Source
from likelihood.problem import Problem
from tests.support.problems import DEMO

DAY_YEARS = 1 / 365.25


def demo_model(**changes: object) -> InspiralModel:
    return InspiralModel(**tomllib.loads(DEMO.read_text())["problem"] | changes)


def build(model: InspiralModel) -> Problem:
    return model.build(DEMO.parent, print)


def summit(problem: Problem, start: np.ndarray) -> tuple[np.ndarray, float]:
    """The local maximum near a point, by an optimiser that shares nothing with the search."""
    space = problem.traits.space
    axes = metric_axes(problem.metric(start), space)

    def cost(z: np.ndarray) -> float:
        return -problem.log_likelihood(space.clip(start + axes @ z)[None])[0]

    z = np.zeros(len(start))
    for _ in range(2):
        simplex = z + np.vstack([np.zeros(len(z)), np.eye(len(z))])
        options = {"initial_simplex": simplex, "fatol": 1e-3, "xatol": 0.02}
        z = minimize(cost, z, method="Nelder-Mead", options=options).x
    point = space.clip(start + axes @ z)
    return point, float(problem.exact_log_likelihood(point[None])[0])


def alone(problem: Problem, sources: list[Source], source: Source) -> Problem:
    others = [[*other.point, *other.amplitudes] for other in sources if other is not source]
    return problem.residual(np.array(others)) if others else problem


def point_of(problem: Problem, mode: colony.Mode) -> np.ndarray:
    names = problem.parameter_names
    return problem.points({name: np.array([mode.parameters[name]]) for name in names})[0]


def shortfall(problem: Problem, result: colony.Result, start: np.ndarray) -> float:
    """How far the best reported mode at this place on the sky lies below that mode's maximum."""
    top, value = summit(problem, start)
    points = np.array([point_of(problem, mode) for mode in result.modes])
    near = points[(abs(problem.traits.space.difference(points, top))[:, 3:] < 0.3).all(axis=1)]
    return value - problem.exact_log_likelihood(near).max() if len(near) else np.inf


def random_sources(seed: int) -> list[Source]:
    """0 to 4 sources. Every third set has a pair two days apart, and every fourth one at φ ≈ 0."""
    rng = np.random.default_rng([2009, seed])
    empty, sources = build(demo_model(sources=[], noise=False)), []
    for number in range(seed % 5):
        total, ratio = np.exp(rng.uniform(np.log([5e6, 1]), np.log([2.5e7, 15])))
        tc_years = rng.uniform(0.85, 1.10)
        if number == 1 and seed % 3 == 0:
            tc_years = sources[0].tc_years + 2 * DAY_YEARS * np.sign(1.0 - sources[0].tc_years)
        source = Source(
            mass1=total / 2 * ratio / (1 + ratio),
            mass2=total / 2 / (1 + ratio),
            redshift=1.0,
            distance_gpc=1.0,
            tc_years=tc_years,
            theta=np.arccos(rng.uniform(-1, 1)),
            phi=rng.normal(0, 0.01) if number == 0 and seed % 4 == 0 else rng.uniform(0, 2 * np.pi),
            inclination=np.arccos(rng.uniform(-1, 1)),
            polarization=rng.uniform(0, np.pi),
            phase=rng.uniform(0, 2 * np.pi),
        )
        sources.append(at_snr(empty, source, np.exp(rng.uniform(np.log(30), np.log(1000)))))
    return sources


def at_snr(empty: Problem, source: Source, snr: float) -> Source:
    norm = source.amplitudes @ empty.products(source.point[None])[1][0] @ source.amplitudes
    return source.model_copy(update={"distance_gpc": float(source.distance_gpc * norm**0.5 / snr)})
