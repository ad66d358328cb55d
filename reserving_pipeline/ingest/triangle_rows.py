"""The rows of a triangle file, before any cell is understood."""

from pathlib import Path

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.settings.files import ReadOptions
from reserving_pipeline.ingest.forms import header
from reserving_pipeline.ingest.forms.files import named_files, read_files
from reserving_pipeline.ingest.reader import RawTable, read_raw
from reserving_pipeline.ingest.triangle_cells import looks_like_age
from reserving_pipeline.ingest.triangle_sheets import ONE_PER_SHEET


def read_rows(path: Path, options: ReadOptions) -> RawTable:
    """Every column of a triangle file, or of all that match a pattern."""
    try:
        _require_same_ages(path, options)
        raw = read_raw(path, options)
    except InputError as error:
        if "are both headed" not in str(error):
            raise
        raise InputError(
            f"{error} Is a second triangle beside the first? {ONE_PER_SHEET}"
        ) from None
    if raw.cells.is_empty():
        raise InputError(f"{path.name}: there is a header but no rows. Export the file again.")
    return raw


def _require_same_ages(path: Path, options: ReadOptions) -> None:
    """Several files are read by the first one's headers, which would drop a longer grid's end."""
    files = {} if options.database_env else named_files(path)
    if len(files) < 2:
        return
    ages = {
        name: {
            header.key(t): t
            for t in read_files(file, options, None)[0].headers
            if looks_like_age(t)
        }
        for name, file in files.items()
    }
    first, *others = ages
    for other in others:
        for longer, shorter in ((first, other), (other, first)):
            if extra := [title for key, title in ages[longer].items() if key not in ages[shorter]]:
                raise InputError(
                    f'{longer} has the column "{extra[0]}", which {shorter} lacks. Give every '
                    "file the same ages, blank where it has no amounts."
                )
