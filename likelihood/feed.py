"""Data that keeps arriving."""

from pathlib import Path
from typing import NamedTuple, Protocol

from likelihood.alert import Alert
from likelihood.caveat import Caveat
from likelihood.problem import Description, Problem, Traits
from likelihood.records import Array

Inputs = dict[str, Array]
"""By each data file's name, a feed's own record of what it has used of that file."""


class Delivery(NamedTuple):
    """All the data so far. The family axis of its problem is time, in seconds."""

    problem: Problem | None
    """None if so much has been withdrawn that nothing is left to search."""
    coverage: Array
    """Rows of the start and the end of each stretch that has come."""
    since: float
    """The earliest source on which what is new in it bears; infinite if nothing is."""
    until: float
    """Known sources after this are so far ahead that they rest until a later delivery."""
    end_seconds: float
    inputs: Inputs
    is_revision: bool
    """Whether data that was delivered before has been corrected, withdrawn or added to."""


class Feed(Protocol):
    """What a model gives to a run that follows its data."""

    recent_seconds: float
    """A source further before the data's end is news only if it was missed or in doubt."""

    @property
    def traits(self) -> Traits:
        """What is known of its problems before any data has come. Each delivery replaces it."""

    @property
    def files(self) -> list[Path]:
        """The inputs other than the data, which must stay as they are."""

    @property
    def warnings(self) -> list[Caveat]:
        """What is wrong with the data at present, such as a file that is held back."""

    def recall(self, searched: Array, inputs: Inputs) -> list[str]:
        """Take up from an earlier sitting, and name the data that has changed or gone since.

        `searched` and `inputs` are the coverage and the inputs of its last delivery. The next
        `poll` takes in whatever is named as a revision.
        """

    def prepared(self) -> bytes:
        """Encode what a later sitting would otherwise have to prepare again; or give nothing."""

    def restore(self, prepared: bytes) -> None:
        """Take up what an earlier sitting has `prepared`, if `recall` has found no change."""

    def has_news(self) -> bool:
        """Find out cheaply whether `poll` has anything to take in."""

    def poll(self, searched: Array, signals: Array) -> Delivery | None:
        """Take in what has arrived. None if that gives nothing to search.

        `searched` is the coverage of the last delivery that was searched, maybe in an earlier
        sitting, and `signals` are the known sources'.
        """

    def alert(self, best: Description, end_seconds: float) -> Alert:
        """Make the alert of a source from its best mode. The caller numbers it."""

    def illustrated(self, alert: Alert, best: Description, out: Path) -> Alert:
        """Write any files that go with an alert into the run's directory, and name them in it."""

    def time(self, alert: Alert) -> float:
        """Give the place of an alert's source on the family axis, in seconds."""

    def supersedes(self, later: Alert, earlier: Alert) -> bool:
        """Tell whether late data has changed a source so much that it is news again."""

    def separation(self, earlier: Alert, later: Alert) -> float:
        """Below 1 if the two can be of one source, and the lower the likelier."""
