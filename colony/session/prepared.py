"""A model's prepared data, which a run keeps so that a later sitting need not prepare it again.

The file is only a cache. One that is missing, damaged, or from other inputs is passed over.
"""

import hashlib
from contextlib import suppress
from importlib.metadata import version

import msgspec
from msgspec import Struct

from colony.session.directory import Manifest, RunDirectory
from likelihood.caveat import Caveat
from likelihood.files.atomic import write_atomically
from likelihood.records import pack, unpack


class Prepared(Struct):
    body: bytes
    said: list[str | Caveat]
    """What the model had to say while it prepared the data."""
    digest: bytes = b""


def save(
    prepared: Prepared, directory: RunDirectory, manifest: Manifest, revision: int = 0
) -> None:
    """Keep it for this `revision` of the data, if there is anything to keep and room for it."""
    if prepared.body and manifest.problem is not None:
        prepared.digest = _digest(prepared.body, manifest, revision)
        with suppress(OSError):
            write_atomically(directory.prepared, pack(prepared), durable=False)


def load(directory: RunDirectory, manifest: Manifest, revision: int = 0) -> Prepared | None:
    """The `manifest` is the run's own, whose inputs have been checked."""
    with suppress(OSError, msgspec.MsgspecError):
        prepared = unpack(directory.prepared.read_bytes(), Prepared)
        if prepared.digest == _digest(prepared.body, manifest, revision):
            return prepared
    return None


def _digest(body: bytes, manifest: Manifest, revision: int) -> bytes:
    inputs = manifest.problem, manifest.fingerprints, version("cosmic-swarms"), revision
    digest = hashlib.sha256(msgspec.json.encode(inputs))
    digest.update(body)
    return digest.digest()
