"""Gross, ceded and net."""

import polars as pl

from reserving_pipeline.book.settings.treaty import ReinsuranceSettings
from reserving_pipeline.book.treaty_terms import AnnualTerms
from reserving_pipeline.close.wording import brief, listed
from reserving_pipeline.provisions.changes import NET_STEPS, Changes
from reserving_pipeline.provisions.provisions import Provisions
from reserving_pipeline.reports.booked_tables import totals_by
from reserving_pipeline.reports.chapter import Chapter
from reserving_pipeline.reports.page import (
    Block,
    Bullets,
    Details,
    Figure,
    Heading,
    Section,
    Table,
    Text,
    compact,
    formatted,
)

SIDES = ("gross", "ceded", "net")
_STEPS = (
    "Opening reserve",
    "Reinsurance first recognised",
    "Paid",
    "Change in ultimate",
    "Closing reserve",
)
_BY_TREATY = {
    "paid": "Paid",
    "incurred": "Incurred",
    "ultimate": "Ultimate",
    "reserve": "Reserve",
    "default_adjustment": "Default adjustment",
    "recoverable": "Recoverable",
}


def reinsurance_chapter(provisions: Provisions) -> Chapter:
    changes, tables = provisions.changes, {"net.csv": provisions.net}
    blocks: list[Block] = []
    if provisions.treaties:
        tables["ceded.csv"] = provisions.ceded
        name, (gross, ceded, net) = _outstanding(provisions.net)
        blocks += [
            Text(
                f"Of the gross {name} of {formatted(gross)}, {formatted(ceded)} is ceded and "
                f"{formatted(net)} is net."
            ),
            _sides(provisions.net, "segment"),
            Details("By origin", [_sides(provisions.net.sort("origin"), "origin")]),
            Table(by_treaty(provisions), "Ceded, in inuring order.", has_total=True),
            Bullets([*map(_terms, provisions.treaties), *_limits(provisions.treaties)]),
        ]
    if changes.net.height:
        tables["net_movement.csv"] = changes.net
        blocks += [
            Heading(f"Since {changes.since}"),
            Table(reserve_walk(changes), has_total=True),
            Details("Change in ultimate by origin", [_change_by_origin(changes)]),
        ]
    return Chapter([Section("Reinsurance", blocks)], tables)


def net_figures(provisions: Provisions) -> list[Figure]:
    """For the first screen."""
    if not provisions.treaties:
        return []
    name, (gross, ceded, net) = _outstanding(provisions.net)
    return [
        Figure(f"Net {name}", formatted(net), f"gross {compact(gross)}, ceded {compact(ceded)}")
    ]


def by_treaty(provisions: Provisions) -> pl.DataFrame:
    """A treaty that covers nothing of this close has no row."""
    amounts = [name for name in _BY_TREATY if not provisions.ceded[name].has_nulls()]
    sums = totals_by(provisions.ceded, "treaty", amounts)
    return sums.rename({"treaty": "Treaty", **_BY_TREATY}, strict=False)


def reserve_walk(changes: Changes) -> pl.DataFrame:
    if changes.net.is_empty():
        return pl.DataFrame()
    steps = changes.net.with_columns(paid=-pl.col("paid"))
    sums = {s.capitalize(): steps.filter(side=s).select(NET_STEPS).sum().row(0) for s in SIDES}
    walk = pl.DataFrame({"Step": _STEPS, **sums})
    return walk.filter((pl.col("Step") != _STEPS[1]) | (pl.col("Ceded") != 0))


def _outstanding(net: pl.DataFrame) -> tuple[str, list[float]]:
    name, measure = ("reserve", "paid") if net["gross_paid"].count() else ("IBNR", "incurred")
    return name, [float((net[f"{s}_ultimate"] - net[f"{s}_{measure}"]).sum()) for s in SIDES]


def _sides(net: pl.DataFrame, key: str) -> Table:
    amounts = ("paid", "reserve") if net["gross_paid"].count() else ("incurred", "ultimate")
    sums = totals_by(net, key, [f"{side}_{amount}" for amount in amounts for side in SIDES])
    frame = sums.rename(lambda name: name.replace("_", " ").capitalize())
    return Table(frame, has_total=True, most=frame.height)


def _change_by_origin(changes: Changes) -> Table:
    wide = changes.net.pivot(
        "side", index="origin", values="ultimate_change", aggregate_function="sum"
    )
    frame = totals_by(wide.sort("origin"), "origin", list(SIDES)).rename(str.capitalize)
    signed = {side.capitalize(): "+,.0f" for side in SIDES}
    return Table(frame, formats=signed, has_total=True, most=frame.height)


def _terms(treaty: ReinsuranceSettings) -> str:
    if treaty.kind == "net_triangles":
        return (
            f"{treaty.name}: gross less the net triangles. It takes the share of the booked "
            "reserve that the gross and net chain ladders give."
        )
    cover = f"{formatted(treaty.limit) or 'everything'} in excess of {formatted(treaty.attachment)}"
    base = {
        "quota_share": "each claim",
        "excess_of_loss": f"{cover} on each claim",
        "stop_loss": f"{cover} on each origin year",
    }[treaty.kind]
    terms = [f"{(treaty.share or 1.0) * 100:g}% of {base}"]
    if treaty.stacked:
        terms.append("stacked")
    if treaty.aggregate_deductible:
        terms.append(f"after a yearly deductible of {formatted(treaty.aggregate_deductible)}")
    if treaty.aggregate_limit:
        terms.append(f"up to {formatted(treaty.aggregate_limit)} a year")
    if treaty.reinstatements is not None:
        terms.append(f"reinstatements {treaty.reinstatements}")
    segments = listed([*map(brief, treaty.segments)], 6) if treaty.segments else "all segments"
    origins = listed(treaty.origins, 6) if treaty.origins else "all origins"
    return f"{treaty.name}: {', '.join(terms)}; {segments}; {origins}."


def _limits(treaties: list[ReinsuranceSettings]) -> list[str]:
    notes = ["Ceded paid and incurred are what the treaties owe, whether collected yet or not."]
    if any(each.kind == "excess_of_loss" for each in treaties):
        notes.append(
            "A layer's reserve is an estimate. It allows for open claims that grow into the layer, "
            "and for claims not yet reported."
        )
    if any(AnnualTerms.of(each).thresholds for each in treaties):
        notes.append(
            "Annual terms and stop losses apply to the year's expected total, with no allowance "
            "for the chance that it turns out higher or lower."
        )
    if any(each.reinstatement_rate for each in treaties):
        notes.append("Reinstatement premiums are not deducted from the recoveries.")
    if unrated := [each.name for each in treaties if each.default_probability is None]:
        notes.append(f"No default is allowed for on {listed(unrated)}: give a default_probability.")
    return notes
