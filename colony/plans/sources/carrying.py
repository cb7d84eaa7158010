"""Carrying the sources over to data that has grown.

A fit to the earlier data foretells the new data badly, so it must not stay subtracted. Each source
is put back, and then refined from where it stood, before anything new is looked for. The earliest
on the family axis comes first: it may have grown so loud that it would draw the others' fits away.

A passing disturbance can cost a source its place, and a survey may find only its side peaks. So one
that is lost is tried once more from its last good fit.
"""

from colony.coordination.archive import Archived
from colony.evolution.mechanisms import REFITS
from colony.evolution.purpose import Purpose
from colony.evolution.shape import marginal_sigma
from colony.plans.sources.fitting import dismiss
from colony.plans.sources.places import coordinate, is_open
from colony.plans.sources.state import SourceColony
from colony.refinement.reappraisal import Reappraisal
from likelihood.problem import Traits
from likelihood.service.views import View


def carry_over(colony: SourceColony, traits: Traits, since: float, until: float) -> None:
    """Put back the sources from `since` to `until`, and let the others rest. No job may be out."""
    plan = colony.plan
    lost = [mode for mode in _lost(colony) if coordinate(colony, mode.point) >= since]
    colony.traits, plan.horizon, plan.waiting, plan.candidates = traits, since, [], []
    plan.forget_regions()
    for source in list(plan.sources):
        if since <= coordinate(colony, source.signal) <= until:
            plan.carried.append(colony.archive.of(source.id)[0])
            dismiss(colony, source)
        else:
            source.phase = "resting"
    plan.dismissals = []
    plan.carried.sort(key=lambda mode: coordinate(colony, mode.point))
    plan.expected = list(plan.carried)
    plan.carried += lost


def _lost(colony: SourceColony) -> list[Archived]:
    """List the expected modes that have had their turn, and that no source can have come from."""
    plan = colony.plan
    places = {mode.id: coordinate(colony, mode.point) for mode in plan.expected}
    spoken_for = {mode.id for mode in plan.carried}
    for source in (each for each in plan.sources if places and is_open(colony, each)):
        here = coordinate(colony, source.signal)
        spoken_for.add(min((abs(place - here), mode) for mode, place in places.items())[1])
    return [mode for mode in plan.expected if mode.id not in spoken_for]


def refine_next(colony: SourceColony) -> None:
    if colony.plan.carried:
        mode = colony.plan.carried.pop(0)
        point, view = colony.traits.space.clip(mode.point), View(colony.plan.signals())
        origin, scale = next(iter(mode.credits), REFITS), marginal_sigma(mode.axes)
        purpose = Purpose("confirm", value_alone=mode.value, origin=origin)
        colony.plan.waiting.append(Reappraisal(point, scale, view, purpose, best_only=True))
