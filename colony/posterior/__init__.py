"""Exact posterior samples, evidence and weight for every mode that a search has reported.

The logic is pure: `plan` makes jobs, an actor calls `advance` on one until it is `Sampled`, and
`combine` turns those into a `Posterior`.
"""

from colony.posterior.outcome import ModePosterior, Posterior, Sampled, combine
from colony.posterior.sampling import Sampling, advance, conclude, plan, progress
from colony.posterior.target import Target

__all__ = [
    "ModePosterior",
    "Posterior",
    "Sampled",
    "Sampling",
    "Target",
    "advance",
    "combine",
    "conclude",
    "plan",
    "progress",
]
