"""The project file: its schema as a whole, and loading it with clear errors."""

import glob
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple, Self, get_args

from pydantic import BaseModel, PrivateAttr, ValidationError, model_validator
from pydantic_core import ErrorDetails

from reserving_pipeline.book.errors import InputError, suggestion
from reserving_pipeline.book.project_text import read_settings, require_plain_paths
from reserving_pipeline.book.settings.backtest import BacktestSettings
from reserving_pipeline.book.settings.base import Section
from reserving_pipeline.book.settings.book import (
    BookSettings,
    ClaimsSettings,
    ExchangeRateSettings,
    MovementsSettings,
)
from reserving_pipeline.book.settings.catastrophe import (
    EventsSettings,
    PricingSettings,
    SitesSettings,
)
from reserving_pipeline.book.settings.close import CloseSettings
from reserving_pipeline.book.settings.factors import FactorSettings
from reserving_pipeline.book.settings.features import FeatureSettings
from reserving_pipeline.book.settings.quality import QualitySettings
from reserving_pipeline.book.settings.run import RunSettings
from reserving_pipeline.book.settings.segmentation import SegmentationSettings
from reserving_pipeline.book.settings.severity import SeveritySettings
from reserving_pipeline.book.settings.treaty import TreatySettings
from reserving_pipeline.book.settings.triangles import TrianglesSettings
from reserving_pipeline.book.settings.uncertainty import UncertaintySettings

FORMAT_VERSION = 1
DEFAULT_NAME = "reserving.toml"


class Extract(NamedTuple):
    """The two tables of the project file that describe a claims book."""

    claims: ClaimsSettings
    movements: MovementsSettings


class Project(Section):
    """Every setting. `Project()` holds the defaults."""

    format_version: int = FORMAT_VERSION
    book: BookSettings = BookSettings()
    claims: ClaimsSettings | None = None
    movements: MovementsSettings | None = None
    triangles: TrianglesSettings | None = None
    exchange_rates: ExchangeRateSettings | None = None
    quality: QualitySettings = QualitySettings()
    features: FeatureSettings = FeatureSettings()
    segmentation: SegmentationSettings = SegmentationSettings()
    factors: FactorSettings = FactorSettings()
    backtest: BacktestSettings = BacktestSettings()
    uncertainty: UncertaintySettings = UncertaintySettings()
    close: CloseSettings = CloseSettings()
    severity: SeveritySettings = SeveritySettings()
    run: RunSettings = RunSettings()
    events: EventsSettings | None = None
    sites: SitesSettings | None = None
    pricing: PricingSettings = PricingSettings()
    treaties: list[TreatySettings] = []

    _file: Path = PrivateAttr(Path(DEFAULT_NAME))

    @model_validator(mode="before")
    @classmethod
    def _names_a_triangle_book(cls, content: Any) -> Any:
        if isinstance(content, dict) and content.get("triangles"):
            book = content.get("book", {})
            if isinstance(book, dict):
                return {**content, "book": {"name": "Triangle book", **book}}
        return content

    @model_validator(mode="after")
    def _is_one_kind_of_book(self) -> Self:
        if self.triangles and (self.claims or self.movements):
            raise ValueError("give [triangles], or [claims] and [movements], not both")
        return self

    @property
    def file(self) -> Path:
        return self._file

    @property
    def default_out(self) -> Path:
        return self.file.parent / "output"

    def read_from(self, file: Path) -> "Project":
        """The same settings, known to have come from a file."""
        project = self.model_copy()
        project._file = file
        return project

    def with_models(self, challengers: list[str]) -> "Project":
        return self.model_copy(update={"run": self.run.model_copy(update={"models": challengers})})

    def extract(self) -> Extract:
        """[claims] and [movements], for a command that cannot do without them."""
        if self.claims is None or self.movements is None:
            raise InputError(
                f"{self.file.name} needs a [claims] and a [movements] table for this command. "
                + (
                    "It cannot work on [triangles]."
                    if self.triangles
                    else "`reserving init FILE` drafts them."
                )
            )
        return Extract(self.claims, self.movements)

    def input_files(self) -> list[Path]:
        """Every existing file that a setting names, patterns expanded."""
        return sorted({file for path in _paths(self) for file in matching_files(path)})


def matching_files(path: Path) -> list[Path]:
    """The file itself or, failing that, those that match it as a pattern."""
    if path.is_file():
        return [path]
    # Folders that exist are taken literally, even with brackets in their names.
    root = next(folder for folder in path.parents if folder.is_dir())
    found = glob.glob(str(path.relative_to(root)), root_dir=root)  # noqa: PTH207
    return sorted(root / name for name in found if (root / name).is_file())


def load_project(path: Path) -> Project:
    """Reads a project file, or the reserving.toml of a folder."""
    file = (path / DEFAULT_NAME if path.is_dir() else path).resolve()
    try:
        content = read_settings(file)
    except OSError as error:
        problem = f"{path}: cannot read the project file ({error.strerror})."
        if not file.exists() and Path(f"{file}.txt").exists():
            problem += f" Notepad saved it as {file.name}.txt: rename it to {file.name}."
        raise InputError(problem) from error
    if (version := content.get("format_version", FORMAT_VERSION)) != FORMAT_VERSION:
        remedy = (
            "Upgrade reserving-pipeline."
            if isinstance(version, int) and version > FORMAT_VERSION
            else f"Write format_version = {FORMAT_VERSION}, without quotes."
        )
        raise InputError(
            f"{file.name}: format_version is {version!r}, and this release reads version "
            f"{FORMAT_VERSION}. {remedy}"
        )
    try:
        project = Project.model_validate(content, context={"folder": file.parent})
    except ValidationError as error:
        raise InputError(explain(error, Project, file.name)) from error
    require_plain_paths(file, _paths(project))
    return project.read_from(file)


def explain(error: ValidationError, schema: type[BaseModel], source: str) -> str:
    """One line per mistake, unknown keys first: they are often why another key is missing."""
    mistakes = sorted(error.errors(), key=lambda mistake: mistake["type"] != "extra_forbidden")
    return "\n".join(f"{source}, {_explain(mistake, schema)}" for mistake in mistakes)


def _explain(mistake: ErrorDetails, schema: type[BaseModel]) -> str:
    location = mistake["loc"]
    place = "".join(f" {part + 1}" if isinstance(part, int) else f".{part}" for part in location)
    place = place.lstrip(".") or "top level"
    if mistake["type"] == "extra_forbidden":
        return f"{place}: unknown key. {suggestion(str(location[-1]), _keys(schema, location))}"
    if mistake["type"] == "missing":
        return f"{place}: this key is required. Add it."
    if mistake["type"] == "value_error":
        return f"{place}: {mistake['msg'].removeprefix('Value error, ').rstrip('.')}."
    return f"{place}: {mistake['msg']}, not {mistake['input']!r}."


def _keys(schema: type[BaseModel], location: tuple[int | str, ...]) -> list[str]:
    """The keys allowed in the table that holds `location`."""
    tables = [schema]
    for part in location[:-1]:
        fields = [table.model_fields[str(part)] for table in tables if part in table.model_fields]
        tables = [inner for field in fields for inner in _tables(field.annotation)] or tables
    return [name for table in tables for name in table.model_fields]


def _tables(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _tables(argument)


def _paths(value: Any) -> Iterator[Path]:
    if isinstance(value, Path):
        yield value
    elif isinstance(value, BaseModel | dict):
        yield from _paths(list(dict(value).values()))
    elif isinstance(value, list):
        for item in value:
            yield from _paths(item)
