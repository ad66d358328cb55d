"""What workspace.yaml loads: the project that RESERVING_PROJECT names, or else the demo's."""

import os
from pathlib import Path

from reserving_pipeline.book.project import load_project
from reserving_pipeline.orchestration.definitions import build_definitions
from reserving_pipeline.orchestration.extent import book_extent
from reserving_pipeline.orchestration.workspace import Workspace

_project = load_project(Path(os.environ.get("RESERVING_PROJECT", "data/reserving.toml")))
_out = Path(os.environ.get("RESERVING_OUT") or _project.default_out)
_workspace = Workspace(_project, _out.resolve())

defs = build_definitions(_workspace, extent=book_extent(_workspace))
