"""manifest.json: what a close was made from, and what it holds."""

import json
from datetime import date
from pathlib import Path

from reserving_pipeline.book.hashing import file_hash
from reserving_pipeline.book.project import Project
from reserving_pipeline.close.previous import PreviousClose


def write_manifest(
    draft: Path,
    project: Project,
    as_of: date,
    input_hashes: dict[Path, str],
    detected: dict[str, dict[str, str]],
    previous: PreviousClose | None,
) -> None:
    files = sorted(file for file in draft.rglob("*") if file.is_file())
    manifest = {
        "format_version": 1,
        "as_of": as_of.isoformat(),
        "outputs": {file.relative_to(draft).as_posix(): file_hash(file) for file in files},
    }
    (draft / "manifest.json").write_text(json.dumps(manifest, indent=2), encoding="utf-8")
