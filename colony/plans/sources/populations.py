"""The last stage of a source: a heated population, and climbs from where it has found no mode."""

import numpy as np
from msgspec.structs import replace

from colony.evolution.mechanisms import TEMPERING
from colony.evolution.purpose import Purpose
from colony.evolution.shape import marginal_sigma
from colony.plans.seeds import seed_at
from colony.plans.sources.fitting import CHANGED_GAIN
from colony.plans.sources.places import is_open
from colony.plans.sources.state import SourceColony
from colony.posterior.homes import MOST_HOMES, Homes
from colony.posterior.reheating import Reheated, Reheating
from likelihood.service.views import View


def reheat(colony: SourceColony) -> None:
    """Queue a population for each source that has none of its present fit."""
    plan, archive, traits = colony.plan, colony.archive, colony.traits
    for source in (each for each in plan.sources if traits.reheated and is_open(colony, each)):
        modes = archive.of(source.id)
        slack = CHANGED_GAIN + modes[0].tolerance
        if abs(modes[0].value - source.cooled_below) > slack and source.may("reheat"):
            source.attempt("reheat")
            source.cooled, source.cooled_below = None, modes[0].value
            heat, known = modes[0].heat(traits), archive.as_known(modes)
            axes = np.array([mode.axes for mode in modes[:MOST_HOMES]]) * heat**0.5
            homes = Homes(replace(known, values=known.values / heat, noise=0.0), axes)
            blur = heat if heat > 1 else None  # Without any, it also weighs the hypotheses.
            view = View(plan.signals(without=source.id), modes[0].point, heat=blur)
            purpose = Purpose("jump", source.id, origin=TEMPERING)
            plan.waiting.append(Reheating(homes, view, purpose))


def accept_population(colony: SourceColony, outcome: Reheated) -> None:
    """Keep a population with its source, and climb from its leads."""
    if (source := colony.plan.source(outcome.purpose.source)) and len(outcome.cooled.points):
        source.cooled = outcome.cooled
        head = colony.archive.of(source.id)[0]
        scale = marginal_sigma(head.axes)
        leads = outcome.cooled.leads[: None if colony.rules.antipodal and not head.noise else 0]
        colony.plan.waiting += [seed_at(point, outcome.purpose, scale) for point in leads]
