"""The models that a search file can name. None is imported until a file names it."""

from typing import NamedTuple


class Registration(NamedTuple):
    """Where a model's class is, and the patterns of the files that it may add to a run's."""

    location: str
    exports: tuple[str, ...] = ()


_TDI = Registration(
    "likelihood.lisa.tdi.following.model:FollowedTdiModel",
    ("catalogue.csv", "catalogue_mojito.csv", "glitches.csv", "residual.h5", "skymaps/*-*.fits"),
)
MODELS = {
    "inspiral-2pn": Registration("likelihood.lisa.inspiral.model:InspiralModel"),
    "tdi": _TDI,
    "tdi-phenomd": _TDI,
    "function": Registration("likelihood.function_model:FunctionModel"),
    "problem": Registration("likelihood.problem_model:ProblemModel"),
}
