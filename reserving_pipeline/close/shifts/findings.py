"""Each test of each segment, as one table."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import polars as pl
from scipy import special

from reserving_pipeline.book.arrays import Array, Codes, quotient
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.periods import months_after
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.close.shifts import cells, search
from reserving_pipeline.close.shifts.claims import Claims
from reserving_pipeline.close.shifts.effects import Effects, extra_prices, inflation_assumed
from reserving_pipeline.close.shifts.search import Change
from reserving_pipeline.close.shifts.trend import FEWEST_RATIOS, trend_score
from reserving_pipeline.triangles.triangles import TOTAL, Triangles

SCHEMA = {
    **dict.fromkeys(("segment", "measure", "kind", "where"), pl.String),
    "p_value": pl.Float64,
    "flagged": pl.Boolean,
    **dict.fromkeys(("reserve_impact", "unadjusted_p_value", "score"), pl.Float64),
    **dict.fromkeys(("note", "evidence", "estimate"), pl.String),
    **dict.fromkeys(("change", "detectable", "impact_if_ended"), pl.Float64),
    "has_power": pl.Boolean,
    **dict.fromkeys(("since_months", "until_months", "window"), pl.Int64),
}
Row = dict[str, Any]


@dataclass(frozen=True)
class Cause:
    """least: a smaller change is not flagged. notable: a test that would miss it lacks power."""

    measure: Measure
    estimate: str
    least: float
    notable: float
    needs: str


CAUSES = {
    "inflation": Cause("paid", "paid_inflation_adjusted", 0.025, 0.05, "paid amounts"),
    "settlement": Cause("paid", "paid_berquist_sherman", 0.1, 0.25, "a history of closed claims"),
    "case_strength": Cause(
        "incurred", "incurred_berquist_sherman", 0.08, 0.2, "both paid and incurred amounts"
    ),
}
# A trend is flagged only if recent link ratios move the reserve by this share.
_LEAST_TREND = 0.03
# The significance is shared by the three causes and the trend.
_KINDS = len(CAUSES) + 1
_REVISIONS = "revisions of case reserves"
# Cells swing further than this when a large claim is paid or a book runs off, and prices seldom do.
_CREDIBLE_IN_CELLS = (-0.15, 0.3)
_INCREDIBLE = "Not flagged: the amounts changed, but by too much to put down to inflation."
_TOO_SHORT = "the history is too short or too thin"


@dataclass(frozen=True)
class _Scope:
    """A segment, or with None the whole book. It has 1 / `tests` of the significance `level`."""

    triangles: Triangles
    segment: int | None
    claims: Claims | None
    level: float
    tests: int

    def summed(self, cumulative: Array) -> Array:
        return cumulative.sum(axis=0) if self.segment is None else cumulative[self.segment]


def find_shifts(
    triangles: Triangles, level: float, book: Book | None = None, codes: Codes | None = None
) -> pl.DataFrame:
    """A row per segment and kind, with the columns of SCHEMA. `codes`: each claim's segment.

    A book of several segments is also tested whole, as `total`, with half of the significance.
    """
    count, rows = len(triangles.segments), []
    has_total = triangles.one_book and count > 1
    for segment in [*[None] * has_total, *range(count)]:
        claims = None
        if book is not None and codes is not None:
            own = np.arange(len(book)) if segment is None else np.flatnonzero(codes == segment)
            claims = Claims.sampled(book, codes, own) if own.size else None
        shared = 1 if not has_total else 2 if segment is None else 2 * count
        scope = _Scope(triangles, segment, claims, level, _KINDS * shared)
        effects = Effects(triangles, segment)
        name = TOTAL if segment is None else triangles.segments[segment]
        found = [*_causes(scope, effects), *(_trend(scope, effects, m) for m in triangles.measures)]
        rows += [{"segment": name, "flagged": False, "has_power": False, **row} for row in found]
    return pl.DataFrame(rows, SCHEMA).fill_nan(None)


def inflation_indices(shifts: pl.DataFrame, as_of: date | None, months: int) -> pl.DataFrame:
    """For each flag of inflation, its index at the quarter ends of so many months of history.

    Without a valuation date there are no rows.
    """
    back = np.arange(-(months // 3), 1) * 3
    days = [months_after(as_of, int(each)) for each in back] if as_of else []
    spells = shifts.filter("flagged", kind="inflation")
    rows = [
        (segment, day, round(level, 2))
        for segment, rate, since, until in spells.select(
            "segment", "change", "since_months", "until_months"
        ).rows()
        for day, level in zip(
            days, extra_prices(rate, -since / 12, -until / 12, back / 12), strict=False
        )
    ]
    schema = {"segment": pl.String, "date": pl.Date, "index": pl.Float64}
    return pl.DataFrame(rows, schema, orient="row")


def _causes(scope: _Scope, effects: Effects) -> Iterator[Row]:
    found = _changes(scope)
    for kind, cause in CAUSES.items():
        measures = scope.triangles.measures
        measure = cause.measure if cause.measure in measures else measures[0]
        row: Row = {"kind": kind, "measure": measure, "where": "all"}
        tried = {source: each for source, each in found.get(kind, {}).items() if each}
        if not tried:
            reason = _TOO_SHORT if kind in found else f"it takes {cause.needs}"
            yield row | {"note": f"Not tested: {reason}."}
            continue
        tests = scope.tests * len(tried)
        is_flagged = {
            source: each.p_value * tests <= scope.level and abs(each.size) >= np.log1p(cause.least)
            for source, each in tried.items()
        }
        source = min(tried, key=lambda each: (not is_flagged[each], tried[each].error))
        change = tried[source]
        detectable = min(each.detectable(scope.level / tests) for each in tried.values())
        detectable = max(np.expm1(min(detectable, 5.0)), cause.least)
        row |= {
            "p_value": min(change.p_value * tests, 1.0),
            "flagged": bool(is_flagged[source]),
            "unadjusted_p_value": replace(change, candidates=1).p_value,
            "score": change.size / change.error,
            "evidence": source,
            "change": np.expm1(min(change.size, 5.0)),
            "detectable": detectable,
            "has_power": bool(detectable <= cause.notable),
            "since_months": round(-12 * change.since),
            "until_months": round(-12 * change.until),
        }
        row["where"] = f"last {row['since_months']} months"
        if change.until:
            row["where"] = f"{row['since_months']} to {row['until_months']} months ago"
        if row["flagged"] and kind == "inflation" and "triangle" in source:
            lowest, highest = _CREDIBLE_IN_CELLS
            if not lowest <= row["change"] <= highest:
                row |= {"flagged": False, "has_power": False, "note": _INCREDIBLE}
        yield row | (_effect(scope, effects, kind, change) if row["flagged"] else {})


def _changes(scope: _Scope) -> dict[str, dict[str, Change | None]]:
    """By kind and source of evidence. A kind for which the book lacks the data is absent."""
    triangles, claims, months = scope.triangles, scope.claims, scope.triangles.months
    of_cells, found = max(months / 12, 0.5), dict[str, dict[str, Change | None]]()
    if claims and (closings := claims.closings()):
        found["settlement"] = {"closing times": search.rate_change(closings, of_cells)}
    elif triangles.closed_count is not None and triangles.reported_count is not None:
        counts = map(scope.summed, (triangles.reported_count, triangles.closed_count))
        closings = cells.cell_closings(*cells.closings_and_exposure(*counts), months)
        found["settlement"] = {"claim counts": search.rate_change(closings, of_cells)}
    if triangles.paid is None:
        return found

    paid, inflation = scope.summed(triangles.paid), found.setdefault("inflation", {})
    if triangles.incurred is not None:
        if claims:
            source, revisions, step = _REVISIONS, claims.revisions(), 0.5
        else:
            source, step = "paid and incurred triangles", 1.0
            revisions = cells.cell_revisions(paid, scope.summed(triangles.incurred), months)
        inflation[source], strength = search.price_and_strength_changes(revisions, step)
        found["case_strength"] = {source: strength}
    if claims:
        # Case reserves that foresee inflation need no revision, but they open higher.
        strength = found.get("case_strength", {}).get(_REVISIONS)
        is_steady = strength is not None and strength.p_value > scope.level
        first = claims.first_amounts("incurred" if is_steady else "paid")
        inflation["sizes of new claims and of payments"] = search.price_change(
            [claims.payments(), first], 0.5
        )
    if not any(inflation.values()):
        inflation["paid triangle"] = search.price_change(
            [cells.cell_payments(paid, months)], of_cells
        )
    return found


def _effect(scope: _Scope, effects: Effects, kind: str, change: Change) -> Row:
    name, measure = CAUSES[kind].estimate, CAUSES[kind].measure
    if kind != "inflation":
        effect = effects.of_method(name, measure)
        if np.isnan(effect) and kind == "case_strength":
            # Without counts, the estimate that allows for it is one that ignores case reserves.
            name = "paid_chain_ladder"
            effect = effects.of_method(name, measure)
        return {"estimate": name, "reserve_impact": effect}
    rate, history = float(np.expm1(change.size)), scope.triangles.ages[-1]

    def impact(future: float) -> float:
        assumed = inflation_assumed(rate, change.since, change.until, future, history)
        return effects.of_method(name, measure, assumed)

    ended = impact(0.0)
    lasting = ended if change.until else impact(rate)
    return {"estimate": name, "reserve_impact": lasting, "impact_if_ended": ended}


def _trend(scope: _Scope, effects: Effects, measure: Measure) -> Row:
    triangles, tests = scope.triangles, scope.tests * len(scope.triangles.measures)
    cumulative = scope.summed(triangles.amounts(measure))
    score, highest, step = trend_score(cumulative)
    row: Row = {"kind": "trend", "measure": measure, "where": "all"}
    if np.isnan(score):
        return row | {"note": f"Not tested: it takes {FEWEST_RATIOS} link ratios in a moving step."}
    p_value = 2 * special.ndtr(-abs(score))
    row |= {
        "where": f"{triangles.ages[step]} to {triangles.ages[step + 1]}",
        "p_value": min(p_value * tests, 1.0),
        "unadjusted_p_value": p_value,
        "score": score,
        "evidence": "link ratios",
        # It could flag ratios of which three pairs in four are in order.
        "has_power": bool(highest / 2 >= -special.ndtri(scope.level / tests / 2)),
    }
    if p_value * tests > scope.level:
        return row
    window = max(3, triangles.periods_per_year)
    impact = effects.of_window(measure, window)
    ratios = quotient(cumulative[:, step + 1], cumulative[:, step], np.nan)
    ratios = ratios[~np.isnan(ratios)]
    ends = min(window, len(ratios) // 2)
    first, last = np.median(ratios[:ends]), np.median(ratios[-ends:])
    return row | {
        "flagged": bool(abs(impact) > _LEAST_TREND * abs(effects.reserve(measure))),
        "reserve_impact": impact,
        "estimate": f"{measure}_chain_ladder",
        "window": window,
        "note": f"From {row['where']} months the ratio went from about {first:.3f} to {last:.3f}.",
    }
