"""Keeping a source well fitted: its jumps, its refits, and its place in the residual."""

from functools import partial
from itertools import takewhile

import numpy as np
from msgspec.structs import replace

from colony.coordination.archive import Archived
from colony.evolution.mechanisms import REFITS
from colony.evolution.purpose import Purpose
from colony.evolution.shape import marginal_sigma
from colony.plans.seeds import seeds_of_jumps
from colony.plans.sources.places import coordinate, disturbed, is_open, neighbours
from colony.plans.sources.state import Edit, Source, SourceColony, Version
from colony.plans.sources.work import OVERSHADOWED_SHARE, Agenda, queue
from colony.refinement.peak import Peak
from colony.refinement.reappraisal import Reappraisal
from likelihood.records import Array
from likelihood.service.evaluator import View

MOST_JUMP_ROUNDS, MOST_REFITS = 6, 8
"""Sources that keep disturbing each other must settle in the end."""
CLEAR_GAIN = 1.0
"""A fit that is better by this much is another fit, not the same one polished further."""
SLIGHT_CHANGE = 0.02
"""A signal that changes the log-likelihood by less leaves its neighbours undisturbed."""
MINOR_MODE_SHARE = 0.5
"""A peak below this share of its source's best is only an echo of it."""
TAIL_SHARE = 0.005
"""A source this much fainter than another may be just a piece of it, even beyond `reach`."""


def tend(colony: SourceColony, source: Source, agenda: Agenda) -> None:
    """Refit a source that has been disturbed, or try its alternatives and jumps."""
    if agenda.works_on(source.id):
        return
    head = colony.archive.of(source.id)[0]
    may_jump = colony.rules.antipodal and source.jump_rounds < MOST_JUMP_ROUNDS
    jumps = source.jumps if may_jump and not source.has_alternatives else None
    earlier, source.jumping_on = source.jumping_on, None
    if colony.traits.alternatives_cost and not source.reappraised:
        source.jumping_on = earlier or _version(colony, source)
        source.reappraised, view = True, View(source.jumping_on.others)
        purpose, source.jump_rounds = Purpose("jump", source.id), source.jump_rounds + 1
        scale, best_only = marginal_sigma(head.axes), not colony.rules.antipodal
        if best_only:
            purpose = replace(purpose, origin=REFITS)
        colony.plan.waiting.append(Reappraisal(head.point, scale, view, purpose, best_only))
    elif jumps is not None and not source.jumped:
        source.jumped, source.jump_rounds = True, source.jump_rounds + 1
        likely, source.jumps = np.split(jumps, [colony.traits.likely_jumps or len(jumps)])
        source.jumping_on = earlier or _version(colony, source)
        _try(colony, source, head, likely)
    elif source.refits < MOST_REFITS and disturbed(colony, head.point, head.version, source.id):
        source.refits += 1
        queue(colony, head.point, head.axes, Purpose("refit", source.id, head.id))
    elif source.overshadowed:
        source.overshadowed = False
        queue(colony, head.point, head.axes, Purpose("refit", source.id, head.id))
    elif jumps is not None and len(jumps):
        here = coordinate(colony, head.point)
        if all(work.value <= OVERSHADOWED_SHARE * head.value for work in agenda.near(here, here)):
            source.jumps, source.jumping_on = None, _version(colony, source)
            _try(colony, source, head, jumps)
    else:
        colony.plan.to_tend().discard(source.id)


def _version(colony: SourceColony, source: Source) -> Version:
    return Version(len(colony.plan.edits), colony.plan.signals(without=source.id))


def _try(colony: SourceColony, source: Source, head: Archived, jumps: Array) -> None:
    purpose, space = Purpose("jump", source.id), colony.traits.space
    colony.plan.waiting += seeds_of_jumps(head.point, head.axes, jumps, purpose, space)


def note_edit(colony: SourceColony, source: Source) -> None:
    """Its signal has come, gone or changed, so those within reach are to be looked at."""
    here = coordinate(colony, source.signal)
    colony.plan.edits.append(Edit(source.id, here))
    colony.plan.to_tend().update(s.id for _, s in neighbours(colony, here, colony.traits.reach))


def overshadow(colony: SourceColony, value: float) -> None:
    """A new source of this value may be the cause of far fainter ones, wherever they are."""
    for mode in takewhile(lambda m: m.value < TAIL_SHARE * value, reversed(colony.archive.modes)):
        source = colony.plan.source(mode.source)
        if source is not None and mode is colony.archive.of(source.id)[0]:
            source.overshadowed = True
            colony.plan.to_tend().add(source.id)


def unsettle_neighbours(colony: SourceColony, here: float) -> None:
    """A new signal here entitles the sources within reach to be refitted again."""
    for _, source in neighbours(colony, here, colony.traits.reach):
        source.refits = 0


def finish_minor_modes(colony: SourceColony) -> None:
    for source in filter(partial(is_open, colony), colony.plan.sources):
        for mode in (modes := colony.archive.of(source.id)):
            outdated = disturbed(colony, mode.point, mode.version, source.id)
            judged = replace(mode, noise=modes[0].noise)
            if not judged.polished(colony.traits) or (outdated and source.refits < MOST_REFITS):
                queue(colony, mode.point, mode.axes, Purpose("refit", source.id, mode.id))


def dismiss(colony: SourceColony, source: Source) -> None:
    colony.plan.drop(source)
    colony.plan.dismissals.append(colony.plan.admitted_at(source))
    for mode in colony.archive.of(source.id):
        colony.archive.remove(mode.id)
    note_edit(colony, source)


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
    """The modes that were fitted to older data feel the new residual much as this one did."""
    shift = peak.value - peak.gain - refitted.value
    for mode in colony.archive.of(refitted.source):
        if mode.version < peak.purpose.version:
            colony.archive.put(replace(mode, value=mode.value + shift))


def _not_worth_keeping(colony: SourceColony, peak: Peak, head: Archived) -> bool:
    faint = peak.value < max(colony.traits.threshold, MINOR_MODE_SHARE * head.value)
    faint |= peak.value + peak.tolerance < head.value - colony.traits.mode_depth
    return faint or (peak.value < head.value and peak.on_a_pole(colony.traits))


def _follow(colony: SourceColony, source: Source, peak: Peak, old: Archived) -> None:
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
        note_edit(colony, source)
    if climb > (10 if refitted else 3) * (CLEAR_GAIN + peak.noise):
        source.jumps, source.jumped = peak.jumps, False
        if refitted:  # It was found beside much that has since been subtracted.
            source.reappraised &= source.jump_rounds >= MOST_JUMP_ROUNDS
        else:
            unsettle_neighbours(colony, coordinate(colony, peak.point))
