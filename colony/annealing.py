"""The public home of what a move or a heat schedule of one's own is written against."""

from colony.evolution.habitat import Habitat
from colony.evolution.heat import HeatSchedule
from colony.evolution.moves import Move
from colony.evolution.organisms import Organisms

__all__ = ["Habitat", "HeatSchedule", "Move", "Organisms"]
