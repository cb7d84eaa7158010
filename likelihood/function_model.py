"""`model = "function"`: a search file's way to name a user's function."""

import difflib
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import PositiveFloat, model_validator

from likelihood import usercode
from likelihood.assembly import function_problem, with_starts
from likelihood.caveat import Tell
from likelihood.errors import InputError
from likelihood.model import Model, Table
from likelihood.problem import Problem


class FamilySettings(Table):
    parameter: str
    width: PositiveFloat


class FunctionModel(Model):
    model: Literal["function"]
    function: str | None = None
    factory: str | None = None
    gradient: str | None = None
    bounds: dict[str, tuple[float, float]] | None = None
    priors: dict[str, Any] | None = None
    """For each parameter a number, bounds, values, or a table that names a SciPy distribution."""
    prior_transform: str | None = None
    names: tuple[str, ...] | None = None
    args: tuple[Any, ...] = ()
    start: tuple[Any, ...] | str | None = None
    """Points, or the directory of an earlier run, which is read when a run begins."""
    periodic: tuple[str, ...] = ()
    interchangeable: tuple[tuple[str, ...], ...] | None = None
    derived: tuple[str, ...] = ()
    vectorized: bool = False
    family: FamilySettings | None = None
    data: tuple[str, ...] = ()
    """Files that the function reads, so that a resumed run notices a change."""

    @model_validator(mode="after")
    def _names_one_function(self) -> Self:
        if (self.function is None) == (self.factory is None):
            raise ValueError('give either function or factory, as "file.py:name"')
        return self

    def build(self, folder: Path, tell: Tell) -> Problem:
        for name in self.data:
            if not (folder / name).is_file():
                raise InputError(f"{folder / name} does not exist")
        transform = self.prior_transform
        problem = function_problem(
            usercode.load(self._reference, folder),
            self.bounds,
            priors=self.priors and {name: _prior(name, p) for name, p in self.priors.items()},
            prior_transform=usercode.load(transform, folder) if transform else None,
            names=self.names,
            args=self.args,
            periodic=self.periodic,
            interchangeable=self.interchangeable,
            derived=self.derived,
            gradient=usercode.load(self.gradient, folder) if self.gradient else None,
            vectorized=self.vectorized,
            factory=self.factory is not None,
            family=(self.family.parameter, self.family.width) if self.family else None,
        )
        return with_starts(problem, None if isinstance(self.start, str) else self.start)

    def files(self, folder: Path) -> list[Path]:
        references = filter(None, [self._reference, self.prior_transform, self.gradient])
        code = {file for each in references for file in usercode.source_files(each, folder)}
        return sorted(code) + [folder / name for name in self.data]

    @property
    def _reference(self) -> str:
        return self.function or self.factory or ""


def _prior(name: str, entry: Any) -> Any:
    """A table becomes a SciPy distribution, with the table's other keys as its arguments."""
    if not isinstance(entry, dict):
        return entry
    from scipy import stats

    if entry.keys() == {"values"} and isinstance(entry["values"], list):
        return entry["values"] if len(entry["values"]) > 2 else 2 * entry["values"]
    families = stats.rv_continuous | stats.rv_discrete
    known = [each for each, kind in vars(stats).items() if isinstance(kind, families)]
    arguments = dict(entry)
    called = arguments.pop("distribution", None)
    if called not in known:
        close = difflib.get_close_matches(str(called).lower(), known, 1) if called else []
        raise InputError(
            f"the prior of {name} must name a distribution of scipy.stats, such as "
            f'distribution = "{close[0] if close else "norm"}"' + f", not {called!r}" * bool(called)
        )
    kind = getattr(stats, called)
    shapes = kind.shapes.split(", ") if kind.shapes else []
    keys = [*shapes, "loc", "scale"] if isinstance(kind, stats.rv_continuous) else [*shapes, "loc"]
    numbers = all(isinstance(value, int | float) for value in arguments.values())
    if not numbers or not {*shapes} <= arguments.keys() <= {*keys}:
        raise InputError(
            f"the prior of {name}: {called} takes the numbers {', '.join(keys)}, not {arguments}"
        )
    return kind(**arguments)
