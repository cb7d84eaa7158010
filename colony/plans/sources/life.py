"""The life of a source: the phases of the search for its modes, and the limits that end loops.

Phase         What holds in it                                               Next phase
new           The problem is to be asked for alternative fits of the source. reappraised
reappraised   It has been asked. Its alternatives replace the jumps.         likely_jumps, if none
              Those that climb a ladder do not.
likely_jumps  The likeliest symmetry jumps are to be tried, at once.         other_jumps
other_jumps   The rest are to be tried, once loud neighbours are subtracted. jumped
jumped        Every jump from the best mode has been tried.
resting       New data does not bear on it, so it stays as it was fitted.

If the problem never has alternatives, a source begins at `likely_jumps`. One that moves to a far
better peak begins again, as does one on a ladder that leaves a misfit. In every phase but
the last, it is refitted when a neighbour changes.
"""

import math
from typing import Literal, TypeAlias

from msgspec import Struct, field

from colony.posterior import Cooled
from likelihood.records import Array

Phase: TypeAlias = Literal["new", "reappraised", "likely_jumps", "other_jumps", "jumped", "resting"]
Task: TypeAlias = Literal["jump", "refit", "review", "retrial", "ladder", "return", "reheat"]
LIMITS: dict[Task, int] = {
    "jump": 6,  # A round of climbs from its alternatives or its jumps.
    "refit": 8,  # A climb from its best mode, after a neighbour's signal has changed.
    "review": 3,  # A fresh survey for it, because a candidate is entangled with it.
    "retrial": 1,  # Putting back a faint neighbour, which may be only a piece of it.
    "ladder": 3,  # A round of clusters up the ladder.
    "return": 3,  # In the end: one more such round if it leaves a misfit, or its jumps again.
    "reheat": 3,  # A heated population, after its best mode has changed much.
}
"""How often each task may be done for one source. Each changes the residual, and so can prompt
the same work for a neighbour: without a limit, two sources could take turns for ever."""


class Version(Struct, frozen=True, eq=False):
    """The data at one time, as one source sees it: with the signals of the others subtracted."""

    number: int
    others: Array


class Source(Struct, eq=False):
    """A signal that is subtracted from the data. The archive holds its modes."""

    id: int
    """The number of the edit that brought it in."""
    signal: Array
    jumps: Array | None
    """Where the symmetry jumps from its best mode lead, less the likely ones once tried."""
    phase: Phase = "likely_jumps"
    attempts: dict[Task, int] = field(default_factory=dict)
    jumping_on: Version | None = None
    """The data that the present round of jumps sees, so that their heights can be compared."""
    overshadowed: bool = False
    """Whether it is to be refitted because a far louder source has come, even beyond reach."""
    turnover: int = 0
    """How many sources, beyond the usual few, had been dismissed at its place before it came."""
    jumps_to_repeat: Array | None = None
    """Its jumps, if a neighbour has changed its likelihood much since it was found."""
    cooled: Cooled | None = None
    cooled_below: float = -math.inf
    """A population from its posterior, and the value of its best mode when that was begun."""

    def may(self, task: Task, reserve: int = 0) -> bool:
        """Tell whether the task's limit, less a reserve, allows one more attempt."""
        return self.attempts.get(task, 0) + reserve < LIMITS[task]

    def attempt(self, task: Task) -> None:
        self.attempts[task] = self.attempts.get(task, 0) + 1

    def renew(self, task: Task) -> None:
        """Forget the attempts so far, since the data around the source has changed for good."""
        self.attempts.pop(task, None)
