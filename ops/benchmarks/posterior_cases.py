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
) -> tuple[Posterior, int]:
    """The posterior, and the evaluations that it took."""
    evaluator, rng = Evaluator(problem, Budget(budget)), np.random.default_rng(seed)
    results = []
    for planned in posterior.plan(targets, effective_samples):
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

    def __post_init__(self) -> None:
        lower, upper = np.array(self.bounds, float).T
        names = tuple(f"x{axis}" for axis in range(len(lower)))
        self.traits = Traits(Space(names, lower, upper, np.full(len(lower), self.periodic)))
        self.log_evidence = special.logsumexp(self.log_evidences)
        self.weights = special.softmax(self.log_evidences)

    def log_likelihood(self, points: Array) -> Array:
        return self.function(points)

    def targets(self) -> list[Target]:
        """The peaks, with a covariance that knows nothing of them."""
        guess = np.diag((self.traits.space.widths / 100) ** 2)
        peaks = np.array(self.peaks, float)
        values = self.function(peaks).tolist()
        return [Target(i, 0, peak, values[i], guess) for i, peak in enumerate(peaks)]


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

    return Case(function, [(-10, 10)] * size, centres, np.log(weights) - size * np.log(20))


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
