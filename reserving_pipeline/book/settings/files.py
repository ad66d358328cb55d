"""How an input file is read. Each setting is detected unless it is given."""

from reserving_pipeline.book.settings.base import InputPath, Section


class ReadOptions(Section):
    date_format: str | None = None
    missing_values: list[str] = []


class FileSection(ReadOptions):
    """A table of the project file that names an input file, or several by pattern."""

    path: InputPath
