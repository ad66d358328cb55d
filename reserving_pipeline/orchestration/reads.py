"""The settings that a step declares. It is handed those alone, so it can depend on no other."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel

from reserving_pipeline.book.project import Project, matching_files

Settings = TypeVar("Settings", bound=BaseModel)
_NOWHERE = Path("(not read)")


@dataclass(frozen=True)
class Reads:
    """`keys` are tables or keys of the project file, such as "book" or "close.segmentation".

    Unless `opens_extract`, the paths of [claims] and [movements] lead nowhere: a step that works
    on the book needs the columns' names, and should not be redone for another file's sake.
    """

    keys: tuple[str, ...] = ()
    opens_extract: bool = False

    def plus(self, *keys: str) -> "Reads":
        return Reads(tuple(dict.fromkeys([*self.keys, *keys])), self.opens_extract)

    def view(self, project: Project) -> Project:
        """Asking it for any other setting raises an AttributeError."""
        if not self.opens_extract:
            project = _without_extract_files(project)
        return _only(project, self.keys).read_from(Path(project.file.name))


NO_SETTINGS = Reads()
EXTRACT = Reads(("book", "claims", "movements", "triangles", "features"), opens_extract=True)
CHECKED_BOOK = EXTRACT.plus("exchange_rates", "quality", "events", "sites")
MODELLING = Reads(("book", "claims", "movements", "features", "segmentation", "factors")).plus(
    "close.segmentation", "backtest.measure"
)
# [run] says where a close runs and with which models. No step looks at it for a figure.
EVERY_SETTING = Reads(tuple(key for key in Project.model_fields if key != "run"), True)


def described(project: Project, state_of: Callable[[Path], object]) -> str:
    """Text that changes with any setting of a view, or with the state of a file that one names."""

    def plain(value: Any) -> Any:
        match value:
            case BaseModel():
                # A key given at its default can mean more than one left out.
                given = value.model_fields_set
                return [(key, key in given, plain(item)) for key, item in vars(value).items()]
            case dict():
                return [(key, plain(item)) for key, item in value.items()]
            case list() | tuple():
                return [plain(item) for item in value]
            case Path():
                return str(value), [(str(file), state_of(file)) for file in matching_files(value)]
        return value

    tables = [(key, plain(table)) for key, table in vars(project).items()]
    return repr((project.file.name, tables))


def _only(settings: Settings, keys: Iterable[str]) -> Settings:
    parts = [key.partition(".") for key in keys]
    view = settings.model_copy()
    for name, value in vars(settings).items():
        inner = [rest for table, _, rest in parts if table == name]
        if not inner:
            del vars(view)[name]
        elif all(inner) and value is not None:
            vars(view)[name] = _only(value, inner)
    return view


def _without_extract_files(project: Project) -> Project:
    claims, movements = project.claims, project.movements
    if claims is None or movements is None:
        return project
    is_one_file = claims.path.resolve() == movements.path.resolve()
    second = _NOWHERE / ("claims" if is_one_file else "movements")
    return project.model_copy(
        update={
            "claims": claims.model_copy(update={"path": _NOWHERE / "claims"}),
            "movements": movements.model_copy(update={"path": second}),
        }
    )
