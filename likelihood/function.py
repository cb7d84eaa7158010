"""A user's own function as a problem."""

import copy
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self, TypeAlias

import numpy as np
from msgspec.structs import replace

from likelihood.arithmetic import as_floats, users_errors
from likelihood.errors import BatchError, InputError, LikelihoodError, origin
from likelihood.fingerprint import fingerprint
from likelihood.problem import Problem, Space, Traits
from likelihood.records import Array

Bounds: TypeAlias = Mapping[str, Sequence[float]] | Sequence[Sequence[float]] | Array


class FunctionProblem(Problem):
    """With `factory`, the function takes nothing and builds the likelihood, once a process.

    `args` follow the point in every call of the likelihood. With `derived`, it returns ln L and
    then a value for each of those names.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        bounds: Bounds | Space,
        *,
        periodic: Sequence[str | int] = (),
        vectorized: bool = False,
        factory: bool = False,
        family: tuple[str, float] | None = None,
        args: Any = (),
        derived: Sequence[str] | None = None,
        gradient: Callable[..., Any] | None = None,
    ) -> None:
        if not callable(function):
            raise InputError(f"the likelihood must be a function, not {type(function).__name__}")
        space = bounds if isinstance(bounds, Space) else make_space(bounds, periodic)
        if not (gradient is None or callable(gradient)):
            raise InputError(f"gradient must be a function, not {type(gradient).__name__}")
        self.traits, self._gradient = Traits(space, has_gradient=gradient is not None), gradient
        if family is not None:
            if isinstance(family, str) or len(family) != 2 or not family[1] > 0:
                cause = f"family is a parameter's name and a positive width, not {family!r}"
                raise InputError(cause)
            axis = _axis(family[0], space.names, "family")
            self.traits = replace(self.traits, family_axis=axis, family_width=float(family[1]))
        self._factory = function if factory else None
        self._function = None if factory else function
        self._args = tuple(args) if isinstance(args, tuple | list) else (args,)
        self._errors = users_errors()
        self.vectorized = vectorized
        self._derived = _further_names(derived or (), self.argument_names)

    @property
    def derived_names(self) -> tuple[str, ...]:
        return self._derived

    @property
    def fingerprints(self) -> dict[str, str]:
        """Digests of what a resumed run must be given again, by its keyword."""
        given = {"args": self._args, "derived": self._derived}
        return {keyword: fingerprint(value) for keyword, value in given.items() if value}

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_function": None} if self._factory else self.__dict__

    def without_likelihood(self) -> Self:
        bare = copy.copy(self)
        bare._function, bare._factory, bare._gradient, bare._args = None, None, None, ()
        return bare

    def log_likelihood(self, points: Array) -> Array:
        return self.call_table(points)[:, 0]

    def call_table(self, points: Array) -> Array:
        return self._table(points)

    def gradient(self, points: Array) -> Array:
        """At points as the function takes them."""
        with np.errstate(**self._errors):
            if self.vectorized:
                return self._differentiate(points.copy(), points)
            return np.array([self._differentiate(point.copy(), point[None]) for point in points])

    def _differentiate(self, argument: Array, points: Array) -> Array:
        assert self._gradient is not None
        try:
            slopes = as_floats(self._gradient(argument, *self._args))
        except (Exception, SystemExit) as error:
            cause = f"the gradient failed with {origin(error)} at {self._show(points)}"
            raise LikelihoodError(cause) from error
        if slopes.shape != argument.shape:
            raise LikelihoodError(
                f"the gradient returned shape {slopes.shape}, not its argument's {argument.shape}"
            )
        return slopes

    def _table(self, points: Array) -> Array:
        """At points as the function takes them."""
        count = 1 + len(self._derived)
        table = np.empty((len(points), count + points.shape[1]))
        table[:, count:] = points
        with np.errstate(**self._errors):
            if self.vectorized:
                table.T[:count] = self._call(points.copy(), points, (len(points),))
            else:
                rows = [self._call(point.copy(), point[None], ()) for point in points]
                table[:, :count] = np.reshape(rows, (-1, count))
        values = table[:, 0]
        if (values == np.inf).any():
            raise LikelihoodError(
                f"the likelihood is +inf at {self._show(points[values == np.inf])}"
            )
        return table

    def _call(self, argument: Array, points: Array, shape: tuple[int, ...]) -> Any:
        function = self._function or self._build()
        try:
            returned = function(argument, *self._args)
        except (Exception, SystemExit) as error:
            kind = BatchError if len(points) > 1 else LikelihoodError
            raise kind(f"the likelihood raised {origin(error)} at {self._show(points)}") from error
        if not self._derived:
            return self._read(returned, argument, points, shape)
        if isinstance(returned, tuple | list) and len(returned) == 1 + len(self._derived):
            return [self._read(each, argument, points, shape) for each in returned]
        if isinstance(returned, float) and not returned > -np.inf:  # An early return needs no more.
            return [np.full(shape, returned), *[np.full(shape, np.nan)] * len(self._derived)]
        raise LikelihoodError(
            f"the likelihood returned {returned!r:.80} at {self._show(points)}; with derived it "
            f"must return a tuple of ln L, {', '.join(self._derived)}"
        )

    def _read(self, returned: Any, argument: Array, points: Array, shape: tuple[int, ...]) -> Any:
        if isinstance(returned, float) and not shape:
            return returned
        try:
            values = as_floats(returned)
        except (TypeError, ValueError) as error:
            raise LikelihoodError(
                f"the likelihood returned {returned!r:.80}, not real numbers, "
                f"at {self._show(points)}: {error}"
            ) from None
        if values.shape != shape and not (values.size == 1 and not shape):
            wanted = f"shape {shape}" if shape else "one number"
            raise LikelihoodError(
                f"the likelihood returned shape {values.shape} for an argument of shape "
                f"{argument.shape}; with vectorized={self.vectorized} it must return {wanted}"
            )
        return values.reshape(shape)

    def _build(self) -> Callable[..., Any]:
        assert self._factory is not None
        try:
            function = self._factory()
        except Exception as error:
            raise LikelihoodError(f"the likelihood's factory raised {origin(error)}") from error
        if not callable(function):
            raise LikelihoodError(f"the factory returned {function!r:.80}, which is no function")
        self._function, self._errors = function, dict(np.geterr())
        return function

    def _show(self, points: Array) -> str:
        pairs = zip(self.argument_names, points[0].tolist(), strict=True)
        first = ", ".join(f"{name}={value!r}" for name, value in pairs)
        return first if len(points) == 1 else f"a batch of {len(points)} points from {first}"


def _further_names(derived: Any, taken: tuple[str, ...]) -> tuple[str, ...]:
    names = (derived,) if isinstance(derived, str) else derived
    if not (isinstance(names, Sequence) and all(isinstance(name, str) for name in names)):
        raise InputError(f'derived takes a list of names, such as ["flux"], not {derived!r:.60}')
    for index, name in enumerate(names):
        if name in (*taken, *names[:index]):
            raise InputError(f"derived names {name}, which is already a parameter or derived")
    return tuple(names)


def make_space(bounds: Bounds, periodic: Sequence[str | int] = ()) -> Space:
    """A space from named bounds, or from a list of pairs, whose axes are called x0, x1, …"""
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        bounds = np.column_stack([bounds.lb, bounds.ub])
    if not isinstance(bounds, Mapping | Sequence | np.ndarray) or not len(bounds):
        raise InputError("bounds must give a (lower, upper) pair for at least one parameter")
    named = bounds if isinstance(bounds, Mapping) else {f"x{i}": b for i, b in enumerate(bounds)}
    pairs = []
    for name, pair in named.items():
        try:
            lower, upper = map(float, pair)
        except (TypeError, ValueError):
            raise InputError(f"the bounds of {name} must be two numbers, not {pair!r}") from None
        if not np.isfinite(upper - lower):
            raise InputError(f"the bounds of {name} must be finite, not {pair!r}")
        if not lower < upper:
            raise InputError(f"the bounds of {name} are reversed or equal: {pair!r}")
        pairs.append((lower, upper))
    names = tuple(map(str, named))
    listed = [periodic] if isinstance(periodic, str) else () if periodic is None else periodic
    wraps = np.zeros(len(names), dtype=bool)
    wraps[[_axis(axis, names, "periodic") for axis in listed]] = True
    lowers, uppers = np.array(pairs).T.copy()
    return Space(names, lowers, uppers, wraps)


def _axis(axis: str | int, names: tuple[str, ...], setting: str) -> int:
    if axis in names:
        return names.index(axis)
    if isinstance(axis, int | np.integer) and not isinstance(axis, bool) and 0 <= axis < len(names):
        return int(axis)
    raise InputError(f"{setting} names {axis!r}, but the parameters are {', '.join(names)}")
