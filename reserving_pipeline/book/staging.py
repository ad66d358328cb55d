"""Folders that appear complete or not at all."""

import os
import shutil
import stat
import uuid
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock

from reserving_pipeline.book.errors import ReservingError


@contextmanager
def staged(
    folder: Path, keep: Collection[str] = (), guard: Callable[[], None] | None = None
) -> Iterator[Path]:
    """Yields an empty draft, which replaces `folder` when the block ends without an error.

    Entries of the old folder named in `keep` move to the new one. `guard` runs just before the
    swap, with no other writer active, and may refuse it by raising.
    """
    with locked(folder) as work:
        draft = work / f"draft-{uuid.uuid4().hex}"
        draft.mkdir()
        try:
            yield draft
            for name in keep:
                if (folder / name).is_dir():
                    shutil.copytree(folder / name, draft / name)
            _flush(draft)
            if guard:
                guard()
            if folder.exists():
                try:
                    folder.rename(work / "previous")
                except PermissionError as error:
                    raise _in_use(folder, "The folder, or a file in it,") from error
            draft.rename(folder)
        finally:
            _recover(folder, work)


@contextmanager
def staged_into(folder: Path) -> Iterator[Path]:
    """Like `staged`, for a folder that may hold the user's own files: those stay.

    The report is removed first and arrives last, so it never stands beside another run's tables.
    """
    with locked(folder / "results") as work:
        draft = work / f"draft-{uuid.uuid4().hex}"
        draft.mkdir()
        try:
            yield draft
            _flush(draft)
            files = [file for file in draft.rglob("*") if file.is_file()]
            require_closed(folder / file.relative_to(draft) for file in files)
            (folder / "report.html").unlink(missing_ok=True)
            for file in sorted(files, key=lambda file: file.name == "report.html"):
                target = folder / file.relative_to(draft)
                target.parent.mkdir(parents=True, exist_ok=True)
                file.replace(target)
        finally:
            shutil.rmtree(draft)


@contextmanager
def locked(folder: Path) -> Iterator[Path]:
    """Keeps other writers of a folder waiting, and mends what a killed one left behind."""
    work = folder.parent / ".staging" / folder.name
    work.mkdir(parents=True, exist_ok=True)
    with FileLock(work / "lock"):
        _recover(folder, work)
        yield work


def require_closed(files: Iterable[Path]) -> None:
    """Windows cannot replace a file that Excel has open, nor the folder that holds it."""
    for file in files:
        if file.is_file() and os.access(file, os.W_OK):
            try:
                file.open("rb+").close()
            except PermissionError as error:
                raise _in_use(file, "The file") from error


def _in_use(path: Path, subject: str) -> ReservingError:
    return ReservingError(
        f"{path}: cannot be replaced. {subject} is open in another program, such as Excel, or is "
        "not yours to change. Close it and run again. Nothing was changed."
    )


def remove_folder(folder: Path) -> None:
    """If it exists. Windows does not delete a read-only file."""
    if folder.exists():
        for file in folder.rglob("*"):
            if not file.is_symlink() and not os.access(file, os.W_OK):
                file.chmod(file.stat().st_mode | stat.S_IWUSR)
        shutil.rmtree(folder)


def _recover(folder: Path, work: Path) -> None:
    previous = work / "previous"
    if previous.exists():
        # Renamed before it is deleted, so that a half-deleted folder is never restored.
        previous.rename(work / f"draft-{uuid.uuid4().hex}" if folder.exists() else folder)
    for draft in work.glob("draft-*"):
        remove_folder(draft)


def _flush(folder: Path) -> None:
    """A rename can reach the disk before the data do."""
    for file in folder.rglob("*"):
        if file.is_file():
            with file.open("rb+") as stream:
                os.fsync(stream.fileno())
