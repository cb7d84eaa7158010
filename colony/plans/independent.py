"""What `peaks` and `paper` share: nothing is subtracted, so each peak is archived as it comes."""

from abc import abstractmethod

from msgspec.structs import replace

from colony.coordination.state import Colony
from colony.evolution.purpose import Purpose
from colony.evolution.shape import marginal_sigma
from colony.plans.search import Search
from colony.plans.seeds import Seed, seed_at, seeds_of_jumps
from colony.protocol.cluster import Cluster
from colony.protocol.jobs import Job
from colony.refinement.peak import Peak
from likelihood.service.evaluator import View

KNOWN_TO_A_CLUSTER = 24
"""The nearest modes. More would only swell its reports."""
POLISHED_IN_FULL = 16
"""Beyond this many modes, low ones are polished roughly until the search finds no more."""
REFIT_SHRINKAGE = 100
"""A refit's first steps are this much below sigma, so that they stay on a low mode's small hill."""


class Independent(Search, eq=False, kw_only=True):
    @abstractmethod
    def refill(self, colony: Colony) -> None:
        """Queue more work, if any is due. It is called when none is waiting."""

    def next_job(self, colony: Colony) -> Job | None:
        if not self.waiting:
            self.refill(colony)
        job = self.waiting.pop(0) if self.waiting else None
        return _launch(colony, job) if isinstance(job, Seed) else job

    def archive(self, colony: Colony, peak: Peak) -> bool:
        """Take in a peak, and say if it is news: a new mode, or a much better fit of one."""
        archive = colony.archive
        if not self.reconcile(colony, peak, archive.known, View()):
            return False
        if (old := archive.get(peak.purpose.mode)) is not None:
            if old.value > peak.value + peak.tolerance + colony.traits.resolution:
                return False  # Another cluster has bettered the mode while this one refitted it.
            archive.remove(old.id)
        if (twin := archive.get(peak.same_as)) is not None:
            if better := peak.measured and peak.value > twin.value:
                colony.enter(peak, instead_of=twin.id)
            return better and peak.value > twin.value + max(1.0, 2 * twin.tolerance)
        if not peak.measured or not self.keeps(colony, peak):
            return False
        mode = colony.enter(peak, instead_of=peak.purpose.mode)
        if len(archive.modes) > (most := colony.rules.max_modes):
            archive.keep(archive.modes[:-1])
            colony.warnings["max_modes"] = (
                f"There are more than max_modes = {most} modes; the best are kept."
            )
        news = peak.purpose.kind != "refit" and archive.get(mode) is not None
        if (
            news
            and colony.rules.antipodal
            and peak.jumps is not None
            and self.follows(colony, peak)
        ):
            purpose, scale = Purpose("jump", source=mode), marginal_sigma(peak.axes)
            self.waiting += seeds_of_jumps(peak.jumps, purpose, scale, colony.traits.space)
        return news

    def keeps(self, colony: Colony, peak: Peak) -> bool:
        """Whether a new peak is worth archiving."""
        return True

    def follows(self, colony: Colony, peak: Peak) -> bool:
        """Whether a new mode's jumps are worth trying."""
        return True

    def finish_rough_modes(self, colony: Colony) -> None:
        self.waiting += [
            seed_at(
                mode.point,
                Purpose("refit", mode=mode.id),
                marginal_sigma(mode.axes) / REFIT_SHRINKAGE,
            )
            for mode in colony.archive.modes
            if not mode.polished(colony.traits)
        ]


def _launch(colony: Colony, seed: Seed) -> Cluster:
    archive = colony.archive
    known = archive.known
    if seed.purpose.kind == "refit":
        known = archive.as_known([mode for mode in archive.modes if mode.id != seed.purpose.mode])
    known = known.nearest(seed.group.points[0], KNOWN_TO_A_CLUSTER, colony.traits.space)
    cluster = seed.found(colony, View(), known)
    if seed.purpose.kind == "refit" or len(archive.modes) < POLISHED_IN_FULL:
        return cluster
    return replace(cluster, ceiling=archive.modes[0].value)
