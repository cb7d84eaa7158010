"""A search's result, and its file. Reading it needs neither Ray nor the likelihood."""

from pathlib import Path
from typing import Any

import msgspec
from msgspec import Struct, field

from likelihood.errors import InputError

FORMAT = 1


class Mode(Struct, kw_only=True, eq=False):
    """One peak. The fields from `weight` on are None until the posterior is sampled."""

    id: int
    log_likelihood: float
    parameters: dict[str, float]
    sigma: dict[str, float]
    correlations: list[list[float]] = field(default_factory=list)
    polished: bool = True
    """False if the run stopped before this peak was climbed to the top."""
    truth: str | None = None
    """Which injection it recovers, if they are known: "injection 1", "antipode of 1"."""
    errors_sigma: dict[str, float] | None = None
    weight: float | None = None
    weight_error: float | None = None
    log_evidence: float | None = None
    log_evidence_error: float | None = None
    effective_samples: float | None = None
    r_hat: float | None = None
    converged: bool | None = None
    warning: str | None = None
    sample_names: tuple[str, ...] = ()
    samples: Any = None
    """An array of shape (n, len(sample_names)), of equal weight. It is stored in `samples.h5`."""

    @property
    def named_samples(self) -> dict[str, Any]:
        """An array of samples for each parameter; empty if there are none."""
        if self.samples is None:
            return {}
        return dict(zip(self.sample_names, self.samples.T, strict=True))

    def __repr__(self) -> str:
        return f"Mode(log_likelihood={self.log_likelihood!r}, parameters={self.parameters!r})"


class Family(Struct, kw_only=True, eq=False):
    """One source, with its modes, best first."""

    modes: list[Mode]
    log_evidence: float | None = None
    log_evidence_error: float | None = None
    flag: str | None = None
    """Why it is not taken for a source."""


class Result(Struct, kw_only=True, eq=False):
    format: int = FORMAT
    evaluations: int
    stop_reason: str
    """One of converged, max_evaluations, max_seconds, stopped, error, or running."""
    families: list[Family]
    flagged: list[Family] = field(default_factory=list)
    log_evidence: float | None = None
    log_evidence_error: float | None = None
    seed: int = 0
    seconds: float = 0.0
    nan_evaluations: int = 0
    minus_infinity_evaluations: int = 0
    set_aside: list[dict[str, float]] = field(default_factory=list)
    """Points that kept crashing or hanging a worker, and count as −inf."""
    warnings: list[str] = field(default_factory=list)
    additive: bool = False
    """Whether the families are sources that add up, each with a posterior of its own."""
    columns: dict[str, str] = field(default_factory=dict)
    """The model's headings for further parameters in the table of peaks."""

    @property
    def modes(self) -> list[Mode]:
        """The modes of all families, best first."""
        modes = (mode for family in self.families for mode in family.modes)
        return sorted(modes, key=lambda mode: -mode.log_likelihood)

    def __repr__(self) -> str:
        from colony.results.tables import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from colony.results.tables import as_html

        return as_html(self)


def encode(result: Result) -> bytes:
    """The result as JSON, without its samples."""
    tree = msgspec.to_builtins(result, enc_hook=lambda array: None if array.ndim else array.item())
    for family in tree["families"] + tree["flagged"]:
        for mode in family["modes"]:
            del mode["samples"]
    return msgspec.json.format(msgspec.json.encode(tree)) + b"\n"


def read_result(path: Path) -> Result:
    try:
        tree = msgspec.json.decode(path.read_bytes(), type=dict)
        if tree.get("format", 0) > FORMAT:
            raise InputError(f"{path} was written by a later release of cosmic-swarms")
        for family in tree.get("families", []) + tree.get("flagged", []):
            for mode in family["modes"]:
                _restore_nan(mode)
        return msgspec.convert(tree, Result)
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
