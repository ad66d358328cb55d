"""Where assets are kept between steps: under the fingerprint of the inputs they came from.

A step can therefore never load what other inputs or settings produced.
"""

import shutil
import time
from pathlib import Path
from typing import Any

import dagster as dg
from upath import UPath

from reserving_pipeline.book.errors import ReservingError
from reserving_pipeline.book.staging import locked, staged
from reserving_pipeline.ingest.reader import SourceTable
from reserving_pipeline.orchestration import serialization
from reserving_pipeline.orchestration.metadata import describe
from reserving_pipeline.orchestration.workspace import Workspace

_DAY = 24 * 3600


class AssetStore(dg.UPathIOManager):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__(UPath(workspace.state / "assets" / workspace.fingerprint))
        self._in_memory: dict[str, Any] = {}

    def dump_to_path(self, context: dg.OutputContext, obj: Any, path: UPath) -> None:
        with staged(Path(str(path))) as draft:
            serialization.save(obj, draft)
        # Files as read are the largest assets, and are needed once.
        if not isinstance(obj, SourceTable):
            self._in_memory[str(path)] = obj

    def load_from_path(self, context: dg.InputContext, path: UPath) -> Any:
        if str(path) in self._in_memory:
            return self._in_memory[str(path)]
        folder = Path(str(path))
        with locked(folder):
            if not folder.is_dir():
                raise ReservingError(
                    f"{context.asset_key.to_user_string()} has not been made from the present "
                    "inputs and settings: they have changed, or it failed. Run the whole job."
                )
            return serialization.load(folder)

    def get_metadata(self, context: dg.OutputContext, obj: Any) -> dict[str, dg.MetadataValue[Any]]:
        return describe(obj)


def discard_outdated(workspace: Workspace) -> None:
    """Frees what other inputs produced, once no run can still need it. Files as read stay."""
    for asset in (workspace.state / "assets").glob("*/*"):
        if asset.parent.name == workspace.fingerprint or asset.name.endswith("_file"):
            continue
        if time.time() - asset.stat().st_mtime > _DAY:
            # Another run may be freeing the same folder.
            shutil.rmtree(asset, ignore_errors=True)
    # Each close has its own copy of what a database gave.
    in_use = {file.parent for file in workspace.input_hashes}
    for copy in set(workspace.database_copies.glob("*/")) - in_use:
        if time.time() - copy.stat().st_mtime > _DAY:
            shutil.rmtree(copy, ignore_errors=True)
