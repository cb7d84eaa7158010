"""A mode in the user's parameters, as a problem reports it."""

from msgspec import Struct

from likelihood.caveat import Caveat
from likelihood.records import Array


class Description(Struct, frozen=True):
    """A mode as it is reported.

    Args:
        log_likelihood: Its value, by the reference implementation if there is one.
        parameters: The user's parameters, and any that follow from them.
        sigma: The errors of those that have one.
        correlations: In the order of `sigma`.
        flag: Why this is no source, if it fails a consistency test.
        warnings: What the result should say of a source whose best mode this is: each a `Caveat`,
            or plain text.
        intervals: For any parameters whose `sigma` would mislead: the posterior's 5%, 50% and 95%.
        log_tilt: What the prior adds to the peak's height. The search fills it in.
        hypothesis: Its name, if the problem compares several.
        odds: In a source's best mode, the posterior probability of each hypothesis.
        draws: Its part of any rough draws from its source's posterior, as an array for each
            parameter. They give the source's intervals until that is sampled.
        log_evidence: In a whole source's description, its ln Z. The search fills it in.
    """

    log_likelihood: float
    parameters: dict[str, float]
    sigma: dict[str, float]
    correlations: list[list[float]]
    flag: str | None = None
    warnings: tuple[Caveat | str, ...] = ()
    intervals: dict[str, tuple[float, float, float]] = {}
    log_tilt: float | None = None
    hypothesis: str | None = None
    odds: dict[str, float] = {}
    draws: dict[str, Array] = {}
    log_evidence: float | None = None

    @property
    def height(self) -> float:
        """What modes are ranked by."""
        return self.log_likelihood + (self.log_tilt or 0.0)


class Population(Struct, frozen=True, eq=False):
    """Draws of equal weight from one source's posterior, and further points in its far tails.

    Attributes:
        points: In search coordinates, shape (n, d).
        parameters: An array for each of `parameter_names` and `marginal_names`.
        owners: For each point, the index of the mode that it belongs to.
        is_draw: For each point, whether it is one of the draws.
        heat: What the log-likelihood was divided by, to allow for the source's misfit.
    """

    points: Array
    parameters: dict[str, Array]
    owners: Array
    is_draw: Array
    heat: float = 1.0

    def __getitem__(self, which: Array) -> "Population":
        parameters = {name: values[which] for name, values in self.parameters.items()}
        return Population(
            self.points[which], parameters, self.owners[which], self.is_draw[which], self.heat
        )
