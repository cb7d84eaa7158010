"""Claiming a directory for a new or resumed run."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from colony.runtime.startup import inherited_address
from colony.session import checkpoint, prepared, resuming
from colony.session.batch import Batch
from colony.session.directory import RunDirectory
from colony.session.driver import Driver, Session
from colony.session.exclusion import require_no_twin
from colony.session.following import Follower
from colony.session.progress import Event
from colony.session.runtimes import require_startable
from colony.session.setup import Request, Setup, manifest_of
from likelihood.errors import SearchError


@contextmanager
def opened(
    build: Callable[[], Request],
    directory: RunDirectory | None,
    address: str | None,
    listen: Callable[[Event], None],
    *,
    resume: bool = False,
    overwrite: bool = False,
    accept_changes: bool = False,
) -> Iterator[Session]:
    """Give a session that holds its directory. Nothing is written until `build` has succeeded."""
    require_no_twin(directory is not None)
    if directory is not None:
        directory.require_free(may_hold_run=resume or overwrite)
    request = build()
    ignored: dict[str, str] = {}
    if resume and directory is not None:
        request, ignored = resuming.with_first_settings(request, directory)
    if request.settings.runtime == "ray":
        address = address or inherited_address()
    require_startable(request, address)
    if directory is None:
        yield _session(Driver(request, None, address, listen))
        return
    directory.require_spared(request.file.model.files(request.file.folder) if request.file else [])
    manifest = manifest_of(request, directory)
    with directory.locked():
        if overwrite:
            directory.clear()
        elif resume:
            resuming.require_checkpoint(directory)
        else:
            directory.require_no_run()
        driver = Driver(request, directory, address, listen)
        is_old = driver.state.search.traits.tilted is None and not accept_changes
        if is_old and resume and isinstance(request, Setup):  # It goes on as it began.
            driver.setup = request = request.on(request.problem.untilted())
            manifest = manifest_of(request, directory)
        session, state = _session(driver), driver.state
        if resume and isinstance(session, Follower):
            session.resume()
        elif resume and isinstance(request, Setup):
            if accept_changes:
                resuming.start_over_from_known(state, request, directory)
            elif request.feed is None:
                resuming.require_same_likelihood(state, request, manifest, directory)
        state.search.warnings |= ignored
        manifest.search["seed"] = state.search.seed
        try:
            if accept_changes:  # The record must never vouch for a state from the old likelihood.
                directory.retire_evaluations()
                checkpoint.save(state, directory)
                directory.previous_checkpoint.unlink(missing_ok=True)
            directory.write_json(directory.manifest, manifest)
        except OSError as error:
            raise SearchError(f"cannot write to {directory.path}: {error.strerror}") from None
        if isinstance(request, Setup) and not (request.feed or request.is_restored):
            body = request.file.model.prepared(request.problem) if request.file else b""
            kept = prepared.Prepared(body, [*request.notes, *request.caveats])
            prepared.save(kept, directory, manifest)
        yield session


def _session(driver: Driver) -> Session:
    """A request that has its problem is a batch. Any other waits for its feed to deliver one."""
    if isinstance(driver.setup, Setup):
        return Batch(driver, driver.setup)
    assert driver.setup.feed is not None
    return Follower(driver, driver.setup.feed)
