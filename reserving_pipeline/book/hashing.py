"""File digests, for manifests and for telling whether an input has changed."""

import hashlib
from pathlib import Path


def file_hash(path: Path) -> str:
    """SHA-256, in hexadecimal."""
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
