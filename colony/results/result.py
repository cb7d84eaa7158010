"""A search's result, and its file. Reading it needs neither Ray nor the likelihood.

Matplotlib is slow to import, so the figures' modules are imported only when one is drawn.
"""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgspec

from colony.results.records import BY_SAMPLE, FORMAT, Evaluated, Family, Mechanism, Mode, Record
from colony.results.tables import as_html, as_text
from likelihood.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["Evaluated", "Family", "Mechanism", "Mode", "Result", "encode", "read_result"]


class Result(Record, kw_only=True, eq=False):
    __doc__ = Record.__doc__

    def plot(self) -> "Figure":
        """A corner plot of the samples, or without any a figure of the modes.

        It is a pyplot figure: `pyplot.show()` shows it, and its `savefig` writes it.
        """
        from matplotlib import pyplot

        from colony.results.report.glance import glance
        from likelihood.canvas import house_style

        with house_style():
            plate = glance(self)
        if plate is None:
            raise InputError("there is nothing to plot: the search found no mode")
        plate.figure.text(0.99, 0.99, plate.title, ha="right", va="top", size=9)
        return pyplot.figure(FigureClass=lambda **_: plate.figure)  # type: ignore[arg-type]

    def __repr__(self) -> str:
        return as_text(self)

    def _repr_html_(self) -> str:
        from colony.results.report.glance import as_image

        return as_html(self) + as_image(self)


def encode(result: Result) -> bytes:
    """The result as JSON, without its samples and its calls."""
    tree = msgspec.to_builtins(result, enc_hook=lambda array: None if array.ndim else array.item())
    del tree["evaluated"]
    for family in tree["families"] + tree["flagged"]:
        for mode in family["modes"]:
            for name in BY_SAMPLE:
                del mode[name]
    return msgspec.json.format(msgspec.json.encode(tree)) + b"\n"


def read_result(path: Path) -> Result:
    try:
        tree = msgspec.json.decode(path.read_bytes(), type=dict)
        if tree.get("format", 0) > FORMAT:
            raise InputError(f"{path} was written by a later release of cosmic-swarms")
        for family in tree.get("families", []) + tree.get("flagged", []):
            for mode in family["modes"]:
                _restore_nan(mode)
        return msgspec.convert(tree, Result, str_keys=True)
    except FileNotFoundError:
        raise InputError(f"{path.parent} holds no result yet") from None
    except (msgspec.MsgspecError, KeyError, TypeError) as error:
        raise InputError(f"{path} is damaged: {error}") from None


def _restore_nan(mode: dict[str, Any]) -> None:
    """JSON has no NaN, so it was written as null."""

    def number(value: float | None) -> float:
        return float("nan") if value is None else value

    for key in ("parameters", "sigma", "errors_sigma"):
        if mode.get(key):
            mode[key] = {name: number(value) for name, value in mode[key].items()}
    mode["correlations"] = [list(map(number, row)) for row in mode.get("correlations", [])]
