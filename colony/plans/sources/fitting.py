"""Keeping a source well fitted: its jumps, its refits, and its place in the residual."""

from itertools import takewhile

import numpy as np
from msgspec.structs import replace

from colony.coordination.archive import Archived
from colony.evolution.mechanisms import REFITS
from colony.evolution.purpose import Purpose
from colony.evolution.shape import marginal_sigma
from colony.plans.seeds import seeds_of_jumps
from colony.plans.sources.life import LIMITS, Source
from colony.plans.sources.places import coordinate, disturbed, is_open, neighbours, regions_near
from colony.plans.sources.state import SourceColony
from colony.plans.sources.work import OVERSHADOWED_SHARE, Agenda, queue
from colony.refinement.peak import Peak
from colony.refinement.reappraisal import Reappraisal
from likelihood.records import Array
from likelihood.service.views import View

CLEAR_GAIN = 1.0
"""A fit that is better by this much is another fit, not the same one polished further."""
FIRST_CLUSTERS, GROSS_SHARE, TELLING_VALUE = 3, 0.02, 2000.0
"""So many climb the ladder at first, and all follow if that leaves a misfit of this share. Below
that value a wrong peak need leave no misfit, so all climb at once."""
CHANGED_GAIN = 4.0
"""A source whose value changes by more needs its jumps and its population anew."""
SLIGHT_CHANGE = 0.02
"""A signal that changes the log-likelihood by less leaves its neighbours undisturbed."""
MINOR_MODE_SHARE = 0.5
"""A peak below this share of its source's best is only an echo of it."""
TAIL_SHARE = 0.005
"""A source this much fainter than another may be just a piece of it, even beyond `reach`."""


def advance(colony: SourceColony, source: Source, agenda: Agenda) -> None:
    """Queue the next work on a source: its alternatives, likely jumps, refits and other jumps."""
    if agenda.works_on(source.id):
        return
    plan, head = colony.plan, colony.archive.of(source.id)[0]
    jumps = source.jumps if colony.rules.antipodal and source.may("jump") else None
    earlier, source.jumping_on = source.jumping_on, None
    refit = Purpose("refit", source.id, head.id)
    is_first = source.attempts.get("ladder") == 1 and source.phase == "likely_jumps"
    if is_first and head.misfit > GROSS_SHARE * head.value:
        source.phase = "new"
    if source.phase == "new" and not source.may("ladder"):
        source.phase = "likely_jumps"
    is_outdated = source.may("refit") and disturbed(colony, head.point, head.version, source.id)
    if is_outdated and colony.traits.laddered:  # Its further climbs are too costly to waste.
        source.attempt("refit")
        queue(colony, head.point, head.axes, refit)
    elif source.phase == "new" and source.may("jump"):
        source.attempt("ladder" if colony.traits.laddered else "jump")
        source.phase, source.jumping_on = "reappraised", earlier or plan.seen_by(source.id)
        best_only, view = not colony.rules.antipodal, View(source.jumping_on.others)
        purpose = Purpose("jump", source.id, origin=REFITS if best_only else None)
        job = Reappraisal(head.point, marginal_sigma(head.axes), view, purpose, best_only)
        is_first = source.attempts.get("ladder") == 1 and head.value > TELLING_VALUE
        plan.waiting.append(replace(job, clusters=FIRST_CLUSTERS if is_first else None))
    elif source.phase == "likely_jumps" and jumps is not None:
        source.attempt("jump")
        source.phase, source.jumping_on = "other_jumps", earlier or plan.seen_by(source.id)
        likely, source.jumps = np.split(jumps, [colony.traits.likely_jumps or len(jumps)])
        _jump(colony, source, head, likely)
    elif is_outdated:
        source.attempt("refit")
        queue(colony, head.point, head.axes, refit)
    elif source.overshadowed:
        source.overshadowed = False
        queue(colony, head.point, head.axes, refit)
    elif source.phase == "other_jumps" and jumps is not None and len(jumps):
        here = coordinate(colony, head.point)
        if all(work.value <= OVERSHADOWED_SHARE * head.value for work in agenda.near(here, here)):
            source.phase, source.jumping_on = "jumped", plan.seen_by(source.id)
            _jump(colony, source, head, jumps)
    else:
        plan.due.discard(source.id)


def _jump(colony: SourceColony, source: Source, head: Archived, jumps: Array) -> None:
    purpose, space = Purpose("jump", source.id), colony.traits.space
    colony.plan.waiting += seeds_of_jumps(head.point, head.axes, jumps, purpose, space)


def subtract(colony: SourceColony, source: Source, peak: Peak) -> None:
    """Take a new source out of the data, and have all that it may bear on looked at again."""
    plan, archive, here = colony.plan, colony.archive, coordinate(colony, peak.point)
    plan.add(source)
    colony.enter(peak, source.id)
    _note_edit(colony, source)
    for mode in takewhile(lambda m: m.value < TAIL_SHARE * peak.value, reversed(archive.modes)):
        if (faint := plan.source(mode.source)) is not None and mode is archive.of(faint.id)[0]:
            faint.overshadowed = True
            plan.due.add(faint.id)
    for region in [] if source.turnover else regions_near(colony, here).tolist():
        plan.count_surveys(colony, region, 0)
    renew_refits(colony, here)


def dismiss(colony: SourceColony, source: Source) -> None:
    colony.plan.drop(source)
    colony.plan.dismissals.append(float(colony.plan.edits[source.id, 1]))
    for mode in colony.archive.of(source.id):
        colony.archive.remove(mode.id)
    _note_edit(colony, source)


def _note_edit(colony: SourceColony, source: Source) -> None:
    """Record that a signal has come, gone or changed, so that its neighbours are looked at."""
    here = coordinate(colony, source.signal)
    colony.plan.edits = np.vstack([colony.plan.edits, (source.id, here)])
    colony.plan.due.update(s.id for _, s in neighbours(colony, here, colony.traits.reach))


def renew_refits(colony: SourceColony, here: float) -> None:
    """Let the sources within reach of a new signal be refitted as often as at first."""
    for _, source in neighbours(colony, here, colony.traits.reach):
        source.renew("refit")


def climb_again(colony: SourceColony) -> None:
    """Send each source up the ladder again whose misfit no other source has explained.

    One whose jumps were tried on other data repeats them, now that its neighbours are settled.
    """
    for source in (each for each in colony.plan.sources if is_open(colony, each)):
        is_misfit = colony.traits.laddered and colony.archive.of(source.id)[0].misfit
        if is_misfit and source.may("return"):
            source.attempt("return")
            source.attempts["ladder"], source.phase = LIMITS["ladder"] - 1, "new"
            source.renew("jump")
            advance(colony, source, Agenda(colony))
        elif source.jumps_to_repeat is not None and source.may("return") and colony.rules.antipodal:
            source.attempt("return")
            source.jumping_on = colony.plan.seen_by(source.id)
            _jump(colony, source, colony.archive.of(source.id)[0], source.jumps_to_repeat)
            source.jumps_to_repeat = None


def finish_minor_modes(colony: SourceColony) -> None:
    """Climb again from each mode that is unpolished, or was fitted to outdated data."""
    for source in (each for each in colony.plan.sources if is_open(colony, each)):
        for mode in (modes := colony.archive.of(source.id)):
            outdated = disturbed(colony, mode.point, mode.version, source.id)
            judged = replace(mode, noise=modes[0].noise)
            if not judged.polished(colony.traits) or (outdated and source.may("refit")):
                queue(colony, mode.point, mode.axes, Purpose("refit", source.id, mode.id))


def accept_mode(colony: SourceColony, source: Source, peak: Peak) -> None:
    """Take in a jump or a refit, and let the source's signal follow its best mode."""
    archive = colony.archive
    view = View(colony.plan.signals(without=source.id))
    known = replace(archive.as_known(archive.of(source.id)), noise=archive.of(source.id)[0].noise)
    if not colony.plan.reconcile(colony, peak, known, view):
        return
    head = archive.of(source.id)[0]
    refits_head = peak.purpose.mode == head.id
    if refits_head and (peak.value <= colony.traits.threshold or peak.remnant):
        dismiss(colony, source)
        return
    if peak.remnant and peak.purpose.mode is None:
        return  # The source would follow it, be dismissed, and be found again, without end.
    if (refitted := archive.get(peak.purpose.mode)) is not None:
        _keep_comparable(colony, refitted, peak)
        head = head if refits_head else archive.of(source.id)[0]
    if (twin := archive.get(peak.same_as)) is not None and twin.source == source.id:
        better = peak.measured and peak.value > twin.value
        if twin.id != peak.purpose.mode and peak.purpose.mode is not None:
            archive.remove(peak.purpose.mode)
        if not better:
            return
        mode = colony.enter(peak, source.id, instead_of=twin.id)
    elif not peak.measured or (not refits_head and _not_worth_keeping(colony, peak, head)):
        if not refits_head:
            archive.remove(peak.purpose.mode)
        return
    else:
        mode = colony.enter(peak, source.id, instead_of=peak.purpose.mode)
    if archive.of(source.id)[0].id == mode:
        _follow(colony, source, peak, head)


def _keep_comparable(colony: SourceColony, refitted: Archived, peak: Peak) -> None:
    """Shift the modes that were fitted to older data by what the new residual did to this one."""
    shift = peak.value - peak.gain - refitted.value
    for mode in colony.archive.of(refitted.source):
        if mode.version < peak.purpose.version:
            colony.archive.put(replace(mode, value=mode.value + shift))


def _not_worth_keeping(colony: SourceColony, peak: Peak, head: Archived) -> bool:
    faint = peak.value < max(colony.traits.threshold, MINOR_MODE_SHARE * head.value)
    faint |= peak.value + peak.tolerance < head.value - colony.traits.mode_depth
    return faint or (peak.value < head.value and peak.on_a_pole(colony.traits))


def _follow(colony: SourceColony, source: Source, peak: Peak, old: Archived) -> None:
    """Subtract a source's new best peak in place of the old, and drop the modes far below it."""
    assert peak.signal is not None
    colony.plan.update(source, peak.signal)
    refitted, depth = peak.purpose.mode == old.id, colony.traits.mode_depth
    for mode in colony.archive.of(source.id):
        # One that was fitted to older data may yet gain what the best has, now and in earlier
        # refits. Those were small, or the source would have been searched anew.
        hope = peak.gain if refitted and mode.version < peak.purpose.version else 0.0
        hope += depth if disturbed(colony, mode.point, mode.version, source.id) else 0.0
        if mode.value + mode.tolerance + hope < peak.value - depth:
            colony.archive.remove(mode.id)
    climb = peak.gain if refitted else peak.value - old.value
    # Half the squared distance between the two signals: the move, and the change of amplitude.
    change = climb + (peak.value - old.value) ** 2 / (4 * peak.value)
    if change > SLIGHT_CHANGE + colony.traits.resolution + peak.noise or not refitted:
        _note_edit(colony, source)
    # A mode that was far lower on other data, or from another peak, may be as high from this one.
    has_changed = colony.traits.laddered and abs(peak.value - old.value) > CHANGED_GAIN + peak.noise
    if peak.jumps is not None and has_changed and refitted:
        source.jumps_to_repeat = peak.jumps
    elif peak.jumps is not None and (has_changed or source.phase == "likely_jumps"):
        source.jumps = peak.jumps
        source.phase = "likely_jumps" if source.phase in ("other_jumps", "jumped") else source.phase
    if climb > (10 if refitted else 3) * (CLEAR_GAIN + peak.noise):
        source.jumps = peak.jumps
        axis = colony.traits.hypothesis_axis
        is_other = axis is not None and int(peak.point[axis]) != int(old.point[axis])
        if (refitted or is_other) and colony.traits.alternatives_cost:
            # Its alternatives were sought on other data, or for another hypothesis.
            source.phase = "new"
        elif source.phase in ("other_jumps", "jumped"):
            source.phase = "likely_jumps"
        if not refitted:
            renew_refits(colony, coordinate(colony, peak.point))
