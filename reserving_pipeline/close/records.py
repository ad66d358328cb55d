"""The JSON records of a close, its manifest and its seal. Each carries its own checksum."""

import hashlib
import json
from pathlib import Path
from typing import Any

from reserving_pipeline.book.errors import ReservingError

MANIFEST, SEAL = "manifest.json", "seal.json"
FORMAT_VERSION = 1


def write_record(file: Path, content: dict[str, Any]) -> None:
    file.write_bytes(_with_checksum({"format_version": FORMAT_VERSION, **content}))


def read_record(file: Path) -> dict[str, Any]:
    """Raises unless the file is, byte for byte, as it was written."""
    data = file.read_bytes()
    altered = ReservingError(f"{file} was altered after it was written. Restore it from a copy.")
    try:
        content = json.loads(data)
    except ValueError as error:
        raise altered from error
    if not isinstance(content, dict):
        raise altered
    if content.get("format_version") != FORMAT_VERSION:
        raise ReservingError(
            f"{file}: format_version is {content.get('format_version')}, and this release reads "
            f"version {FORMAT_VERSION}. Restore the file, or upgrade reserving-pipeline."
        )
    content.pop("checksum", None)
    if _with_checksum(content) != data:
        raise altered
    return content


def _with_checksum(content: dict[str, Any]) -> bytes:
    checksum = hashlib.sha256(json.dumps(content).encode()).hexdigest()
    return json.dumps({**content, "checksum": checksum}, indent=2).encode() + b"\n"
