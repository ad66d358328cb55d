"""What a run works on: one project, one output folder, and the state of its input files."""

import shutil
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from pathlib import Path

from reserving_pipeline.book.errors import InputError, ReservingError
from reserving_pipeline.book.hashing import file_hash
from reserving_pipeline.book.project import Project
from reserving_pipeline.close.basis import require_known_estimates, weighted_models
from reserving_pipeline.close.records import MANIFEST
from reserving_pipeline.ingest.database_copies import with_database_copies
from reserving_pipeline.models.registry import chosen_models
from reserving_pipeline.orchestration.cache import DAY, Cache, code_digest, digest_of
from reserving_pipeline.orchestration.reads import Reads, described


@dataclass(eq=False)
class Workspace:
    project: Project
    out: Path
    _digests: dict[Reads, str] = field(default_factory=dict, repr=False)

    @property
    def state(self) -> Path:
        return self.out / ".state"

    @property
    def cache(self) -> Cache:
        return Cache(self.state / "cache")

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
        return {file: _state(file) for file in self.watched_files()}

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
        """Changes with any input, setting or code. A Dask worker must find the run's."""
        self.begin()
        return digest_of(code_digest(), self.project.model_dump_json(), *self.input_hashes.values())

    def settings_digest(self, reads: Reads) -> str:
        """Of some settings, and of the files that they name as those were when the run began."""
        if reads not in self._digests:
            hashes = self.input_hashes
            view = reads.view(self.project)
            self._digests[reads] = digest_of(
                described(view, lambda file: (hashes.get(file), _has_unsaved_changes(file)))
            )
        return self._digests[reads]

    def settings_label(self, reads: Reads) -> str:
        """The same without opening a file, for the UI. No result is reused on its word."""
        return described(reads.view(self.project), _state)

    def closes_before(self, as_of: date) -> list[str]:
        """A manifest holds the hash of every file of its close."""
        manifests = sorted(self.out.glob(f"????-??-??/{MANIFEST}"))
        return [file_hash(file) for file in manifests if file.parent.name < as_of.isoformat()]

    def require_unchanged(self) -> None:
        self.require_untouched()
        _require_same(self.input_hashes, self._hashes())

    def require_untouched(self, reads: Reads | None = None) -> None:
        """Looks at every file's size and time, and hashes those that `reads` names."""
        _require_same(self._at_start[0], self.file_states())
        if reads:
            now = {file: file_hash(file) for file in reads.view(self.project).input_files()}
            _require_same({file: self.input_hashes.get(file) for file in now}, now)

    def discard_outdated(self) -> None:
        self.cache.trim()
        # Each close has its own copy of what a database gave.
        in_use = {file.parent for file in self.input_hashes}
        for copy in set(self.database_copies.glob("*/")) - in_use:
            if time.time() - copy.stat().st_mtime > DAY:
                # Another run may be freeing the same folder.
                shutil.rmtree(copy, ignore_errors=True)


def _state(file: Path) -> tuple[int, int]:
    stat = file.stat()
    return stat.st_size, stat.st_mtime_ns


def _has_unsaved_changes(file: Path) -> bool:
    """An open SQLite database keeps them in a log beside it, and its reader then refuses it."""
    log = file.with_name(f"{file.name}-wal")
    return log.is_file() and log.stat().st_size > 0


def _require_same(then: Mapping[Path, object], now: Mapping[Path, object]) -> None:
    if changed := sorted({file.name for file, _ in then.items() ^ now.items()}):
        raise ReservingError(
            f"{', '.join(changed)} changed during the run, so nothing was published. Run it again."
        )
