"""What a run works on: one project, one output folder, and the state of its input files."""

import hashlib
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from importlib.metadata import version
from pathlib import Path

import polars as pl

from reserving_pipeline.backtest.track_record import Refits
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.errors import InputError, ReservingError
from reserving_pipeline.book.hashing import file_hash
from reserving_pipeline.book.project import Project
from reserving_pipeline.close.basis import require_known_estimates, weighted_models
from reserving_pipeline.features.prepare import PreparedFeatures
from reserving_pipeline.ingest.database_copies import with_database_copies
from reserving_pipeline.models.base import Training
from reserving_pipeline.models.registry import chosen_models


@dataclass(eq=False)
class Workspace:
    project: Project
    out: Path
    _training: Training | None = field(default=None, repr=False)
    _refits: tuple[Book, Refits] | None = field(default=None, repr=False)

    @property
    def state(self) -> Path:
        return self.out / ".state"

    @property
    def database_copies(self) -> Path:
        return self.state / "database"

    @property
    def models(self) -> list[str]:
        """Those asked for, and those that the booking gives weight."""
        require_known_estimates(self.project.close)
        asked, weighted = self.project.run.models, weighted_models(self.project.close)
        return chosen_models(None if asked is None else [*asked, *weighted])

    def close_folder(self, as_of: date) -> Path:
        return self.out / as_of.isoformat()

    def watched_files(self) -> list[Path]:
        return [file for file in (self.project.file, *self.project.input_files()) if file.is_file()]

    def file_states(self) -> dict[Path, tuple[int, int]]:
        """Size and time of change: cheap, and it shows a change that was later undone."""
        stats = {file: file.stat() for file in self.watched_files()}
        return {file: (stat.st_size, stat.st_mtime_ns) for file, stat in stats.items()}

    @cached_property
    def _at_start(self) -> tuple[dict[Path, tuple[int, int]], dict[Path, str]]:
        # Not before a run begins: loading the definitions must not query a database.
        self.project = with_database_copies(self.project, self.database_copies)
        return self.file_states(), self._hashes()

    def begin(self) -> None:
        """Fixes what the run reads. From here on `project` names copies in place of databases."""
        _ = self._at_start

    def _hashes(self) -> dict[Path, str]:
        try:
            return {file: file_hash(file) for file in self.watched_files()}
        except OSError as error:
            raise InputError(
                f"{error.filename}: cannot read the file ({error.strerror})."
            ) from error

    @property
    def input_hashes(self) -> dict[Path, str]:
        """The project file and every input, as they were when the run began."""
        return self._at_start[1]

    @cached_property
    def fingerprint(self) -> str:
        """Changes with any input, setting or release. Stored assets are filed under it."""
        self.begin()
        parts = [
            version("reserving-pipeline"),
            self.project.model_dump_json(),
            *self.input_hashes.values(),
        ]
        return hashlib.sha256("\n".join(parts).encode()).hexdigest()[:16]

    def require_unchanged(self) -> None:
        states, hashes = self._at_start
        touched = states.items() ^ self.file_states().items()
        altered = hashes.items() ^ self._hashes().items()
        if changed := sorted({file.name for file, _ in touched | altered}):
            raise ReservingError(
                f"{', '.join(changed)} changed during the run, so nothing was published. "
                "Run it again."
            )

    def training(
        self, book: Book, prepared: PreparedFeatures, indicators: pl.DataFrame
    ) -> Training:
        """One object for all the steps of a process, so that models share their common work."""
        if self._training is None or self._training.book is not book:
            self._training = Training(book, self.project, prepared, indicators)
        return self._training

    def refits(self, book: Book) -> Refits:
        """The fits of the blend's model, shared by the steps of a process."""
        if self._refits is None or self._refits[0] is not book:
            self._refits = book, Refits(self.project)
        return self._refits[1]

    def forget_training(self) -> None:
        """Frees the models' shared work, before a step that needs the memory."""
        if self._training:
            self._training.forget()
