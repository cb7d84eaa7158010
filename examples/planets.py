"""How many planets? Compare the evidences for 0 to 3, on a star's simulated radial velocities.

    python examples/planets.py

It takes a few minutes, nearly all of them for the third planet, which is not there.
"""

import numpy as np
from scipy import stats

import colony

ERROR = 1.5
"""Of each velocity, in m/s."""


def velocities(planets, days):
    """The sum of circular orbits. A row of `planets` has a period, amplitude and phase for each."""
    period, amplitude, phase = (planets[:, column::3, None] for column in range(3))
    return (amplitude * np.sin(2 * np.pi * days / period + phase)).sum(axis=1)


def log_likelihood(points, days, data):
    offset, jitter, planets = np.split(points, [1, 2], axis=1)
    variance = ERROR**2 + jitter**2
    residuals = data - offset - velocities(planets, days)
    return -(residuals**2 / variance + np.log(2 * np.pi * variance)).sum(axis=1) / 2


def fit(count, days, data):
    priors = {"offset": stats.norm(0, 10), "jitter": stats.halfnorm(0, 5)}
    blocks = [[f"period{n}", f"amplitude{n}", f"phase{n}"] for n in range(1, count + 1)]
    for period, amplitude, phase in blocks:
        priors[period] = stats.loguniform(3, 300)
        priors[amplitude] = stats.loguniform(1, 30)
        priors[phase] = (0, 2 * np.pi)
    return colony.search(
        log_likelihood,
        priors=priors,
        args=(days, data),
        periodic=[phase for *_, phase in blocks],
        interchangeable=blocks if count > 1 else None,
        vectorized=True,
        posterior=True,
        effective_samples=500,
        runtime="inline",
        seed=1,
    )


def observe():
    """The days and the velocities of a star with two planets, of 11.3 and 47 days."""
    rng = np.random.default_rng(1)
    days = np.sort(rng.uniform(-100, 100, 60))
    signal = velocities(np.array([[11.3, 5.0, 1.0, 47.0, 3.0, 4.0]]), days)[0]
    return days, 2.0 + signal + rng.normal(0, np.hypot(ERROR, 0.5), len(days))


if __name__ == "__main__":
    days, data = observe()
    results = [fit(count, days, data) for count in range(4)]
    best = max(results, key=lambda result: result.log_evidence)
    for count, result in enumerate(results):
        factor = np.exp(result.log_evidence - best.log_evidence)
        periods = np.median(result.samples[:, 2::3], axis=0).round(1)
        print(
            f"{count} planets: ln Z = {result.log_evidence:.2f} ± {result.log_evidence_error:.2f}, "
            f"Bayes factor {factor:.2g}, median periods {periods}",
            *result.warnings,
        )
