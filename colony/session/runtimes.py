"""Choosing and starting the runtime that a run's settings ask for."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager

from colony.runtime import startup
from colony.runtime.base import Runtime, is_command
from colony.runtime.forks import end_with_this_process
from colony.runtime.inline import InlineRuntime
from colony.runtime.lockstep import LockstepRuntime, Turns
from colony.session.directory import RunDirectory
from colony.session.setup import Request, Setup
from likelihood.errors import InputError
from likelihood.service.modules import note_scripts
from likelihood.service.shipping import Shipment, is_users_problem, ship

Tell = Callable[[str], None]


def require_startable(setup: Request, address: str | None) -> None:
    """Raise what `open_runtime` would, while the run's directory is still untouched."""
    note_scripts()
    if setup.settings.runtime == "ray":
        _shipments(setup)
        if address is not None:
            startup.require_access(address)
    elif address is not None:
        raise InputError('an address needs runtime "ray"')


@contextmanager
def open_runtime(
    setup: Setup,
    directory: RunDirectory | None,
    address: str | None,
    tell: Tell,
    proceed: Callable[[], bool],
    needed_soon: Sequence[str] = (),
) -> Iterator[Runtime]:
    """Start the runtime. During a long evaluation, it asks `proceed` whether to go on waiting."""
    problem, settings, cores = setup.problem, setup.settings, setup.settings.cores
    lockstep = settings.schedule == "lockstep"
    if settings.runtime == "inline":
        # A program of the user's goes on after the search, and its children are its own.
        if is_command() and is_users_problem(problem):
            end_with_this_process(own_group=False)
        if lockstep:
            yield LockstepRuntime(Turns(problem, setup.operators).take_first, setup.policies)
        else:
            yield InlineRuntime(problem, setup.policies, setup.operators)
        return
    shipments, home = _shipments(setup), type(problem).__module__
    is_ours = home.startswith("likelihood.")
    preload = [home, *getattr(problem, "libraries", ())] if is_ours else []
    needed_soon = "colony.runtime.supervisor", *needed_soon
    gpus = settings.gpus_per_worker or 0.0
    with startup.connection(address, cores, preload, needed_soon, bool(gpus)) as embedded:
        # These import Ray, which must first be told to stay offline.
        from colony.runtime.lockstep_actors import RayLockstepRuntime
        from colony.runtime.nodes import Nodes
        from colony.runtime.supervisor import RayRuntime

        reserves, tell = settings.reserve_cpus and not lockstep, _sparingly(tell)
        # To compare values, the driver would have to take a worker's GPU.
        vets = is_users_problem(problem) and not gpus
        with closing(Nodes(embedded, reserves, vets, gpus)) as nodes:
            if directory and any(each.modules for each in shipments):
                nodes.keep_prints(directory.prints, directory.previous_prints)
            with closing(
                RayLockstepRuntime(problem, shipments, setup.policies, cores, nodes, tell, proceed)
                if lockstep
                else RayRuntime(problem, shipments, settings, setup.feed is not None, nodes, tell)
            ) as runtime:
                yield runtime


def _shipments(setup: Request) -> tuple[Shipment, Shipment, Shipment]:
    return (
        ship(setup.problem if isinstance(setup, Setup) else None, "the likelihood"),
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
