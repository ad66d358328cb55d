"""The segmentation that is booked. No challenger replaces it unless the project file says so."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from reserving_pipeline.book.book import Book
from reserving_pipeline.book.project import Project
from reserving_pipeline.close.exposure import read_exposure
from reserving_pipeline.close.exposure_findings import is_total, likely_meant, unmatched_segments
from reserving_pipeline.close.wording import brief, listed
from reserving_pipeline.models.base import Segments, Training
from reserving_pipeline.models.baselines import incumbent_segments
from reserving_pipeline.models.registry import INCUMBENT
from reserving_pipeline.models.segments.stored import load_segmentation


@dataclass(frozen=True)
class BookedSegmentation:
    """`name` is the model it comes from. An adopted one also runs as the model `incumbent`.

    misspelt: segments of the exposure file, each with the booked one that it seems to mean.
    """

    name: str
    segments: Segments
    description: str = "the incumbent segmentation"
    notes: list[str] = field(default_factory=list)
    alerts: list[str] = field(default_factory=list)
    misspelt: dict[str, str] = field(default_factory=dict)


def booked_segmentation(
    book: Book, project: Project, training: Callable[[], Training] | None = None
) -> BookedSegmentation:
    """Only an adopted segmentation needs the claims' features, and so calls `training`."""
    if path := project.close.segmentation:
        adopted = load_segmentation(path)
        segments = adopted.assign(training() if training else Training.of(book, project))
        back_tests = (
            f'The adopted segmentation is the model "{INCUMBENT}". At back-test dates before '
            f"{adopted.as_of} it would know the outcome, so {adopted.model} is refitted there."
        )
        description = f"the segments of {adopted.model}, adopted from the close of {adopted.as_of}"
        notes = [*adopted.evidence().notes, back_tests]
        found = BookedSegmentation(adopted.model, segments, description, notes)
    elif project.triangles and project.triangles.segment:
        description = f"the segments of {listed([*map(brief, project.triangles.segment)])}"
        found = BookedSegmentation(INCUMBENT, incumbent_segments(book), description)
    elif project.claims and not book.claims["incumbent"].is_null().all():
        description = f'the incumbent segmentation, column "{project.claims.incumbent}"'
        found = BookedSegmentation(INCUMBENT, incumbent_segments(book), description)
    else:
        found = BookedSegmentation(INCUMBENT, Segments.whole(book), "the whole book as one segment")
    return with_exposure_segments(found, book, project)


def with_exposure_segments(
    found: BookedSegmentation, book: Book, project: Project
) -> BookedSegmentation:
    """A line with premium and no claim yet is a segment too."""
    in_force = [each for each in project.close.selections if each.in_force(book.as_of)]
    table, names = read_exposure(project.close.exposure, in_force, book).table, found.segments.names
    unmatched = unmatched_segments(table, names)
    if not unmatched:
        return found
    if not set(table["segment"]) & set(names):
        alert = (
            f"None of the exposure file's segments ({listed([*map(brief, unmatched)])}) is booked, "
            f"so its {sum(unmatched.values()):,.0f} is not used. Without its segment key, the "
            "booked segments share the total."
        )
        return replace(found, alerts=[alert])
    misspelt = {name: meant for name in unmatched if (meant := likely_meant(name, table, names))}
    alerts = [
        f'The exposure file gives {unmatched[name]:,.0f} to "{name}", which has no claim and is '
        f'not used. Did you mean "{meant}"?'
        for name, meant in misspelt.items()
    ]
    totals = [name for name in unmatched if is_total(name, table)]
    alerts += [
        f'The exposure of "{name}", {unmatched[name]:,.0f}, is the sum of the other segments\' and '
        "is not used."
        for name in totals
    ]
    new = [name for name in unmatched if name not in (*misspelt, *totals)]
    segments = Segments(found.segments.codes, [*names, *new])
    return replace(found, segments=segments, alerts=alerts, misspelt=misspelt)
