"""What a user should know of how a search ended, before trusting its result."""

from collections.abc import Iterator, Sequence

from colony.coordination.state import Colony
from colony.refinement.peak import NOISE_SIGMAS, PRECISION
from colony.results.result import Family

CUTS = {
    "max_evaluations": "by max_evaluations",
    "max_seconds": "by max_seconds",
    "stopped": "by a stop",
    "error": "by an error",
}
THIN_COVERAGE = 0.05
"""The default rule for stopping ensures that no basin this large is missed."""
CROWD, CROWD_DEPTH = 12, 4.0
"""So many modes this near to a source's best are a sample of its peaks, and seldom all of them."""


def of_search(search: Colony, stop_reason: str) -> Iterator[str]:
    modes, traits = search.archive.modes, search.traits
    if search.tally.nan + search.tally.minus_infinity >= search.tally.evaluations > 0:
        yield (
            f"No finite value was found in {search.tally.evaluations:,} evaluations. Check the "
            "likelihood and its bounds, or give start, a point that meets the constraints."
        )
    if stop_reason in CUTS:
        yield f"The search was cut short {CUTS[stop_reason]}: even the best peak may be missing."
    elif stop_reason == "converged" and modes:
        rough = [mode for mode in modes if not mode.polished(traits)]
        if count := sum(search.plan.matters(search, mode) for mode in rough):
            yield f"{count:,} of the peaks that matter could not be climbed to a certain summit."
        missed = search.plan.missed_basin() or 0.0
        if missed > THIN_COVERAGE and not search.rules.patience:
            yield "So little of the prior is finite that even a large basin may have been missed."
    # A source's roughness stands for its misfit, of which the model warns in its own words.
    if modes and not traits.subtracts and (scatter := NOISE_SIGMAS * modes[0].noise) > PRECISION:
        yield (
            f"The likelihood is rough: values scatter by {modes[0].noise:.1g} at the best mode. "
            f"Valleys shallower than {scatter:.1g} were ignored, and widths measured above that."
        )


def of_alternatives(families: Sequence[Family]) -> Iterator[str]:
    """For sources whose modes come from `Problem.alternatives`, which lists only so many."""
    crowded = [
        str(number)
        for number, family in enumerate(families, 1)
        if len(modes := family.modes) >= CROWD
        and modes[0].log_likelihood - modes[CROWD - 1].log_likelihood < CROWD_DEPTH
    ]
    if crowded:
        yield (
            f"Source{'s' * (len(crowded) > 1)} {', '.join(crowded)}: {CROWD} or more modes fit "
            "nearly as well as each other, and further ones may not be listed. Go by their spread, "
            "not by one mode's σ."
        )
