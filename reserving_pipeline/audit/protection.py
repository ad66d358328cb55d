"""Keeps every command's output out of a sealed close."""

from pathlib import Path

from reserving_pipeline.book.errors import ReservingError
from reserving_pipeline.close.records import MANIFEST, SEAL


def require_outside_sealed_closes(
    folder: Path, remedy: str = "Choose a folder outside it with --out."
) -> None:
    """To be called before the folder is made."""
    place = folder.resolve()
    for each in (place, *place.parents):
        if (each / SEAL).is_file() and (each / MANIFEST).is_file():
            raise ReservingError(
                f"{each}: this close is sealed, and no command writes into it. {remedy}"
            )


def severity_folder(close: Path) -> Path:
    """Where the claim cost study goes: into the close of its date, unless that is sealed."""
    if (close / SEAL).exists():
        return close.parent / "severity" / close.name
    return close / "severity"


def require_no_close(folder: Path) -> None:
    """For a command whose own report and tables would take the place of a close's."""
    require_outside_sealed_closes(folder)
    if (folder / MANIFEST).is_file() and (folder / "basis.json").is_file():
        raise ReservingError(
            f"{folder} holds a close, whose report this would replace. Choose another folder "
            "with --out."
        )
