"""Freezing a close with a copy of all that it was made from, and telling whether it has changed."""

import os
import shutil
import stat
from dataclasses import asdict
from pathlib import Path

from reserving_pipeline.audit.inputs import INPUTS, gather_inputs
from reserving_pipeline.audit.manifest import folder_hashes, now
from reserving_pipeline.audit.sign_off import DOCUMENTS, SignOff, checked_name, final_version
from reserving_pipeline.book.errors import InputError, ReservingError
from reserving_pipeline.book.staging import locked, remove_folder, require_closed
from reserving_pipeline.close.records import MANIFEST, SEAL, read_record, write_record

# The documents as the manifest hashed them, and the final ones until they take those places.
DRAFTS, _WAITING = "drafts", ".final"
_ADDED_BY_SEAL = (INPUTS, DRAFTS, _WAITING)
_WRITABLE = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH


def is_sealed(folder: Path) -> bool:
    return (folder / SEAL).exists()


def require_unsealed(folder: Path) -> None:
    if is_sealed(folder):
        raise ReservingError(
            f"{folder}: this close is sealed, and no run overwrites it. To close the date again, "
            "choose another output folder with --out."
        )


def require_close(folder: Path) -> None:
    if not (folder / MANIFEST).is_file() and not is_sealed(folder):
        raise InputError(
            f"{folder}: no close here, as there is no {MANIFEST}. Give a close's folder, such as "
            "output/2025-12-31, or the project file with --as-of."
        )


def recorded_sign_off(folder: Path) -> SignOff:
    seal = read_record(folder / SEAL)
    return SignOff(seal["sealed"], seal.get("prepared_by"), seal.get("reviewed_by"))


def is_unfinished(folder: Path) -> bool:
    """Whether a seal holds, but was interrupted before every final document was in its place."""
    return is_sealed(folder) and any((folder / _WAITING / name).exists() for name in DOCUMENTS)


def alterations(folder: Path) -> list[str]:
    """One sentence for each file that was altered, removed or added since the close or its seal."""
    require_close(folder)
    found = folder_hashes(folder)
    record = SEAL if is_sealed(folder) else MANIFEST
    try:
        expected = read_record(folder / record)["files" if record == SEAL else "outputs"]
    except ReservingError as error:
        return [str(error)]
    del found[record]
    if record == SEAL:
        found = _once_finished(found)
    changes = {
        "was altered": {name for name in expected.keys() & found if expected[name] != found[name]},
        "is missing": expected.keys() - found,
        "was added": found.keys() - expected,
    }
    return [f"{name} {change}." for change, names in changes.items() for name in sorted(names)]


def seal_close(
    folder: Path,
    project_folder: Path | None = None,
    prepared_by: str | None = None,
    reviewed_by: str | None = None,
) -> None:
    """Copies the inputs into the close, makes its documents final and records every file's hash.

    The seal holds from the moment that seal.json appears. No document says "Final" before then.
    """
    names = checked_name(prepared_by, "--prepared-by"), checked_name(reviewed_by, "--reviewed-by")
    require_close(folder)
    with locked(folder) as work:
        if not is_sealed(folder):
            _seal(folder, work / "draft-seal", project_folder, SignOff(now(), *names))
        elif is_unfinished(folder):
            _require_unaltered(alterations(folder), "Restore the close from a copy.")
            recorded = recorded_sign_off(folder)
            if any(names) and names != (recorded.prepared_by, recorded.reviewed_by):
                raise ReservingError(
                    f"{folder} is already sealed, under other names. {recorded.statement}\n"
                    "Run `reserving seal` without names to put its final documents in place."
                )
        else:
            raise ReservingError(f"{folder} is already sealed. `reserving verify` checks it.")
        for final in sorted((folder / _WAITING).iterdir()):
            final.replace(folder / final.name)
        (folder / _WAITING).rmdir()


def _seal(folder: Path, scratch: Path, project_folder: Path | None, sign_off: SignOff) -> None:
    # What a killed seal left behind is made again below.
    left = tuple(f"{name}/" for name in _ADDED_BY_SEAL)
    problems = [each for each in alterations(folder) if not each.startswith(left)]
    _require_unaltered(problems, "Nothing was sealed. Run the close again.")
    documents = [folder / name for name in DOCUMENTS if (folder / name).is_file()]
    require_closed(documents)
    try:
        gather_inputs(folder, scratch / INPUTS, project_folder)
        (scratch / DRAFTS).mkdir()
        (scratch / _WAITING).mkdir()
        for document in documents:
            shutil.copyfile(document, scratch / DRAFTS / document.name)
            (scratch / _WAITING / document.name).write_bytes(final_version(document, sign_off))
        for name in _ADDED_BY_SEAL:
            remove_folder(folder / name)
            (scratch / name).rename(folder / name)
        files = folder_hashes(folder)
        write_record(scratch / SEAL, {**asdict(sign_off), "files": _once_finished(files)})
        # Windows would not replace a draft that is read-only.
        for file in {*(folder / name for name in files), scratch / SEAL} - set(documents):
            _make_durable(file)
        (scratch / SEAL).rename(folder / SEAL)
    except BaseException:
        if not is_sealed(folder):
            for name in _ADDED_BY_SEAL:
                remove_folder(folder / name)
        raise
    finally:
        remove_folder(scratch)


def _require_unaltered(problems: list[str], remedy: str) -> None:
    if problems:
        raise ReservingError("\n".join([*problems, remedy]))


def _once_finished(hashes: dict[str, str]) -> dict[str, str]:
    """As they will be when each waiting document has replaced its unaltered draft."""
    hashes = dict(hashes)
    for name in DOCUMENTS:
        if f"{_WAITING}/{name}" in hashes and hashes.get(name) == hashes.get(f"{DRAFTS}/{name}"):
            hashes[name] = hashes.pop(f"{_WAITING}/{name}")
    return hashes


def _make_durable(file: Path) -> None:
    """On disk before the seal is, and read-only, so that a spreadsheet does not save over it."""
    mode = file.stat().st_mode
    if mode & stat.S_IWUSR:
        with file.open("rb+") as stream:
            os.fsync(stream.fileno())
    file.chmod(mode & ~_WRITABLE)
