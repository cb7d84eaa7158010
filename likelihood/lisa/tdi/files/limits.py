"""What this model accepts. Beyond these, input is refused with a message."""

from likelihood.errors import InputError

MASS_RANGE = (2e4, 2e8)
"""The total masses, in solar masses, that merge in or near the band."""

MAX_MASS_RATIO = 20.0
"""About as far as IMRPhenomD was calibrated."""

MAX_SAMPLES = 5 * 10**7
"""Eight years at the challenge's 5 s, to which Mojito's samples are thinned as they are read."""

MAX_SOURCES, LONGEST_STEP_SECONDS, LEAST_LIVE_SECONDS = 10_000, 60.0, 6 * 3600.0
"""The longest catalogue, the slowest sampling that shows mergers, and the least data to search."""


def check_size(where: str, count: int) -> None:
    """Refuse a series of too many samples. The error calls it `where`."""
    if count > MAX_SAMPLES:
        raise InputError(
            f"{where} spans {count:,} samples, and the limit is {MAX_SAMPLES:,}; "
            "choose a part with span_seconds"
        )


def check_step(where: str, step_seconds: float) -> None:
    """Refuse a series that is sampled too slowly. The error calls it `where`."""
    if step_seconds > LONGEST_STEP_SECONDS:
        raise InputError(
            f"{where} has a sample every {step_seconds:.6g} s, which is too slow for mergers: "
            f"this model needs one at least every {LONGEST_STEP_SECONDS:g} s"
        )
