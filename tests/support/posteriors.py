"""Likelihoods whose evidence and weights are known, and a loop that samples them in one process."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import integrate, special, stats

from colony import posterior
from colony.posterior import Posterior, Sampling, Target
from likelihood.problem import Problem, Space, Traits
from likelihood.records import Array
from likelihood.service.evaluator import Budget, BudgetSpent, Evaluator


def sample(
    problem: Problem,
    targets: Sequence[Target],
    seed: int,
    effective_samples: int = 2000,
    budget: float = np.inf,
    exhaustive: bool = False,
) -> tuple[Posterior, int]:
    """The posterior, and the evaluations that it took."""
    evaluator, rng = Evaluator(problem, Budget(budget)), np.random.default_rng(seed)
    results = []
    for planned in posterior.plan(targets, effective_samples, exhaustive):
        job: Sampling | posterior.Sampled = planned
        while isinstance(job, Sampling):
            try:
                job = posterior.advance(job, evaluator, rng)
            except BudgetSpent:
                job = posterior.conclude(job)
        results.append(job)
    return posterior.combine(results, problem), evaluator.tally.evaluations


@dataclass
class Case(Problem):
    """A vectorised function on a box, with its peaks and the true ln Z of each."""

    function: Callable[[Array], Array]
    bounds: Sequence[tuple[float, float]]
    peaks: Array
    log_evidences: Array
    periodic: bool = False
    covariances: Sequence[Array] = ()

    def __post_init__(self) -> None:
        lower, upper = np.array(self.bounds, float).T
        names = tuple(f"x{axis}" for axis in range(len(lower)))
        self.traits = Traits(Space(names, lower, upper, np.full(len(lower), self.periodic)))
        self.log_evidence = special.logsumexp(self.log_evidences)
        self.weights = special.softmax(self.log_evidences)

    def log_likelihood(self, points: Array) -> Array:
        return self.function(points)

    def targets(self) -> list[Target]:
        """The peaks, with their `covariances`, or else one that knows nothing of them."""
        guesses = self.covariances or [np.diag((self.traits.space.widths / 100) ** 2)] * len(
            self.peaks
        )
        peaks = np.array(self.peaks, float)
        values = self.function(peaks).tolist()
        return [Target(i, 0, peak, values[i], guesses[i]) for i, peak in enumerate(peaks)]


def gaussian_mixture(
    size: int, seed: int, weights: Sequence[float] = (0.5, 0.3, 0.15, 0.05)
) -> Case:
    """Randomly turned Gaussians, with widths from 0.03 to 0.5, well apart and inside the box."""
    rng = np.random.default_rng(seed)
    centres = rng.uniform(-7, 7, (len(weights), size))
    centres[:, 0] = np.linspace(-7, 7, len(weights))
    parts = []
    for centre in centres:
        turn = np.linalg.qr(rng.standard_normal((size, size)))[0]
        sigma = np.exp(rng.uniform(np.log(0.03), np.log(0.5), size))
        parts.append(stats.multivariate_normal(centre, turn * sigma**2 @ turn.T))

    def function(points: Array) -> Array:
        terms = [np.atleast_1d(part.logpdf(points)) for part in parts]
        return np.logaddexp.reduce(np.log(weights)[:, None] + terms)

    return Case(
        function,
        [(-10, 10)] * size,
        centres,
        np.log(weights) - size * np.log(20),
        covariances=[part.cov for part in parts],
    )


def gaussian_shells(size: int, seed: int, points_each: int = 1) -> Case:
    """The two shells of Feroz, Hobson & Bridges (2009), each reported at random places on it."""
    radius, profile = 2.0, stats.norm(2.0, 0.1)
    centres = np.outer([-3.5, 3.5], np.eye(size)[0])

    def function(points: Array) -> Array:
        distances = np.linalg.norm(points - centres[:, None], axis=-1)
        terms = -(((distances - radius) / 0.1) ** 2) / 2 - np.log(2 * np.pi * 0.01) / 2
        return np.logaddexp.reduce(terms)

    directions = np.random.default_rng(seed).standard_normal((2 * points_each, size))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    peaks = centres.repeat(points_each, axis=0) + radius * directions
    surface = 2 * np.pi ** (size / 2) / special.gamma(size / 2)
    mass = surface * integrate.quad(lambda r: r ** (size - 1) * profile.pdf(r), 1, 3.5)[0]
    each = np.log(mass / points_each) - size * np.log(12)
    return Case(function, [(-6, 6)] * size, peaks, np.full(len(peaks), each))


def eggbox() -> Case:
    """The eggbox of the same paper: 18 peaks, of which 8 lie on an edge and 2 in a corner."""

    def function(points: Array) -> Array:
        return (2 + np.cos(points / 2).prod(axis=-1)) ** 5

    steps = np.array([(i, j) for i in range(6) for j in range(6) if (i + j) % 2 == 0])
    grid = np.linspace(-1, 1, 401)
    values = function(np.stack(np.meshgrid(grid, grid), axis=-1))
    whole = special.logsumexp(values) + 2 * np.log((grid[1] - grid[0]) / (10 * np.pi))
    walls = np.isin(steps, (0, 5)).sum(axis=1)
    return Case(function, [(0, 10 * np.pi)] * 2, 2 * np.pi * steps, whole - walls * np.log(2))


def rosenbrock(size: int) -> Case:
    """Rosenbrock's valley. Each axis meets only the next, so ln Z is a chain of quadratures."""

    def function(points: Array) -> Array:
        first, second = points[:, :-1], points[:, 1:]
        return -(100 * (second - first**2) ** 2 + (1 - first) ** 2).sum(axis=1)

    edges = np.linspace(-5, 5, 1501)
    grid = (edges[1:] + edges[:-1]) / 2
    link = np.exp(-100 * (grid - grid[:, None] ** 2) ** 2 - (1 - grid[:, None]) ** 2)
    masses = np.ones(len(grid))
    for _ in range(size - 1):
        masses = link @ masses / len(grid)
    return Case(function, [(-5, 5)] * size, np.ones((1, size)), np.log([masses.mean()]))


def funnel(size: int, spread: float = 3.0, correlation: float = 0.0) -> Case:
    """Neal's (2003) funnel: the first axis, of this spread, is the log variance of the others.

    Its peak lies in the neck, where there is next to no mass.
    """
    shape = stats.multivariate_normal(cov=correlation + (1 - correlation) * np.eye(size - 1))

    def function(points: Array) -> Array:
        first = points[:, 0]
        others = shape.logpdf(points[:, 1:] * np.exp(-first / 2)[:, None]) - (size - 1) * first / 2
        return stats.norm.logpdf(first, 0, spread) + others

    # Given the first axis and a factor that they share, the others are independent.
    first, shared = np.linspace(-10, 10, 801), np.linspace(-8, 8, 321)[:, None]
    other = stats.norm(np.sqrt(correlation) * shared, np.sqrt(1 - correlation))
    inside = (other.cdf(10 * np.exp(-first / 2)) - other.cdf(-10 * np.exp(-first / 2))) ** (
        size - 1
    )
    inside = np.trapezoid(inside * stats.norm.pdf(shared), shared, axis=0)
    mass = np.trapezoid(inside * stats.norm.pdf(first, 0, spread), first)
    peak = max(-(size - 1) * spread**2 / 2, -10) * np.eye(1, size)
    return Case(function, [(-10, 10)] * size, peak, np.log([mass]) - size * np.log(20))


def log_gamma(size: int) -> Case:
    """The four equal, skewed modes of Beaujean & Caldwell (2013)."""
    skewed, normal = (stats.loggamma(1, scale=1 / 30), stats.norm(scale=1 / 30))
    half = size // 2 + 1

    def function(points: Array) -> Array:
        low, high = points - 1 / 3, points - 2 / 3
        return (
            np.logaddexp(skewed.logpdf(low[:, 0]), skewed.logpdf(high[:, 0]))
            + np.logaddexp(normal.logpdf(low[:, 1]), normal.logpdf(high[:, 1]))
            + skewed.logpdf(high[:, 2:half]).sum(axis=1)
            + normal.logpdf(high[:, half:]).sum(axis=1)
            - np.log(4)
        )

    peaks = np.full((4, size), 2 / 3)
    peaks[:, :2] = np.array([(1, 1), (1, 2), (2, 1), (2, 2)]) / 3
    return Case(function, [(0, 1)] * size, peaks, np.log(np.full(4, 1 / 4)))
