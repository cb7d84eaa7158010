"""At which modes the guessed symmetries are tried."""

import math

from msgspec import Struct

from colony.coordination.archive import NEWS, Archived
from colony.coordination.state import Colony
from colony.evolution.founding import Founders
from colony.evolution.mechanisms import JUMPS
from colony.evolution.purpose import Purpose
from colony.plans import thrift
from colony.refinement.symmetries import Mirroring

KNOWN_TO_A_MIRROR = 256


class Mirrors(Struct):
    """A new best mode tries every guess. Any other mode tries those that have held somewhere."""

    held: tuple[int, ...] = ()
    highest: float = -math.inf
    """The value of the last mode that has tried them all."""

    def jobs(self, colony: Colony, mode: Archived) -> list[Mirroring]:
        """The job, if any, for a mode that is news."""
        is_best = mode.value > self.highest + NEWS
        is_wanted = colony.rules.antipodal and thrift.MIRRORS.is_affordable(colony)
        if not (is_wanted and (is_best or self.held)):
            return []
        self.highest = mode.value if is_best else self.highest
        job = Mirroring(
            point=mode.point,
            value=mode.value,
            axes=mode.axes,
            known=colony.archive.known[:KNOWN_TO_A_MIRROR],
            purpose=Purpose("stray", source=mode.id, origin=JUMPS),
            guesses=None if is_best else self.held,
        )
        return [job]

    def note(self, founders: Founders) -> None:
        self.held = tuple(sorted({*self.held, *founders.symmetries}))
