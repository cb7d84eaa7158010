"""Which of two modes is right? Sample both, then hand the stored samples to corner and ArviZ.

python examples/posterior.py DIR
"""

import sys
from pathlib import Path

import arviz
import corner
import h5py
import numpy as np

import colony


def log_likelihood(point):
    """A tall narrow peak with a fifth of the mass, and a low wide one with the rest."""
    narrow = -np.sum(((point - 2) / 0.1) ** 2) / 2 + np.log(0.2 / 0.1**2)
    wide = -np.sum(((point + 2) / 0.6) ** 2) / 2 + np.log(0.8 / 0.6**2)
    return np.logaddexp(narrow, wide) - np.log(2 * np.pi)


out = Path(sys.argv[1] if len(sys.argv) > 1 else "two-modes")
bounds = {"x": (-5, 5), "y": (-5, 5)}
result = colony.search(
    log_likelihood,
    bounds,
    posterior=True,
    max_evaluations=40_000,
    seed=1,
    runtime="inline",
    out=out,
)
print(f"ln Z = {result.log_evidence:.3f} ± {result.log_evidence_error:.3f}; it is -ln 100 = -4.605")
for mode in result.modes:
    print(f"x = {mode.parameters['x']:+.2f}: weight {mode.weight:.3f}, R-hat {mode.r_hat:.3f}")

# From here on, nothing of this package is needed.
with h5py.File(out / "samples.h5") as file:
    names, samples = list(file["names"].asstr()), file["modes/0"][()]

corner.corner(samples, labels=names).savefig(out / "corner.png")
chains = dict(zip(names, samples.T.reshape(len(names), 16, -1), strict=True))
print(arviz.summary(arviz.dict_to_dataset(chains)))
