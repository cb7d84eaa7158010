"""Choosing and starting the runtime that a run's settings ask for."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from colony.runtime import startup
from colony.runtime.base import Runtime
from colony.runtime.inline import InlineRuntime
from colony.runtime.lockstep import LockstepRuntime, Turns
from colony.session.setup import Setup
from likelihood.errors import InputError
from likelihood.service.shipping import Shipment, ship

Tell = Callable[[str], None]


def require_startable(setup: Setup, address: str | None) -> None:
    """Raise what `open_runtime` would, while the run's directory is still untouched."""
    if setup.settings.runtime == "ray":
        _shipments(setup)
        if address is not None:
            startup.require_access(address)
    elif address is not None:
        raise InputError('an address needs runtime "ray"')


@contextmanager
def open_runtime(
    setup: Setup,
    address: str | None,
    tell: Tell,
    proceed: Callable[[], bool],
    needed_soon: Sequence[str] = (),
) -> Iterator[Runtime]:
    """One that must wait for a long evaluation asks `proceed` whether to go on waiting."""
    settings, lockstep = setup.settings, setup.settings.schedule == "lockstep"
    if settings.runtime == "inline":
        if lockstep:
            yield LockstepRuntime(Turns(setup.problem, setup.operators).take_first, setup.policies)
        else:
            yield InlineRuntime(setup.problem, setup.policies, setup.operators)
        return
    problem, policies, operators = _shipments(setup)
    home = type(setup.problem).__module__
    is_ours = home.startswith("likelihood.")
    preload = [home, *getattr(setup.problem, "libraries", ())] if is_ours else []
    needed_soon = "colony.runtime.supervisor", *needed_soon
    with startup.connection(address, settings.cores, preload, needed_soon) as embedded:
        # These import Ray, which must first be told to stay offline.
        from colony.runtime.lockstep_actors import RayLockstepRuntime
        from colony.runtime.supervisor import Limits, RayRuntime

        limits = Limits(
            settings.placement,
            settings.cores,
            settings.clusters,
            settings.evaluation_timeout_seconds,
            settings.reserve_cpus,
            is_brief=setup.feed is not None,
        )
        with (
            RayLockstepRuntime(
                problem, setup.policies, operators, settings.cores, embedded, proceed
            )
            if lockstep
            else RayRuntime(problem, policies, operators, limits, embedded, _sparingly(tell))
        ) as runtime:
            yield runtime


def _shipments(setup: Setup) -> tuple[Shipment, Shipment, Shipment]:
    return (
        ship(setup.problem, "the likelihood"),
        ship(setup.policies, "a migration policy"),
        ship(setup.operators, "a move or the heat schedule"),
    )


def _sparingly(tell: Tell) -> Tell:
    """The same mishap is told three times, and then at the tenth, the hundredth and so on."""
    counts = Counter[str]()

    def tell_sparingly(text: str) -> None:
        counts[text] += 1
        if counts[text] <= 3:
            tell(text)
        elif str(counts[text]).rstrip("0") == "1":
            tell(f"{text} ({counts[text]:,} times so far)")

    return tell_sparingly
