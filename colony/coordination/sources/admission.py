"""How a candidate becomes a source, or shows that a source was a poor fit."""

import math

from colony.coordination.sources.fitting import (
    CLEAR_GAIN,
    FIRST_JUMPS,
    dismiss,
    tend,
    unsettle_neighbours,
)
from colony.coordination.sources.work import (
    any_near,
    coordinate,
    disturbed,
    queue,
    span_of,
    survey_of,
    under_way,
)
from colony.coordination.state import Candidate, Colony, Edit, Source, seeds_of_jumps
from colony.evolution.peak import Errand, Peak
from colony.evolution.shape import marginal_sigma

CONTESTED = 2
"""How many of the nearest sources a candidate contests."""
ENTANGLED = 1.5
"""A candidate that grows this much when a source is put back may be what that source left."""
MOST_REVIEWS = 3
SIDE_PEAK_WIDTHS = 10


def judge(colony: Colony, candidate: Candidate) -> None:
    peak, traits = candidate.peak, colony.traits
    here = coordinate(colony, peak.point)
    if any_near(
        colony, [work for work in under_way(colony) if work.value > peak.value], here, here
    ):
        return
    distances = {
        source.id: abs(coordinate(colony, source.signal) - here) for source in colony.sources
    }
    neighbours = sorted(
        (s for s in distances if distances[s] <= traits.reach), key=distances.__getitem__
    )
    apart = min(distances.values(), default=math.inf) > traits.family_width
    if disturbed(colony, peak.point, peak.errand.version):
        queue(colony, peak.point, peak.axes, Errand("confirm"))
        if neighbours and traits.family_width < distances[neighbours[0]]:
            _follow_side_peak(colony, peak, neighbours[0], distances[neighbours[0]])
    elif neighbours and not candidate.contested:
        candidate.contested = True
        for source in neighbours[:CONTESTED]:
            queue(colony, peak.point, peak.axes, Errand("rival", source, stake=peak.value))
        return
    elif apart and len(colony.sources) < colony.rules.max_modes:
        _admit(colony, peak)
    colony.candidates.remove(candidate)


def _follow_side_peak(colony: Colony, peak: Peak, source: int, distance: float) -> None:
    """A runner-up near a source may be another side peak, whose jumps reach the true one."""
    close = distance < SIDE_PEAK_WIDTHS * colony.traits.family_width
    if close and peak.jumps is not None and peak.value > colony.archive.of(source)[0].value / 2:
        errand, scale = Errand("review", source), marginal_sigma(peak.axes)
        jumps = peak.jumps[:FIRST_JUMPS]
        colony.waiting += seeds_of_jumps(jumps, errand, scale, colony.traits.space)


def _admit(colony: Colony, peak: Peak) -> None:
    assert peak.signal is not None
    source = Source(len(colony.edits), peak.signal, peak.jumps, tested=peak.errand.version)
    colony.sources.append(source)
    colony.enter(peak, source.id)
    here = coordinate(colony, peak.point)
    colony.edits.append(Edit(source.id, here, peak.value))
    reach = colony.traits.reach
    for index, region in enumerate(colony.regions):
        low, high = span_of(colony, region)
        if low - reach <= here <= high + reach:
            colony.barren[index] = 0
    unsettle_neighbours(colony, here)
    tend(colony, source)


def accept_rival(colony: Colony, source: Source, peak: Peak) -> None:
    """A rival that explains more of the same data takes the source's place."""
    head = colony.archive.of(source.id)[0]
    if peak.measured and peak.value > head.value + CLEAR_GAIN + 1e-6 * head.value:
        dismiss(colony, source)
        _admit(colony, peak)
        queue(colony, head.point, head.axes, Errand("confirm"))
    elif peak.errand.kind == "rival" and peak.value > ENTANGLED * peak.errand.stake:
        _review(colony, source)


def _review(colony: Colony, source: Source) -> None:
    """Search for a source afresh, now that more of its neighbours are subtracted."""
    if source.reviews >= MOST_REVIEWS:
        return
    source.reviews += 1
    here, errand = coordinate(colony, source.signal), Errand("review", source.id)
    for region in colony.regions:
        low, high = span_of(colony, region)
        if low <= here <= high:
            colony.waiting.append(survey_of(colony, region, errand))
