"""What `peaks` and `paper` share: nothing is subtracted, so each peak is archived as it comes."""

from abc import abstractmethod

import numpy as np
from msgspec import field
from msgspec.structs import replace

from colony.coordination.archive import NEWS, Archived
from colony.coordination.state import Colony
from colony.evolution.founding import Group
from colony.evolution.purpose import Purpose
from colony.evolution.shape import marginal_sigma
from colony.plans.search import Search
from colony.plans.seeds import Seed, seeds_of_jumps
from colony.protocol.cluster import Cluster
from colony.protocol.jobs import Job
from colony.refinement.peak import NOISE_SIGMAS, Peak
from likelihood.service.views import View

KNOWN_TO_A_CLUSTER = 24
"""The nearest modes. More would only swell its reports."""
POLISHED_IN_FULL = 16
"""Beyond this many modes, low ones are polished roughly until the search finds no more."""
MOST_REFITS = 6
"""A mode that so many climbs have not brought to its summit is reported as unpolished."""
REFIT_SHRINKAGE = 100
"""A refit's first steps are this much below sigma, so that they stay on a low mode's small hill."""


class Independent(Search, eq=False, kw_only=True):
    refits: dict[int, int] = field(default_factory=dict)
    """How often each mode has been climbed again."""

    @abstractmethod
    def refill(self, colony: Colony) -> None:
        """Queue more work, if any is due. It is called when none is waiting."""

    def next_job(self, colony: Colony) -> Job | None:
        if not self.waiting:
            self.refill(colony)
        job = self.waiting.pop(0) if self.waiting else None
        return self._launch(colony, job) if isinstance(job, Seed) else job

    def archive(self, colony: Colony, peak: Peak) -> Archived | None:
        """Take in a peak, and give the mode that it has become or bettered, if any."""
        archive = colony.archive
        moved = {
            number
            for number, value in peak.compared_at.items()
            if (now := archive.get(number)) and now.value > value + now.tolerance
        }
        peak = replace(peak, compared=tuple(each for each in peak.compared if each not in moved))
        if not self.reconcile(colony, peak, archive.known, View()):
            return None
        if (old := archive.get(peak.purpose.mode)) is not None:
            slack = max(peak.tolerance, NOISE_SIGMAS * old.noise) + colony.traits.resolution
            if old.value > peak.value + slack:
                return None  # Another cluster has bettered the mode while this one refitted it.
            archive.remove(old.id)
        if (twin := archive.get(peak.same_as)) is not None:
            if not (peak.measured and peak.value > twin.value):
                return None
            old, mode = twin, colony.enter(peak, instead_of=twin.id)
        elif peak.measured and self.keeps(colony, peak):
            mode = colony.enter(peak, instead_of=peak.purpose.mode)
        else:
            return None
        if len(archive.modes) > (most := colony.rules.max_modes):
            archive.remove(archive.modes[-1].id)
            colony.warnings["max_modes"] = (
                f"There are more than max_modes = {most} modes; the best are kept."
            )
        # The jumps from a place on the slope say nothing of those from the summit.
        news = old is None or peak.value > old.value + NEWS
        if news and archive.get(mode) is not None:
            self._jump(colony, peak, mode)
        if peak.walls and (pressing := archive.get(mode)) and self.matters(colony, pressing):
            walls = peak.walls.spanning(colony.traits.walls or peak.walls)
            colony.traits = replace(colony.traits, walls=walls)
            self.waiting.insert(0, _refit(pressing))
        return archive.get(mode)

    def ceiling(self, colony: Colony) -> float:
        """A climb that ends below this is rough at first, and the more so the lower it ends."""
        return -np.inf

    def anneals(self, colony: Colony, seed: Seed) -> bool:
        """Whether an explorer evolves before it polishes."""
        return True

    def keeps(self, colony: Colony, peak: Peak) -> bool:
        """Whether a new peak is worth archiving."""
        return True

    def follows(self, colony: Colony, peak: Peak) -> bool:
        """Whether a new mode's jumps are worth trying."""
        return True

    def finish_rough_modes(self, colony: Colony, in_full: bool = True) -> None:
        """Climb again each mode that is not known to be at its summit, but for a crowd's low ones.

        A rough climb may have ended on the slope of another mode, and would be listed beside it.
        Unless `in_full`, only the highest few are climbed, and only once.
        """
        for rank, mode in enumerate(colony.archive.modes):
            is_due = rank < POLISHED_IN_FULL and mode.id not in self.refits
            if is_due or (in_full and self.matters(colony, mode)):
                self.waiting += self.refit_if_rough(colony, mode)

    def refit_if_rough(self, colony: Colony, mode: Archived) -> list[Seed]:
        """A further climb, unless it is at its summit, is being climbed, or has had enough."""
        jobs = (job for job in (*colony.jobs(), *self.waiting) if isinstance(job, Seed | Cluster))
        refits = self.refits.get(mode.id, 0)
        if (
            refits >= MOST_REFITS
            or mode.polished(colony.traits)
            or any(job.purpose.mode == mode.id for job in jobs)
        ):
            return []
        self.refits[mode.id] = refits + 1
        return [_refit(mode)]

    def _jump(self, colony: Colony, peak: Peak, mode: int) -> None:
        if colony.rules.antipodal and peak.jumps is not None and self.follows(colony, peak):
            purpose, space = Purpose("jump", source=mode), colony.traits.space
            self.waiting += seeds_of_jumps(peak.point, peak.axes, peak.jumps, purpose, space)

    def _launch(self, colony: Colony, seed: Seed) -> Cluster:
        archive, refit, group = colony.archive, seed.purpose.kind == "refit", seed.group
        known = archive.known.without([seed.purpose.mode or 0] if refit else [])
        space = colony.traits.space
        place = space.ordered(group.points[0])
        known = known.neighbours(place, group.fitness[0], KNOWN_TO_A_CLUSTER, space)
        cluster = seed.found(colony, View(), known, self.anneals(colony, seed))
        if refit or not seed.purpose.survey:
            return cluster
        crowded = len(archive.modes) >= POLISHED_IN_FULL
        return replace(cluster, ceiling=archive.modes[0].value if crowded else self.ceiling(colony))


def _refit(mode: Archived) -> Seed:
    shape = mode.axes / REFIT_SHRINKAGE
    group = Group(mode.point[None], np.array([mode.value]), marginal_sigma(shape), shape=shape)
    return Seed(group, Purpose("refit", mode=mode.id))
