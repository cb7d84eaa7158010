"""Checkpoints: a header with the format and a checksum, around the coordinator's state."""

import hashlib
import math
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import msgspec
import numpy as np
from msgspec import Struct, field

from colony.coordination.state import Colony
from colony.plans import Check, Islands, Paper, Peaks, Samples, Sources
from colony.session.directory import RunDirectory
from colony.session.upgrades import upgrade
from likelihood.errors import InputError
from likelihood.feed import Inputs
from likelihood.files.atomic import write_atomically
from likelihood.records import Array, pack, unpack
from likelihood.service.evaluator import Paid

FORMAT = 3


class Checkpoint(Struct, eq=False):
    search: Colony[Paper | Islands | Peaks | Sources]
    sampling: Colony[Samples] | None = None
    """The posterior stage, if it was begun on the search as it now stands."""
    search_stop: str = "stopped"
    seconds: float = 0.0
    migration_log_bytes: int = 0
    """Rows beyond this are from work that a crash has lost."""
    discarded_evaluations: int = 0
    """The evaluations of earlier posterior stages, and of a likelihood that has since changed."""
    witness: Paid | None = None
    """A value on the whole data, for a resumed run to check: a source's own is on a residual."""
    searched: Array | None = None
    """In a run that follows its data, the coverage of the last delivery searched in full."""
    unfinished_since: float = math.inf
    """The `since` of a later delivery, whose search was cut short."""
    inputs: Inputs = field(default_factory=dict)
    """The inputs of the last delivery whose search was begun."""
    revision: int = 0
    """How often data that had been searched was corrected or withdrawn."""
    checking: Colony[Check] | None = None
    """The second route to the evidence, if it was begun."""

    @property
    def colonies(self) -> list[Colony]:
        """List those of the stages that have begun."""
        return [self.search, *filter(None, [self.checking, self.sampling])]

    @property
    def coverage(self) -> Array:
        """Give the spans that have been searched, as rows of a start and an end in seconds."""
        return np.empty((0, 2)) if self.searched is None else self.searched

    def revise(self, since: float) -> None:
        """Count all the data from a time on, in seconds, as changed and not yet searched."""
        self.revision += 1
        self.unfinished_since = min(self.unfinished_since, since)
        if self.searched is not None:
            self.searched = np.minimum(self.searched[self.searched[:, 0] < since], since)

    @property
    def evaluations(self) -> int:
        return sum(colony.evaluations for colony in self.colonies) + self.discarded_evaluations

    def discard_check(self) -> None:
        """The samples go with it, since it has shaped and judged them."""
        self.discard_samples()
        if self.checking is not None:
            self.discarded_evaluations += self.checking.tally.evaluations
            self.checking = None

    def discard_samples(self) -> None:
        if self.sampling is not None:
            self.discarded_evaluations += self.sampling.tally.evaluations
            self.sampling = None


class _Envelope(Struct):
    format: int
    sha256: bytes
    body: bytes


def save(checkpoint: Checkpoint, directory: RunDirectory) -> None:
    body = pack(checkpoint)
    data = pack(_Envelope(FORMAT, hashlib.sha256(body).digest(), body))
    keep_as = directory.previous_checkpoint if _is_sound(directory.checkpoint) else None
    write_atomically(directory.checkpoint, data, keep_as)


def load(directory: RunDirectory, warn: Callable[[str], None]) -> Checkpoint | None:
    """Read the newest sound checkpoint, or give None if the run never wrote one."""
    failures = []
    for path in directory.checkpoint, directory.previous_checkpoint:
        try:
            envelope = _opened(path)
            checkpoint = unpack(upgrade(envelope.body, envelope.format), Checkpoint)
        except FileNotFoundError:
            continue
        except msgspec.MsgspecError as error:
            failures.append(f"{path} is damaged ({error})")
            continue
        if failures:
            warn(f"Warning: {failures[0]}; using the previous checkpoint.")
        return checkpoint
    if failures:
        raise InputError(" and ".join(failures))
    return None


def _opened(path: Path) -> _Envelope:
    try:
        envelope = unpack(path.read_bytes(), _Envelope)
    except msgspec.MsgspecError:
        raise msgspec.DecodeError("it is cut short, or no checkpoint") from None
    if hashlib.sha256(envelope.body).digest() != envelope.sha256:
        raise msgspec.DecodeError("its checksum is wrong")
    if envelope.format > FORMAT:
        raise InputError(f"{path} was written by a later release of cosmic-swarms")
    return envelope


def _is_sound(path: Path) -> bool:
    """A damaged file must not push a good one out of the `previous` place."""
    with suppress(FileNotFoundError, msgspec.DecodeError):
        _opened(path)
        return True
    return False
