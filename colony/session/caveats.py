"""What a user should know of how a search ended, before trusting its result."""

from collections.abc import Iterator

from colony.coordination.state import Colony
from colony.refinement.peak import NOISE_SIGMAS, PRECISION
from likelihood.caveat import Caveat
from likelihood.problem import Problem, defines

CUTS = {
    "max_evaluations": "by max_evaluations",
    "max_seconds": "by max_seconds",
    "stopped": "by a stop",
    "retired": "by a migration policy that retired every cluster",
    "error": "by an error",
}
THIN_COVERAGE = 0.05
"""The default rule for stopping ensures that no basin this large is missed."""


def of_search(search: Colony, stop_reason: str, problem: Problem) -> Iterator[Caveat]:
    modes, traits = search.archive.modes, search.traits
    if search.tally.nan + search.tally.minus_infinity >= search.tally.evaluations > 0:
        yield Caveat(
            "no_finite_value",
            f"No finite value was found in {search.tally.evaluations:,} evaluations. Check the "
            "likelihood and its bounds, or give start, a point that meets the constraints.",
        )
    if cut := CUTS.get(stop_reason):
        text = f"The search was cut short {cut}: even the best peak may be missing."
        yield Caveat("cut_short", text)
    elif stop_reason == "converged" and modes:
        rough = [mode for mode in modes if not mode.polished(traits)]
        if count := sum(search.plan.matters(search, mode) for mode in rough):
            text = f"{count:,} of the peaks that matter could not be climbed to a certain summit."
            yield Caveat("unpolished", text)
        is_thin = (search.plan.missed_basin() or 0.0) > THIN_COVERAGE and not search.rules.patience
        if (
            is_thin
            and 2 * (search.tally.nan + search.tally.minus_infinity) > search.tally.evaluations
        ):
            text = "So little of the prior is finite that even a large basin may have been missed."
            yield Caveat("thin_coverage", text)
    # Where a model measures its misfit, the roughness stands for that, and the model warns of it.
    scatter = NOISE_SIGMAS * search.archive.roughness
    if scatter > PRECISION and not defines(problem, "misfit"):
        yield Caveat(
            "rough",
            f"The likelihood is rough: values scatter by {modes[0].noise:.1g} at the best mode. "
            f"Valleys shallower than {scatter:.1g} were ignored, and widths measured above that.",
        )
