"""The unsaved edits of a sitting, and the few selections that say the same."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import Any, NamedTuple, Self

from reserving_pipeline.book.settings.base import as_list
from reserving_pipeline.book.settings.selection import CURVES
from reserving_pipeline.close.scope import Frame

# One [[close.selections]] of a project file, as TOML gives it.
Table = dict[str, Any]

AVERAGE_KEYS = ("average", "window", "drop_high", "drop_low")
_SCOPE_KEYS = {"reason", "segments", "valid_from", "valid_until", "measure", "ages"}
_KEYS_BY_AGE = {*AVERAGE_KEYS, "excluded_diagonals", "benchmark"}
_PATTERN_KEYS = {*_KEYS_BY_AGE, "excluded_ratios", "factors", "tail"}


class Subject(NamedTuple):
    """What an edit sets. A later edit of the same subject replaces it.

    key: a selection's. place: an age, origin, ratio, date or claim; None for the whole segment.
    """

    segment: str
    key: str
    measure: str | None = None
    place: Any = None


class Removal(NamedTuple):
    """One entry of a saved selection, such as an excluded ratio, that one segment gives up.

    Exclusions add up, so no later selection could undo it.
    entry: its position in the list, or its key in the table.
    """

    saved: int
    segment: str
    key: str
    entry: int | str


@dataclass(frozen=True)
class NewSelection:
    table: Table
    subjects: list[Subject]


@dataclass(frozen=True)
class Draft:
    """Saved selections are named by their position in the project file, from 0."""

    values: Mapping[Subject, Any] = field(default_factory=dict)
    removals: frozenset[Removal] = frozenset()
    withdrawn: frozenset[int] = frozenset()

    @property
    def segments(self) -> set[str]:
        return {each.segment for each in self.values} | {each.segment for each in self.removals}

    def setting(self, subject: Subject, value: Any) -> Self:
        """None takes the edit back."""
        values = {**self.values, subject: value}
        if value is None:
            del values[subject]
        return type(self)(values, self.removals, self.withdrawn)

    def without(self, subjects: Iterable[Subject]) -> Self:
        gone = set(subjects)
        values = {subject: value for subject, value in self.values.items() if subject not in gone}
        return type(self)(values, self.removals, self.withdrawn)

    def new_selections(self, frame: Frame) -> list[NewSelection]:
        """General ones first, so that the particular ones hold. Segments that agree share one."""
        alike: dict[str, tuple[int, Table, list[Subject]]] = {}
        for segment in frame.segments:
            own = {s: value for s, value in self.values.items() if s.segment == segment}
            for rank, keys, subjects in _segment_selections(own, frame):
                identity = repr((keys, segment if "ultimate" in keys else None))
                alike.setdefault(identity, (rank, keys, []))[2].extend(subjects)
        made = []
        for _, keys, subjects in sorted(alike.values(), key=lambda each: each[0]):
            segments = list(dict.fromkeys(subject.segment for subject in subjects))
            named = {} if segments == frame.segments else {"segments": segments}
            # Earlier closes stay as they were, and a typed ultimate is of this date alone.
            dates = {"valid_from": frame.grid.as_of}
            if "ultimate" in keys:
                named, dates["valid_until"] = {"segments": segments}, frame.grid.as_of
            made.append(NewSelection({**named, **dates, **keys}, subjects))
        return made

    def successors(self, saved: Sequence[Table], frame: Frame) -> dict[int, list[Table]]:
        """For each saved selection that is withdrawn or amended: what holds in its place."""
        successors: dict[int, list[Table]] = {position: [] for position in self.withdrawn}
        for position in {each.saved for each in self.removals} - self.withdrawn:
            removals = [each for each in self.removals if each.saved == position]
            successors[position] = _amended(saved[position], removals, frame)
        return dict(sorted(successors.items()))


_Part = tuple[int, Table, list[Subject]]


def _segment_selections(values: Mapping[Subject, Any], frame: Frame) -> Iterator[_Part]:
    def of(key: str, measure: str | None = None) -> dict[Subject, Any]:
        found = [s for s in values if (s.key, s.measure) == (key, measure)]
        return {s: values[s] for s in sorted(found, key=lambda s: (s.place is not None, s.place))}

    if claims := of("excluded_claims"):
        yield 0, {"excluded_claims": [s.place for s in claims]}, [*claims]
    for measure in frame.measures:
        named = {"measure": measure} if len(frame.measures) > 1 else {}
        averages = of("average", measure)
        whole = {s: keys for s, keys in averages.items() if s.place is None} | of("tail", measure)
        ratios, diagonals, factors = (
            of(key, measure) for key in ("excluded_ratios", "excluded_diagonals", "factors")
        )
        lists = {
            "excluded_ratios": [{"origin": s.place[0], "development": s.place[1]} for s in ratios],
            "excluded_diagonals": [s.place for s in diagonals],
            "factors": {str(s.place): factor for s, factor in factors.items()},
        }
        keys = {key: value for each in whole.values() for key, value in each.items()}
        if keys := keys | {key: value for key, value in lists.items() if value}:
            yield 1, named | keys, [*whole, *ratios, *diagonals, *factors]
        for keys, subjects in _grouped({s: k for s, k in averages.items() if s.place is not None}):
            yield 2, named | {"ages": [s.place for s in subjects]} | keys, subjects
    yield from _estimate_selections(of("weights"), of("loss_ratio"), frame)
    for subject, ultimate in of("ultimate").items():
        yield 4, {"origins": [subject.place], "ultimate": ultimate}, [subject]


def _estimate_selections(
    weights: dict[Subject, Any], loss_ratios: dict[Subject, Any], frame: Frame
) -> Iterator[_Part]:
    """A loss ratio joins the weights of the very same origins."""
    by_origins: dict[tuple[str, ...], tuple[Table, list[Subject]]] = {}
    for keys, subjects in (*_grouped(weights), *_grouped(loss_ratios)):
        joint, all_subjects = by_origins.setdefault(tuple(s.place for s in subjects), ({}, []))
        joint.update(keys)
        all_subjects.extend(subjects)
    for origins, (keys, subjects) in by_origins.items():
        named = {} if len(origins) == frame.grid.size else {"origins": list(origins)}
        yield 3, named | keys, subjects


def _grouped(values: Mapping[Subject, Table]) -> list[tuple[Table, list[Subject]]]:
    groups = defaultdict(list)
    for subject, keys in values.items():
        groups[repr(keys)].append(subject)
    return [(values[subjects[0]], subjects) for subjects in groups.values()]


def _amended(saved: Table, removals: list[Removal], frame: Frame) -> list[Table]:
    covered = [*map(str, as_list(saved.get("segments", frame.segments)))]
    by_removed = defaultdict(list)
    for segment in covered:
        removed = frozenset((each.key, each.entry) for each in removals if each.segment == segment)
        by_removed[removed].append(segment)
    tables = []
    for removed, segments in by_removed.items():
        named = {} if segments == covered else {"segments": segments}
        table = _less(saved, removed) | named | {"valid_from": frame.grid.as_of}
        if table.keys() - _SCOPE_KEYS:
            tables.append(table)
    return tables


def _less(saved: Table, removed: frozenset[tuple[str, int | str]]) -> Table:
    """Without those entries, and without the keys that only served them."""
    table = dict(saved)
    for key in {key for key, _ in removed}:
        if key == "factors":
            table[key] = {age: f for age, f in saved[key].items() if (key, age) not in removed}
        else:
            entries = enumerate(as_list(saved[key]))
            table[key] = [entry for at, entry in entries if (key, at) not in removed]
        if not table[key]:
            del table[key]
    if not table.keys() & _KEYS_BY_AGE and table.get("tail") not in CURVES:
        table.pop("ages", None)
    if not table.keys() & {*_PATTERN_KEYS, "method"}:
        table.pop("measure", None)
    return table


def ended(saved: Table, frame: Frame) -> Table | None:
    """A saved selection, kept for the closes before this one. None if it began after them."""
    calendar, as_of = frame.grid.calendar, frame.grid.as_of
    last = calendar.last_quarter_end(as_of - timedelta(days=1))
    began = date.fromisoformat(str(saved.get("valid_from", date.min))[:10])
    return None if began > last else saved | {"valid_until": last}
