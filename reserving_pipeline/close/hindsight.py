"""What of today's basis could have been booked at an earlier date, without knowing the outcome.

A rule is replayed: a method, a weight, an average, a threshold. A figure or an exception that
was chosen for this book's own later history is not.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from reserving_pipeline.book.periods import Grid, month_number
from reserving_pipeline.book.settings.selection import ExcludedRatio, Selection
from reserving_pipeline.close.basis import Basis, Judgement
from reserving_pipeline.close.scope import Frame
from reserving_pipeline.close.wording import brief, listed

NO_TAIL = dict.fromkeys(("tail", "tail_from", "tail_years", "tail_fit_from"))
_HINDSIGHT = "chosen with the outcome in view"


@dataclass(frozen=True)
class Omission:
    """A selection that is not replayed or, where `part` names one, that part of it."""

    number: int
    cause: str
    part: str | None = None


def without_hindsight(basis: Basis, then: Frame) -> tuple[Basis, list[Omission]]:
    kept, omissions = list[Judgement](), []
    for judgement in basis.judgements:
        if cause := _wholly_unusable(judgement.selection, then):
            omissions.append(Omission(judgement.number, cause))
            continue
        keys: dict[str, Any] = {}
        for part, cause, instead in _unusable_parts(judgement.selection, then):
            omissions.append(Omission(judgement.number, cause, part))
            keys |= instead
        kept.append(judgement.changed(**keys))
    return replace(basis, judgements=kept), omissions


def _wholly_unusable(selection: Selection, then: Frame) -> str | None:
    if selection.ultimate is not None:
        return f"its ultimate was {_HINDSIGHT}"
    if selection.origins:
        return f"the origins that it names were {_HINDSIGHT} (latest_origins would be replayed)"
    if selection.segments and not set(selection.segments) & set(then.segments):
        return "none of its segments was booked then"
    return None


def _unusable_parts(selection: Selection, then: Frame) -> Iterator[tuple[str, str, dict[str, Any]]]:
    """Each part, why it is left out, and the keys that replace it."""
    grid, named = then.grid, selection.segments or []
    if absent := [brief(name) for name in named if name not in then.segments]:
        present = [name for name in named if name in then.segments]
        yield listed(absent), "no such segment was booked then", {"segments": present}
    if selection.factors:
        yield "its manual factors", f"they were {_HINDSIGHT}", {"factors": {}}
    if selection.excluded_claims:
        yield "its named claims", f"they were {_HINDSIGHT}", {"excluded_claims": None}
    ratios = [each for each in selection.excluded_ratios if _was_observed(each, grid)]
    if ratios != selection.excluded_ratios:
        yield "its later ratios", "they had not been observed", {"excluded_ratios": ratios}
    days = [day for day in selection.excluded_diagonals if day <= grid.as_of]
    if days != selection.excluded_diagonals:
        yield "its later diagonals", "they had not been observed", {"excluded_diagonals": days}
    starts_inside = selection.tail_from and selection.tail_from < grid.ages[-1]
    if starts_inside and not isinstance(selection.tail, str):
        yield "its constant tail", "it would be a manual factor for ages that are tested", NO_TAIL


def _was_observed(ratio: ExcludedRatio, grid: Grid) -> bool:
    calendar = grid.calendar
    start = calendar.first_month(calendar.parse(ratio.origin))
    return start + ratio.development + calendar.months - 1 <= month_number(grid.as_of)
