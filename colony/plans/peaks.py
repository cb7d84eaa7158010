"""The plan for a likelihood whose peaks are independent: survey, climb, and survey wider."""

from typing import ClassVar

import numpy as np
from msgspec.structs import replace

from colony.coordination.state import Colony
from colony.evolution.founding import Founders
from colony.evolution.purpose import Purpose
from colony.evolution.rules import Rules
from colony.plans.independent import Independent
from colony.plans.seeds import Seed
from colony.protocol.cluster import Cluster
from colony.protocol.jobs import Job
from colony.refinement import survey
from colony.refinement.peak import Peak
from likelihood.problem import Region
from likelihood.service.evaluator import View

PATIENCE = 8
"""Fruitless surveys before it stops."""
FIRST_DRAWS_PER_AXIS, MOST_DRAWS = 48, 32_768
"""A quick first look, and the size beyond which doubling would hold up the clusters."""
EFFORT_GROWTH, MOST_EFFORT = 1.25, 8.0
"""Each survey's clusters have more offspring, since the peaks that are left are harder."""
PREDICTING_MODES = 12
"""The Gaussians of more modes than this predict too little to show a stray."""
CROWDED = 64
"""With this many modes, the highest peaks are climbed first."""
DRAWS_PER_LOW_PEAK, FEWEST_LOW_PEAKS = 300, 16
"""The run of low peaks that then ends a survey's seeds."""


class Peaks(Independent, eq=False, kw_only=True, tag="peaks"):
    defaults: ClassVar[Rules] = Rules(iterations=0, climb_steps=0)

    surveys: int = 0
    fruitless: int = 0
    """The surveys begun since the last news."""
    draws: int = 0
    """The size of the latest survey."""
    low_peaks: int = 0
    """In a row."""

    def refill(self, colony: Colony) -> None:
        if any(self._holds_up_survey(colony, job) for job in colony.jobs()):
            return
        if self.fruitless < (colony.rules.patience or PATIENCE):
            if self.fruitless == 2:
                self.finish_rough_modes(colony)
            self.waiting += [self._survey(colony, region) for region in colony.regions]
            self.surveys += 1
            self.fruitless += 1
        elif not any(colony.jobs()):
            self.finish_rough_modes(colony)

    def accept(self, colony: Colony, outcome: Founders | Peak) -> None:
        if isinstance(outcome, Founders):
            effort = min(MOST_EFFORT, EFFORT_GROWTH ** (self.surveys - 1))
            self.waiting += [
                Seed(
                    group,
                    Purpose("stray" if group.stray else "explore", survey=self.surveys),
                    effort,
                )
                for group in outcome.groups
            ]
        elif outcome.value > colony.traits.threshold:
            self._count_low_peak(colony, outcome)
            if self.archive(colony, outcome):
                self.fruitless = 0

    def _count_low_peak(self, colony: Colony, peak: Peak) -> None:
        """Among very many peaks the highest come first: a run of low ones ends a survey's seeds.

        The run that is allowed grows with the surveys, so the low peaks are all climbed in the end.
        """
        modes = colony.archive.modes
        if len(modes) < CROWDED or not peak.population or peak.same_as is not None:
            return
        self.low_peaks = self.low_peaks + 1 if peak.value < modes[0].value - 1 else 0
        if self.low_peaks > max(FEWEST_LOW_PEAKS, self.draws / DRAWS_PER_LOW_PEAK):
            self.waiting = [job for job in self.waiting if not isinstance(job, Seed)]
            self.low_peaks = 0

    def _holds_up_survey(self, colony: Colony, job: Job) -> bool:
        """Surveys run one ahead of the clusters, and no further: they learn from the archive."""
        if isinstance(job, Cluster):
            return job.purpose.survey < self.surveys or not colony.archive.modes
        return isinstance(job, survey.Survey)

    def _survey(self, colony: Colony, region: Region) -> survey.Survey:
        archive = colony.archive
        usual = region.draws or FIRST_DRAWS_PER_AXIS * archive.dimension
        first = max(1, min(usual, self.first_budget / 4))
        self.draws = draws = int(min(MOST_DRAWS, first * 2 ** min(self.surveys, 20)))
        few = archive.modes if len(archive.modes) <= PREDICTING_MODES else []
        precisions = np.array([np.linalg.inv(mode.axes) for mode in few])
        if self.fruitless % 3 != 1:
            return survey.begin(region, draws, archive.known, precisions, View())
        # Peaks too low to be among the fittest draws are only seen when every draw is kept.
        draws = min(draws, survey.MOST_SELECTED)
        return replace(survey.begin(region, draws, archive.known, precisions, View()), share=1.0)
