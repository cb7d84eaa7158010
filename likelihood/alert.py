"""What a run that follows its data says of a source."""

from typing import Literal

from msgspec import Struct, field


class Alert(Struct, frozen=True, kw_only=True):
    """News of one source, once a delivery has been searched: a line of `alerts.jsonl`.

    Attributes:
        data_end_seconds: The end of the data that it is based on.
        source: The source's number, which stays the same for its whole life.
        status: One of coming, merged or retracted. A retraction repeats the last figures.
        snr: Its signal-to-noise ratio so far.
        parameters: The best estimates. Those that have `intervals` are the posterior's medians.
        sigma: Their errors, over all modes. Where there is an interval, 1.645 σ is half its width.
        intervals: The posterior's 5%, 50% and 95%, for a source that is still to merge.
        summary: The main figures, in words.
        warnings: Why the errors may be too small, such as a misfit or a glitch in the way.
        revision: How often the data had been corrected or withdrawn. A source's later line
            replaces its earlier ones, even if its data ends no later.
        sky_map: The file of its sky map within the run's directory, if there is one.
    """

    data_end_seconds: float
    source: int = 0
    status: Literal["coming", "merged", "retracted"]
    snr: float
    parameters: dict[str, float]
    sigma: dict[str, float]
    intervals: dict[str, tuple[float, float, float]] = field(default_factory=dict)
    summary: str = ""
    warnings: tuple[str, ...] = ()
    revision: int = 0
    sky_map: str | None = None


def alert_line(alert: Alert) -> str:
    return (
        f"Alert: source {alert.source}, {alert.status}, SNR {alert.snr:.1f} up to "
        f"{alert.data_end_seconds:.0f} s: {alert.summary}"
    )
