"""When a search for independent peaks has looked for long enough."""

import math

from msgspec import Struct, field

from colony.coordination.archive import NEWS, Archived
from colony.coordination.state import Colony
from colony.evolution.founding import Founders
from colony.plans import relevance
from colony.plans.scouting import spare_jobs

CONFIDENCE = 0.95
FEWEST_SCOUTS = 60
"""With this many, a missed basin is under 5% of the prior."""
FIRST_SCOUTS, MOST_SCOUTS = 12, 256
"""In one job."""
SCOUTING_SHARE = 0.5
"""Beyond the fewest, scouts may cost this much of a survey's draws."""
PATIENCE, FEWEST_SURVEYS = 3, 6
"""Each survey is twice the last, so three fruitless ones are seven times all that went before."""
RICH = 4
"""So many finds from one survey show that its clusters were large enough."""
SURVEYS_WHILE_DEAD = 12
"""Some 200,000 draws, before a likelihood that is nowhere finite is given up."""
FRUITLESS_EVALUATIONS = 1_000_000
"""With a budget, the search goes on until so many in a row have brought nothing."""
GROWTH, GROWTH_AN_EVALUATION = 0.1, 2e-6
"""The rise of the modes' ln Z that counts, in Laplace's approximation. It grows as a search goes
on, because noise makes ever more peaks that each add a little."""
LEAST_WAIT, WAIT_AN_AXIS, WAIT_SHARE = 20_000, 1000, 0.5
"""The evidence has stopped growing after so many evaluations without such a rise, and as many for
each axis, and this share of all that went before."""
RUGGED = 4
"""With fewer modes than this there is no sign of bumps."""


class Coverage(Struct):
    """How thoroughly the prior has been searched."""

    surveys: int = 0
    fruitless: int = 0
    """The surveys begun since the last news: a new peak that matters, or a much better fit."""
    news_at: int = 0
    """In evaluations."""
    heights: dict[int, float] = field(default_factory=dict)
    """Of each mode, when it was last news."""
    finds: int = 0
    """The pieces of news since the last survey began."""
    rich_surveys: int = 0
    scouts: int = 0
    followed_up: int = 0
    """The scouts whose finds are known to be archived."""
    scouting_cost: int = 0
    settled: bool = False
    """Whether all that `suffices` asks for has been done since the last news."""
    is_checked: bool = False
    """Whether a second route will check the evidence."""
    log_evidence: float = -math.inf
    grew_at: int = 0
    """The highest evidence that the modes have had, and the evaluations when it last grew."""

    @property
    def missed_basin(self) -> float:
        """A basin of this share of the prior escapes all the scouts one time in twenty."""
        return 1 - (1 - CONFIDENCE) ** (1 / self.followed_up) if self.followed_up else 1.0

    @property
    def lacks_surveys(self) -> bool:
        return self.fruitless < PATIENCE or self.surveys < FEWEST_SURVEYS

    def count(self, founders: Founders) -> None:
        # A round begins only once the clusters of the last but one have ended.
        if founders.scouts and not founders.purpose.origin:
            self.followed_up = self.scouts
        self.scouts += founders.scouts
        self.scouting_cost += founders.cost

    def begin_survey(self) -> None:
        self.rich_surveys += self.finds >= RICH
        self.surveys, self.fruitless, self.finds = self.surveys + 1, self.fruitless + 1, 0

    def is_news(self, mode: Archived) -> bool:
        """Whether a finished mode that matters is new, or much higher than it was."""
        return mode.value > self.heights.get(mode.id, -math.inf) + NEWS

    def credit(self, mode: Archived, colony: Colony) -> None:
        self.heights[mode.id], self.finds = mode.value, self.finds + 1
        self.fruitless, self.news_at, self.settled = 0, colony.tally.evaluations, False

    def weigh(self, colony: Colony) -> None:
        """Take note of a change in the archive."""
        bar = self.log_evidence + GROWTH + GROWTH_AN_EVALUATION * colony.tally.evaluations
        if self.is_checked and (total := relevance.log_evidence(colony)) > bar:
            self.log_evidence, self.grew_at = total, colony.tally.evaluations

    def has_stagnated(self, colony: Colony) -> bool:
        """Whether further search is better left to the second route.

        That is so where climbs are costly, never end, or meet ever more peaks of no weight.
        """
        wait = max(LEAST_WAIT, WAIT_AN_AXIS * colony.archive.dimension, WAIT_SHARE * self.grew_at)
        is_due = self.is_checked and not colony.rules.exhaustive and self.log_evidence > -math.inf
        unfinished = sum(job.found.cost for job in spare_jobs(colony))
        return is_due and colony.tally.evaluations - unfinished > self.grew_at + wait

    def scouts_due(self, draws: int) -> int:
        """How many go with a survey of this size."""
        needed = min(FIRST_SCOUTS, FEWEST_SCOUTS - self.scouts)
        affordable = SCOUTING_SHARE * draws * self.scouts / max(self.scouting_cost, 1)
        return int(min(max(needed, affordable, 1), MOST_SCOUTS))

    def suffices(self, colony: Colony) -> bool:
        """The rule for stopping. A user's own patience replaces the whole of it.

        On a rugged likelihood it does not, if an evidence is to rest on the search.
        """
        if self.has_stagnated(colony):
            return True
        if colony.rules.patience and not (self.is_checked and len(colony.archive.modes) >= RUGGED):
            return self.fruitless >= colony.rules.patience
        if not colony.archive.modes:
            return self.surveys >= (
                FEWEST_SURVEYS if colony.traits.is_ratio else SURVEYS_WHILE_DEAD
            )
        # Where nearly all the prior is dead, the scouts that are needed may never be drawn.
        scouted = self.scouts >= FEWEST_SCOUTS or self.fruitless > FEWEST_SURVEYS
        # Peaks that jumps have found may have cost far more than the small surveys beside them.
        waited = self.is_checked or colony.tally.evaluations >= 2 * self.news_at
        return scouted and waited and not self.lacks_surveys

    def may_find_more(self, colony: Colony, budget: float) -> bool:
        """Whether a budget is worth spending beyond the rule."""
        fruitless = colony.tally.evaluations - self.news_at
        return budget < math.inf and not colony.rules.patience and fruitless < FRUITLESS_EVALUATIONS
