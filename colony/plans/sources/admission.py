"""How a candidate becomes a source, or shows that a source was a poor fit."""

import numpy as np

from colony.evolution.mechanisms import JUMPS
from colony.evolution.purpose import Purpose
from colony.plans.seeds import seeds_of_jumps
from colony.plans.sources.fitting import CLEAR_GAIN, advance, dismiss, renew_refits, subtract
from colony.plans.sources.life import Source
from colony.plans.sources.places import coordinate, disturbed, gap, is_open, neighbours
from colony.plans.sources.state import Candidate, SourceColony
from colony.plans.sources.work import Agenda, claim_of, queue, survey_of
from colony.refinement.peak import Peak

CONTESTED = 2
"""How many of the nearest sources a candidate contests."""
ENTANGLED = 1.5
"""A candidate that grows this much when a source is put back may be what that source left."""
CLEARLY_LOUDER = 1.1
"""At `max_modes`, a candidate must be this many times as high as the source that it replaces."""
SIDE_PEAK_WIDTHS = 10
"""A source's side peaks lie within this many family widths of it."""
USUAL_DISMISSALS, TURNOVER_FACTOR = 2, 8.0
"""Where more sources than this have been dismissed, no template fits the data well, and poor fits
could replace each other for ever. So a source there prompts no new surveys, and each further
dismissal multiplies by this factor the log-likelihood by which a rival must beat it."""
PIECE_SHARE, TWIN_WIDTHS = 0.05, 2
"""A source this much fainter than one that near may be a piece of it; so may any this close."""


def judge(colony: SourceColony, candidate: Candidate, agenda: Agenda) -> None:
    """Once no louder work is near, confirm a candidate, let it contest a source, or admit it."""
    peak, traits = candidate.peak, colony.traits
    here = coordinate(colony, peak.point)
    if any(work.value > peak.value for work in agenda.near(here, here)):
        return
    near = neighbours(colony, here, traits.reach)
    apart = not neighbours(colony, here, traits.family_width)
    # A source that has been reappraised is no poor fit of a signal elsewhere.
    doubt = SIDE_PEAK_WIDTHS * traits.family_width if traits.alternatives_cost else traits.reach
    contested = [source for distance, source in near[:CONTESTED] if distance <= doubt]
    if disturbed(colony, peak.point, peak.purpose.version):
        queue(colony, peak.point, peak.axes, peak.purpose.sequel("confirm", peak.value))
        if near and apart and not traits.laddered:
            _follow_side_peak(colony, peak, near[0][1].id, near[0][0])
    elif contested and not candidate.contested:
        candidate.contested = True
        for source in contested:
            purpose = peak.purpose.sequel("rival", peak.value, source.id)
            queue(colony, peak.point, peak.axes, purpose)
        return
    elif (apart or not traits.exclusive) and _make_room(colony, peak):
        _admit(colony, peak, agenda)
    colony.plan.candidates.remove(candidate)
    agenda.remove(claim_of(colony, candidate))


def retry_pieces(colony: SourceColony) -> None:
    """Put back each faint source beside a loud one, which is refitted. A true one comes again.

    Two fits that share one signal hold each other in place, so no refit of either would part them.
    """
    width = SIDE_PEAK_WIDTHS * colony.traits.family_width
    for source in [each for each in colony.plan.sources if is_open(colony, each)]:
        head, here = colony.archive.of(source.id)[0], coordinate(colony, source.signal)
        for distance, host in neighbours(colony, here, width):
            share = 1.0 if distance < TWIN_WIDTHS * colony.traits.family_width else PIECE_SHARE
            is_due = host.may("retrial") and not source.turnover
            is_due &= not colony.traits.laddered or bool(colony.archive.of(host.id)[0].misfit)
            if is_due and head.value < share * colony.archive.of(host.id)[0].value:
                host.attempt("retrial")
                host.renew("review")
                renew_refits(colony, here)
                _give_back(colony, source)
                break


def _give_back(colony: SourceColony, source: Source) -> None:
    """Dismiss a source, but climb again from its peak."""
    head = colony.archive.of(source.id)[0]
    dismiss(colony, source)
    again = Purpose("confirm", value_alone=head.value, origin=next(iter(head.credits), None))
    queue(colony, head.point, head.axes, again)


def _make_room(colony: SourceColony, peak: Peak) -> bool:
    """Tell whether another source has room. The faintest gives way to a clearly louder one."""
    sources, most = colony.plan.sources, colony.rules.max_modes
    if len(sources) < most:
        return True
    colony.warnings["max_modes"] = (
        f"There are more than max_modes = {most} sources. The loudest are kept, and the rest are "
        "still in the data, where they may bias the fits."
    )
    faintest = min(sources, key=lambda source: colony.archive.of(source.id)[0].value)
    if louder := peak.value > CLEARLY_LOUDER * colony.archive.of(faintest.id)[0].value:
        dismiss(colony, faintest)
    return louder


def _follow_side_peak(colony: SourceColony, peak: Peak, source: int, distance: float) -> None:
    """Try the jumps of a runner-up near a source: from a side peak they may reach the true one."""
    close = distance < SIDE_PEAK_WIDTHS * colony.traits.family_width
    loud = peak.value > colony.archive.of(source)[0].value / 2
    if close and loud and peak.jumps is not None and colony.rules.antipodal:
        purpose, space = Purpose("review", source, origin=JUMPS), colony.traits.space
        jumps = peak.jumps[: colony.traits.likely_jumps]
        colony.plan.waiting += seeds_of_jumps(peak.point, peak.axes, jumps, purpose, space)


def _admit(colony: SourceColony, peak: Peak, agenda: Agenda) -> None:
    assert peak.signal is not None
    source = Source(len(colony.plan.edits), peak.signal, peak.jumps)
    if peak.purpose.only_fit or colony.traits.alternatives_cost:
        source.phase = "reappraised" if peak.purpose.only_fit else "new"
    gaps = gap(colony, np.array(colony.plan.dismissals), coordinate(colony, peak.point))
    dismissed = int((gaps <= SIDE_PEAK_WIDTHS * colony.traits.family_width).sum())
    source.turnover = max(dismissed - USUAL_DISMISSALS, 0)
    subtract(colony, source, peak)
    advance(colony, source, agenda)


def accept_rival(colony: SourceColony, source: Source, peak: Peak) -> None:
    """Put a rival in a source's place, if it explains more of the same data."""
    head = colony.archive.of(source.id)[0]
    lead = CLEAR_GAIN * TURNOVER_FACTOR**source.turnover + max(1e-6 * head.value, head.tolerance)
    if peak.measured and peak.value > head.value + lead:
        _give_back(colony, source)
        _admit(colony, peak, Agenda(colony))
    elif colony.traits.laddered:
        return  # If the candidate changes the source much, that climbs the ladder again.
    elif peak.purpose.kind == "rival" and peak.value > ENTANGLED * peak.purpose.value_alone:
        _review(colony, source, peak.purpose.value_alone)


def _review(colony: SourceColony, source: Source, challenger: float) -> None:
    """Search for a source afresh, now that more of its neighbours are subtracted.

    One survey often misses its true peak, so the candidate of this value contests it again.
    """
    if not source.may("review", reserve=source.turnover):
        return
    source.attempt("review")
    for candidate in colony.plan.candidates:
        candidate.contested &= candidate.peak.value != challenger
    here, purpose = coordinate(colony, source.signal), Purpose("review", source.id)
    for region, (low, high, _) in zip(colony.regions, colony.plan.regions(colony), strict=True):
        if low <= here <= high:
            colony.plan.waiting.append(survey_of(colony, region, purpose))
