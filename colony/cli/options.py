"""The arguments and options that several commands share."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

from typer import Argument, BadParameter, Option


def _count(text: str) -> int:
    """A budget is often written as 1e5."""
    with suppress(ValueError):
        if (number := float(text)) >= 1 and number.is_integer():
            return int(number)
    raise BadParameter(f"{text!r} is not a whole number of at least 1")


SearchPath = Annotated[Path, Argument(metavar="SEARCH.toml", help="A search file.")]
RunPath = Annotated[Path, Argument(metavar="DIR", help="A run's directory.")]
Address = Annotated[
    str | None, Option(metavar="HOST:PORT", help="Use this Ray cluster, not an embedded one.")
]
TokenFile = Annotated[Path | None, Option(help="A file that holds the cluster's token.")]
Cores = Annotated[
    int | None, Option(min=1, help="Use at most this many, and ask an autoscaler for as many.")
]
MaxEvaluations = Annotated[
    int | None, Option(parser=_count, metavar="N", help="The budget of the whole run.")
]
StageEvaluations = Annotated[
    int | None, Option(parser=_count, metavar="N", help="This stage's budget.")
]
MaxSeconds = Annotated[float | None, Option(help="Stop after this much wall time.")]
Runtime = Annotated[
    str | None, Option(metavar="ray|inline", help="Inline is one process, and repeats exactly.")
]
Detach = Annotated[bool, Option("--detach", help="Go on in the background, past logging out.")]
AcceptChanges = Annotated[
    bool, Option("--accept-changes", help="Go on with a changed problem, from the known peaks.")
]
Follow = Annotated[
    bool, Option("--follow", help="Keep searching as data arrives, and write alerts.jsonl.")
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace what is already there.")]
