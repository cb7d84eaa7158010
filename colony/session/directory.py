"""A run's directory: its files, its lock, and the request to stop."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import msgspec
from msgspec import Struct, field

from colony.session.exclusion import Lock
from colony.session.progress import Progress
from likelihood.errors import InputError
from likelihood.files.atomic import write_atomically
from likelihood.models import MODELS

FORMAT = 1
EXPORTS = sorted({name for model in MODELS.values() for name in model.exports})
"""The files that any model may add, since a run may overwrite that of another model."""


class Manifest(Struct, kw_only=True):
    """`run.json`: what was asked for, and of which inputs."""

    format: int = FORMAT
    search: dict[str, Any]
    """The settings, with the seed."""
    problem: dict[str, Any] | None = None
    """The `[problem]` table, or None if the likelihood was passed in Python."""
    search_file: str | None = None
    relative_search_file: str | None = None
    """From the directory, so that the two can be moved together."""
    follows: bool = False
    """Whether it searches its data as that arrives."""
    fingerprints: dict[str, str] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)


class RunDirectory:
    def __init__(self, path: Path | str) -> None:
        self.path = Path(path)
        self.manifest = self.path / "run.json"
        self.result = self.path / "result.json"
        self.status = self.path / "status.json"
        self.checkpoint = self.path / "checkpoint.msgpack"
        self.previous_checkpoint = self.path / "checkpoint.previous.msgpack"
        self.prepared = self.path / "prepared.msgpack"
        self.migrations = self.path / "migrations.csv"
        self.alerts = self.path / "alerts.jsonl"
        self.samples = self.path / "samples.h5"
        self.evaluations = self.path / "evaluations.h5"
        self.evaluations_log = self.path / "evaluations.rows"
        self.previous_evaluations = self.path / "evaluations.previous.h5"
        self.report = self.path / "report.html"
        self.figures = self.path / "figures"
        self.log = self.path / "run.log"
        self.prints = self.path / "prints.log"
        self.previous_prints = self.path / "prints.previous.log"
        self.stop = self.path / "stop"
        self._lock = Lock(self.path)

    @property
    def products(self) -> list[Path]:
        """What a run writes, beside its figures. The manifest is the last to be deleted."""
        files = [self.result, self.checkpoint, self.previous_checkpoint, self.status, self.samples]
        files += [self.migrations, self.alerts, self.report, self.prints, self.previous_prints]
        files += [self.evaluations, self.evaluations_log, self.previous_evaluations, self.prepared]
        return [*files, *self._exports, self.manifest]

    @property
    def _exports(self) -> list[Path]:
        return [file for pattern in EXPORTS for file in self.path.glob(pattern)]

    def require_free(self, may_hold_run: bool = True) -> None:
        if self.running():
            raise self._lock.refusal()
        if not may_hold_run:
            self.require_no_run()

    def require_no_run(self) -> None:
        if self.manifest.exists():
            raise InputError(
                f"{self.path} already holds a run: resume it, choose another directory, "
                "or overwrite it (--overwrite)"
            )
        for file in filter(Path.exists, self.products):
            raise InputError(
                f"a run would replace {file}: choose another directory, or allow it (--overwrite)"
            )

    def require_spared(self, inputs: list[Path]) -> None:
        products = {file.resolve() for file in self.products}
        for file in (each for each in inputs if each.resolve() in products):
            raise InputError(f"a run would replace its own input {file}: choose another directory")

    def clear(self) -> None:
        """Delete an earlier run's files. Without a run, one with an export's name is the user's."""
        spared = [] if self.manifest.exists() else self._exports
        for file in self.products:
            if file not in spared:
                file.unlink(missing_ok=True)

    def retire_evaluations(self) -> None:
        """Put aside the calls of a likelihood that has since changed."""
        if self.evaluations.exists():
            self.evaluations.replace(self.previous_evaluations)
        self.evaluations_log.unlink(missing_ok=True)

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Hold the directory, and delete what a killed run left half written."""
        with self._lock.held():
            for file in self.stop, *self.path.glob(".*.partial"):
                file.unlink(missing_ok=True)
            yield

    def running(self) -> bool:
        return self._lock.is_held()

    def read_manifest(self) -> Manifest:
        manifest = self._read(self.manifest, Manifest)
        if manifest.format > FORMAT:
            raise InputError(f"{self.path} was written by a later release of cosmic-swarms")
        return manifest

    def read_status(self) -> Progress:
        """Read the latest progress. A run that died without recording its end is interrupted."""
        running = self.running()
        if not self.status.exists() and (running or self.manifest.exists()):
            status = Progress(stage="starting")
        else:
            status = self._read(self.status, Progress)
        if running:
            return msgspec.structs.replace(status, stop_reason="running")
        if status.stop_reason == "running":
            return msgspec.structs.replace(status, stop_reason="interrupted", clusters=[])
        return status

    def write_json(self, path: Path, record: Struct) -> None:
        data = msgspec.json.format(msgspec.json.encode(record)) + b"\n"
        write_atomically(path, data, durable=path != self.status)

    def _read(self, path: Path, kind: Any) -> Any:
        try:
            return msgspec.json.decode(path.read_bytes(), type=kind)
        except (FileNotFoundError, NotADirectoryError):
            raise InputError(f"{self.path} holds no run: there is no {path.name}") from None
        except msgspec.MsgspecError as error:
            raise InputError(f"{path} is damaged: {error}") from None
