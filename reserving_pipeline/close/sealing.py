"""Sealed closes."""

from pathlib import Path

from reserving_pipeline.book.errors import ReservingError

SEAL = "seal.json"


def is_sealed(folder: Path) -> bool:
    return (folder / SEAL).exists()


def require_unsealed(folder: Path) -> None:
    if is_sealed(folder):
        raise ReservingError(f"{folder}: this close is sealed. Use --out for another folder.")
