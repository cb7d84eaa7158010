"""Hand a mode and its likelihood to emcee, and get the same posterior again.

python examples/other_sampler.py    # needs the extra `tdi`, and emcee
"""

from pathlib import Path

import emcee
import numpy as np

import colony
from likelihood.lisa import tdi

NAMES = ["mass1", "mass2", "spin1", "spin2", "tc_seconds", "ecliptic_latitude"]
NAMES += ["ecliptic_longitude", "distance_mpc", "inclination", "polarization"]
NAMES += ["phase_at_coalescence"]
WALKERS, STEPS = 48, 800

catalogue = Path(__file__).parent / "sangria" / "catalogue.csv"
data = tdi.load(catalogue=catalogue, span_seconds=(2.215e7, 2.225e7), waveform="IMRPhenomXHM")
result = colony.search(data, posterior=True, runtime="inline", seed=1)
mode = max(result.families[0].modes, key=lambda mode: mode.weight)
alone = data.alone(result, source=1)


def log_posterior(points):
    """Our prior is uniform in ln M, the mass ratio, the spins and ln D, and isotropic."""
    given = dict(zip(NAMES, points.T, strict=True))
    density = np.cos(given["ecliptic_latitude"]) * np.sin(given["inclination"])
    density /= given["mass2"] ** 2 * given["distance_mpc"]
    is_allowed = (density > 0) & (given["mass1"] >= given["mass2"])
    is_allowed &= np.maximum(abs(given["spin1"]), abs(given["spin2"])) <= 0.99
    values = alone.log_likelihood_ratio(given) + np.log(abs(density))
    return np.where(is_allowed, values, -np.inf)


peak, sigma = np.array([(mode.parameters[name], mode.sigma[name]) for name in NAMES]).T
start = peak + 0.01 * sigma * np.random.default_rng(1).standard_normal((WALKERS, len(NAMES)))
sampler = emcee.EnsembleSampler(
    WALKERS, len(NAMES), log_posterior, vectorize=True, moves=emcee.moves.DEMove()
)
sampler.run_mcmc(emcee.State(start, random_state=np.random.RandomState(1).get_state()), STEPS)
theirs = sampler.get_chain(discard=STEPS // 2, flat=True)

print(f"{'':22}{'ours':>18}{'emcee':>18}{'our σ':>12}{'its σ':>12}")
for name, values in zip(NAMES, theirs.T, strict=True):
    ours = mode.named_samples[name]
    medians = f"{np.median(ours):18.9g}{np.median(values):18.9g}"
    print(f"{name:22}{medians}{ours.std():12.3g}{values.std():12.3g}")
