"""Posterior samples, evidence and weight for every mode that a search has reported.

The logic is pure: `plan` makes jobs, an actor calls `advance` on one until it is `Sampled`, and
`combine` turns those into a `Posterior`.
"""

from colony.posterior.outcome import UNSETTLED_ERROR, Sampled
from colony.posterior.sampling import Sampling, advance, conclude, plan
from colony.posterior.target import Target
from colony.posterior.tempering import Cooled, Tempering
from colony.posterior.weights import ModePosterior, Posterior, combine

__all__ = [
    "UNSETTLED_ERROR",
    "Cooled",
    "ModePosterior",
    "Posterior",
    "Sampled",
    "Sampling",
    "Target",
    "Tempering",
    "advance",
    "combine",
    "conclude",
    "plan",
]
