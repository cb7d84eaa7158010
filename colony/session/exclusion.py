"""One search at a time: the lock on a directory, and the copies that `mpirun` starts."""

import fcntl
import logging
import os
import socket
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO

from colony.runtime.forks import undone_in_forks
from likelihood.errors import InputError

RANKS = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "SLURM_PROCID")
"""Where launchers give each copy of a program its number. A batch script's own is 0."""


class Lock:
    """An `flock`, which the system frees however the process ends.

    Where the file system has none, a run leaves a claim: a file that is named after its process
    and its machine. The claim of a killed run is void there, but no other machine can tell.
    """

    def __init__(self, folder: Path) -> None:
        self._folder, self._file = folder, folder / "lock"

    @contextmanager
    def held(self) -> Iterator[None]:
        with ExitStack() as holding:
            try:
                self._folder.mkdir(parents=True, exist_ok=True)
                file = holding.enter_context(self._file.open("a"))
                holding.enter_context(undone_in_forks(file.close))
                claim = self._take(file, holding)
            except OSError as error:
                raise InputError(f"cannot write to {self._folder}: {error.strerror}") from None
            # Of two runs that claim at once, at least one sees the other.
            if any(other != claim for other in self._claims()):
                raise self.refusal(claim)
            yield

    def is_held(self) -> bool:
        with suppress(OSError), self._file.open() as file:
            if not _try_lock(file, fcntl.LOCK_SH):
                return True
        return any(self._claims())

    def refusal(self, own: Path | None = None) -> InputError:
        hints = (f"; if it has ended, delete {claim}" for claim in self._claims() if claim != own)
        return InputError(f"another run is using {self._folder}{next(hints, '')}")

    def _take(self, file: IO[str], holding: ExitStack) -> Path | None:
        """Lock the file. If the file system cannot, make a claim and return its path."""
        with suppress(OSError):
            # `is_held` holds the lock for an instant, so one refusal proves nothing.
            if any(_try_lock(file, fcntl.LOCK_EX, wait) for wait in (0, 0.05, 0.2)):
                return None
            raise self.refusal()
        claim = self._folder / f"lock.{os.getpid()}@{socket.gethostname()}"
        try:
            claim.touch(exist_ok=False)
        except FileExistsError:
            raise self.refusal() from None
        holding.callback(claim.unlink, missing_ok=True)
        return claim

    def _claims(self) -> Iterator[Path]:
        """List the claims whose run may be alive: any of another machine, and ours that exist."""
        for claim in self._folder.glob("lock.*@*"):
            import psutil  # Every command would otherwise wait for it.

            process, _, host = claim.name.removeprefix("lock.").partition("@")
            is_elsewhere = host != socket.gethostname()
            if process.isdigit() and (is_elsewhere or psutil.pid_exists(int(process))):
                yield claim


def require_no_twin(has_directory: bool) -> None:
    """Refuse the further copies that a launcher starts. One with a directory is only warned."""
    ranks = [f"{name}={os.environ[name]}" for name in RANKS if os.environ.get(name, "0") != "0"]
    if not ranks:
        return
    cause = (
        f"mpirun or srun has started several copies of this program ({ranks[0]}), and they do "
        "not share a search. Start one copy, which uses every core; for more machines, see "
        "`colony node`"
    )
    if not has_directory:
        raise InputError(f"{cause}. If each is meant to search, give each its own `out`")
    logging.getLogger(__name__).warning(f"Warning: {cause}. This copy searches by itself.")


def _try_lock(file: IO[str], kind: int, after_seconds: float = 0) -> bool:
    time.sleep(after_seconds)
    try:
        fcntl.flock(file, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
