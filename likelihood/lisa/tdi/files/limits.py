"""What this model accepts. Beyond these, input is refused with a message."""

from likelihood.errors import InputError

MASS_RANGE = (2e4, 2e8)
"""The total masses, in solar masses, that merge in or near the band."""

MAX_MASS_RATIO = 20.0
"""About as far as IMRPhenomD was calibrated."""

MAX_SAMPLES = 5 * 10**7
"""Eight years at the challenge's 5 s, to which Mojito's samples are thinned as they are read."""

MAX_SOURCES = 10_000
LONGEST_STEP_SECONDS = 60.0
LEAST_LIVE_SECONDS = 6 * 3600.0


def check_size(where: str, count: int) -> None:
    if count > MAX_SAMPLES:
        raise InputError(
            f"{where} spans {count:,} samples, and the limit is {MAX_SAMPLES:,}; "
            "choose a part with span_seconds"
        )
