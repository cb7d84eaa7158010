"""Claiming a directory for a new or resumed run."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from colony.runtime.startup import inherited_address
from colony.session import checkpoint, resuming
from colony.session.directory import RunDirectory
from colony.session.following import Follower
from colony.session.progress import Event
from colony.session.runtimes import require_startable
from colony.session.session import Session
from colony.session.setup import Setup
from likelihood.errors import InputError, SearchError


@contextmanager
def opened(
    build: Callable[[], Setup],
    directory: RunDirectory | None,
    address: str | None,
    listen: Callable[[Event], None],
    *,
    resume: bool = False,
    overwrite: bool = False,
    accept_changes: bool = False,
) -> Iterator[Session]:
    """A session that holds its directory. Nothing is written or deleted until `build` succeeds."""
    if directory is not None:
        directory.require_free() if resume or overwrite else directory.require_unused()
    setup = build()
    ignored: dict[str, str] = {}
    if resume and directory is not None:
        setup, ignored = resuming.with_first_settings(setup, directory)
    if setup.settings.runtime == "ray":
        address = address or inherited_address()
    require_startable(setup, address)
    kind = Follower if setup.lacks_data else Session
    if directory is None:
        yield _with_warnings(kind(setup, None, address, listen))
        return
    _require_inputs_safe(setup, directory)
    manifest = setup.manifest(directory)
    with directory.locked():
        if overwrite:
            directory.clear()
        elif not resume:
            directory.require_no_run()
        else:
            resuming.require_checkpoint(directory)
        session = kind(setup, directory, address, listen)
        if resume and isinstance(session, Follower):
            session.resume(accept_changes and resuming.has_other_inputs(manifest, directory))
        elif accept_changes:
            resuming.start_over_from_known(session.state, setup, directory)
        elif resume and setup.feed is None:
            resuming.require_same_likelihood(session.state, setup, manifest, directory)
        session.state.search.warnings |= ignored
        manifest.search["seed"] = session.state.search.seed
        try:
            if accept_changes:  # The record must never vouch for a state from the old likelihood.
                checkpoint.save(session.state, directory)
                directory.previous_checkpoint.unlink(missing_ok=True)
            directory.write_json(directory.manifest, manifest)
        except OSError as error:
            raise SearchError(f"cannot write to {directory.path}: {error.strerror}") from None
        yield _with_warnings(session)


def _with_warnings(session: Session) -> Session:
    """Those about the data are of this sitting, and replace any of an earlier one."""
    search = session.state.search
    search.warnings = {k: v for k, v in search.warnings.items() if not k.startswith("data: ")}
    search.warnings |= {f"data: {text}": text for text in session.setup.warnings}
    return session


def _require_inputs_safe(setup: Setup, directory: RunDirectory) -> None:
    products = {file.resolve() for file in directory.products}
    for file in setup.file.model.files(setup.file.folder) if setup.file else []:
        if file.resolve() in products:
            raise InputError(
                f"the run would replace its own input {file}: choose another directory"
            )
