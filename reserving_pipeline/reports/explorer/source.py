"""The project behind the explorer, read again whenever one of its files has changed."""

from dataclasses import dataclass
from pathlib import Path

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.project import Project, load_project
from reserving_pipeline.catastrophe.events import EventTable
from reserving_pipeline.catastrophe.portfolio import load_portfolio


@dataclass
class Source:
    path: Path
    _state: object = None
    _events: EventTable | None = None

    def load(self) -> tuple[Project, EventTable]:
        project = load_project(self.path)
        if not project.events:
            raise InputError(
                f"{project.file.name}: the explorer prices treaties on an event loss table. "
                "Add [events]."
            )
        stats = {file: file.stat() for file in (project.file, *project.input_files())}
        state = {file: (stat.st_size, stat.st_mtime_ns) for file, stat in stats.items()}
        if state != self._state:
            self._events, self._state = load_portfolio(project).events, state
        assert self._events is not None
        return project, self._events
