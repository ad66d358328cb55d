"""The dates that a project's files cover, so that the UI can offer the book's own quarters."""

from datetime import date

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.periods import month_end, month_number
from reserving_pipeline.book.project import Project
from reserving_pipeline.ingest.extract import read_claims, read_movements
from reserving_pipeline.ingest.findings import Findings
from reserving_pipeline.ingest.increments import take_movements
from reserving_pipeline.ingest.triangle_axes import place_on_calendar
from reserving_pipeline.ingest.triangle_cells import Cells
from reserving_pipeline.ingest.triangle_sources import read_triangle_source
from reserving_pipeline.orchestration.cache import code_digest, digest_of
from reserving_pipeline.orchestration.reads import EXTRACT
from reserving_pipeline.orchestration.workspace import Workspace

Extent = tuple[date, date]


def book_extent(workspace: Workspace) -> Extent | None:
    """The first and last date of an amount. None for a database, which only a run may query."""
    project = workspace.project
    source = project.triangles or (project.claims and project.movements)
    if not source or source.database_env:
        return None
    # Every run from the UI loads the definitions, and should not read the file once more.
    key = digest_of(code_digest(), "extent", workspace.settings_label(EXTRACT))
    try:
        stored = workspace.cache.read(key) or workspace.cache.write(key, _extent(project))
    except (InputError, OSError):
        # The UI must still open. A run will say what is wrong with the file or the folder.
        return None
    extent: Extent | None = stored.value
    return extent


def latest_quarter(workspace: Workspace) -> date:
    """The last quarter end so far whose month the files reach."""
    day = date.today()
    if extent := book_extent(workspace):
        day = min(day, month_end(month_number(extent[1])))
    return workspace.project.book.calendar.last_quarter_end(day)


def _extent(project: Project) -> Extent | None:
    calendar = project.book.calendar
    if project.triangles:
        source = read_triangle_source(project.triangles, calendar.year_end_month)
        cells = Cells(source.frame, source.precision, {}, {})
        axes = place_on_calendar(cells, calendar.year_end_month, calendar.months)
        days = [month_end(month) for month in axes.frame["seen"].unique()]
    else:
        movements = read_movements(project)
        rows = movements.frame
        if "date" not in rows.columns:
            # In the wide layout, dates follow from each claim's origin.
            latest = calendar.last_quarter_end(date.today())
            taken = take_movements(project, read_claims(project), movements, latest, Findings())
            rows = taken.increments.rows
        days = rows["date"].drop_nulls().unique().to_list()
    return (min(days), max(days)) if days else None
