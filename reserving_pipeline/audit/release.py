"""This release's number, and the release that made a close."""

from typing import Any

# The package's version is read from here. Installed metadata goes stale in an editable install.
RELEASE = "0.2.0"
_FIRST_RELEASE = "0.1.0"


def release_of(manifest: dict[str, Any]) -> str:
    """Only the first release's manifests name none."""
    return str(manifest.get("release", _FIRST_RELEASE))


def is_before(release: str, other: str) -> bool:
    return [int(part) for part in release.split(".")] < [int(part) for part in other.split(".")]
