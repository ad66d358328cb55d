"""Results on disk: one file each, named by a digest of all that it was made from."""

import hashlib
import os
import time
import uuid
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import IO, Any

import dagster as dg

from reserving_pipeline.audit.manifest import versions
from reserving_pipeline.book.hashing import file_hash
from reserving_pipeline.orchestration import serialization

DAY = 24 * 3600
MOST_BYTES = 10 * 10**9
# A cut-off is next needed a year later.
_LONGEST_UNUSED = 450 * DAY


def digest_of(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()


@cache
def code_digest() -> str:
    """Of the source itself, since a checkout changes without a new release number."""
    package = Path(__file__).parents[1]
    files = sorted(file for file in package.rglob("*") if file.suffix in (".py", ".json"))
    return digest_of(versions(), [file_hash(file) for file in files if file.is_file()])


@dataclass(frozen=True)
class Stored:
    """`digest` is of the file's content, so equal results have one version."""

    digest: str
    value: Any


@dataclass(frozen=True)
class Cache:
    folder: Path

    def read(self, key: str) -> Stored | None:
        """None if it is absent or damaged."""
        file = self._file(key)
        try:
            with file.open("rb") as stream:
                stored = Stored(_content_digest(stream), serialization.load(stream))
        except FileNotFoundError:
            return None
        except Exception as error:  # noqa: BLE001 (damage takes any form, and is logged)
            dg.get_dagster_logger().warning("%s is damaged, and is not used: %r", file, error)
            return None
        with suppress(OSError):
            os.utime(file)
        return stored

    def digest(self, key: str) -> str | None:
        try:
            return file_hash(self._file(key))
        except FileNotFoundError:
            return None

    def write(self, key: str, value: Any, read_back: bool = True) -> Stored:
        """Read back, the value is exactly the one that a later run will get."""
        self.folder.mkdir(parents=True, exist_ok=True)
        draft, file = self.folder / f"draft-{uuid.uuid4().hex}", self._file(key)
        try:
            with draft.open("wb+") as stream:
                serialization.save(value, stream)
                digest = _content_digest(stream)
                stored = Stored(digest, serialization.load(stream) if read_back else value)
            try:
                draft.replace(file)
            except PermissionError:
                # Windows does not replace a file that another run is reading.
                if self.digest(key) != digest:
                    raise
        finally:
            draft.unlink(missing_ok=True)
        return stored

    def trim(self, most_bytes: int = MOST_BYTES) -> None:
        """Keeps the results last used. Those of the past day stay: a run may still need them."""
        stats = []
        for file in self.folder.glob("*"):
            # Another run may be renaming or deleting it.
            with suppress(FileNotFoundError):
                stats.append((file, file.stat()))
        total = 0
        for file, stat in sorted(stats, key=lambda pair: -pair[1].st_mtime):
            total += stat.st_size
            unused = time.time() - stat.st_mtime
            is_spare = total > most_bytes or unused > _LONGEST_UNUSED or file.suffix != ".zip"
            if is_spare and unused > DAY:
                with suppress(OSError):
                    file.unlink()

    def _file(self, key: str) -> Path:
        return self.folder / f"{key[:32]}.zip"


def _content_digest(stream: IO[bytes]) -> str:
    stream.seek(0)
    digest = hashlib.sha256()
    while block := stream.read(1 << 20):
        digest.update(block)
    return digest.hexdigest()
