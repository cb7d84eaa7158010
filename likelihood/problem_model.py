"""`model = "problem"`: a search file's way to name a user's own `Problem`."""

from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from likelihood import usercode
from likelihood.assembly import with_starts
from likelihood.caveat import Tell
from likelihood.errors import InputError, SearchError, origin
from likelihood.model import Model
from likelihood.problem import Problem, Traits


class ProblemModel(Model):
    model: Literal["problem"]
    problem: str
    """A subclass of `Problem`, or a function that makes one."""
    data: tuple[str, ...] = ()
    """Files. Their paths are its first arguments, and a resumed run notices a change in them."""
    options: dict[str, Any] = Field(default_factory=dict)
    """Its keyword arguments."""
    start: tuple[Any, ...] | None = None

    def build(self, folder: Path, tell: Tell) -> Problem:
        paths = [folder / name for name in self.data]
        for path in paths:
            if not path.is_file():
                raise InputError(f"{path} does not exist")
        maker = usercode.load(self.problem, folder)
        try:
            problem = maker(*paths, **self.options)
        except SearchError:
            raise
        except (Exception, SystemExit) as error:
            raise InputError(f"making {self.problem} raised {origin(error)}") from error
        if not isinstance(problem, Problem):
            raise InputError(f"{self.problem} made {problem!r:.80}, which is no Problem")
        if not isinstance(getattr(problem, "traits", None), Traits):
            raise InputError(f"{self.problem} made a Problem without `traits`")
        return with_starts(problem, self.start)

    def files(self, folder: Path) -> list[Path]:
        return usercode.source_files(self.problem, folder) + [folder / name for name in self.data]
