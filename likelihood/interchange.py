"""Blocks of parameters that a user declares to be interchangeable."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from msgspec.structs import replace

from likelihood.errors import InputError
from likelihood.function import FunctionProblem

PROBES = 8
EXAMPLE = '[["P1", "K1"], ["P2", "K2"]]'


def with_blocks(problem: FunctionProblem, declared: Any) -> FunctionProblem:
    """Enter the `declared` blocks in a new problem's space, if their priors are equal."""
    if declared is None or (_is_list(declared) and not declared):
        return problem
    names, space = problem.parameter_names, problem.traits.space
    blocks = np.array([[names.index(name) for name in block] for block in _free(declared, problem)])
    points = space.draw(PROBES, np.random.default_rng(0))
    values = np.array([*problem.parameters(points).values()]).T
    for other in blocks[1:]:
        swap = np.arange(space.dimension)
        swap[blocks[0]], swap[other] = other, blocks[0]
        swapped = np.array([*problem.parameters(points[:, swap]).values()]).T
        same = np.isclose(swapped, values[:, swap], rtol=1e-9, atol=0).all(axis=0)
        for ends in space.lower, space.upper, space.periodic:
            same &= ends == ends[swap]
        if not same.all():
            one, twin = names[same.argmin()], names[swap[same.argmin()]]
            raise InputError(
                f"interchangeable blocks need the same prior, and all or none of a parameter's "
                f"twins must be periodic, but {one} and {twin} differ"
            )
    space = replace(space, blocks=tuple(map(tuple, blocks.tolist())))
    problem.traits = replace(problem.traits, space=space)
    return problem


def _is_list(value: Any) -> bool:
    return isinstance(value, Sequence) and not isinstance(value, str)


def _free(declared: Any, problem: FunctionProblem) -> list[list[str]]:
    """The blocks without their fixed parameters."""
    if not (_is_list(declared) and len(declared) > 1 and all(map(_is_list, declared))):
        raise InputError(f"interchangeable takes two or more lists of names, such as {EXAMPLE}")
    every = [name for block in declared for name in block]
    for name in every:
        if name not in problem.argument_names:
            known = ", ".join(problem.argument_names)
            raise InputError(f"interchangeable names {name!r}, but the parameters are {known}")
        if every.count(name) > 1:
            raise InputError(f"interchangeable names {name} twice")
    kinds = {tuple(name in problem.parameter_names for name in block) for block in declared}
    if len(kinds) > 1 or not any(*kinds):
        raise InputError(
            "interchangeable blocks must be of one length, with free parameters in the same places"
        )
    return [[name for name in block if name in problem.parameter_names] for block in declared]
