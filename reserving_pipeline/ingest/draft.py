"""Drafts a commented project file from the user's own files."""

import os
from dataclasses import replace
from pathlib import Path

from reserving_pipeline.book.settings.files import ReadOptions
from reserving_pipeline.ingest.drafting.amount_keys import (
    converted_into,
    currencies,
    draft_amounts,
    draft_exchange_rates,
    used_columns,
)
from reserving_pipeline.ingest.drafting.evidence import share_of_falls, vanished_claims
from reserving_pipeline.ingest.drafting.features import Features, guess_features
from reserving_pipeline.ingest.drafting.identifiers import repeating_column
from reserving_pipeline.ingest.drafting.roles import Roles, guess_roles
from reserving_pipeline.ingest.drafting.survey import Table, survey
from reserving_pipeline.ingest.drafting.text import Draft, as_toml, printable
from reserving_pipeline.ingest.drafting.triangles import (
    FoundTriangles,
    draft_keys,
    find_triangles,
    reading_of,
)
from reserving_pipeline.ingest.drafting.words import hint, means_closed

_SELDOM = 0.1


def draft_project(
    paths: list[Path], folder: Path, options: ReadOptions, amounts: str | None = None
) -> Draft:
    """The project file for these files, to be saved in `folder`."""
    tables = survey(paths, options)
    draft = Draft()
    draft.comment(
        'Drafted by `reserving init`. Check each line marked "guess" and settle each "TO DO". '
        "A line that starts with # has no effect."
    )
    if found := find_triangles(tables):
        _triangles(draft, found, tables, folder, amounts)
    else:
        _extract(draft, tables, folder, amounts)
    draft.lines += ["", "[close]"]
    draft.set("estimate", "blend", 'what is booked; or one method, such as "paid_chain_ladder"')
    return draft


def _extract(draft: Draft, tables: list[Table], folder: Path, amounts: str | None) -> None:
    roles = guess_roles(tables)
    features = guess_features(roles)
    for table in tables:
        if table is not roles.claims and table is not roles.movements:
            draft.comment(f"Not used: {table.name}. It does not seem to hold claims or movements.")
    _book(draft, roles.claims, roles.origin[:1], currencies(roles))
    _claims(draft, roles, features, folder)
    _movements(draft, roles, folder, amounts)
    _repeated_claims(draft, roles)
    draft_exchange_rates(draft, roles)


def _triangles(
    draft: Draft, found: FoundTriangles, tables: list[Table], folder: Path, amounts: str | None
) -> None:
    for table in tables:
        if table is not found.table and table.options.sheet not in found.names:
            draft.comment(f"Not used: {table.name}. Premium goes under [close.exposure].")
    is_quarterly = found.table.columns[found.origin].precision == "quarter"
    _book(draft, found.table, [found.origin], [], "quarter" if is_quarterly else "year")
    columns = found.table.columns
    amount_columns = [
        name for name in found.names if name in columns and columns[name].kind == "number"
    ]
    used = [] if found.is_grid else [found.origin, found.development[0], *amount_columns]
    _source(draft, "triangles", replace(found.table, options=reading_of(found)), folder, used)
    draft_keys(draft, found, amounts)


def _book(
    draft: Draft, table: Table, origin: list[str], shown_in: list[str], grain: str = "year"
) -> None:
    draft.lines += ["", "[book]"]
    name = table.path.name.partition(".")[0].replace("_", " ").strip("* -")
    draft.set("name", name or "Unnamed book", "guess: the report's title")
    if shown_in:
        draft.guess("currency", shown_in, "the currency of the reserve")
    else:
        draft.set("currency", "EUR", "shown beside amounts", is_active=False)
    draft.set("year_end_month", 12, "guess: the financial year ends in December")
    draft.set("origin_grain", grain, 'or "quarter"' if grain == "year" else 'or "year"')
    is_underwriting = bool(origin and hint(origin[0], "underwriting"))
    origin_basis, other = (
        ("underwriting", "accident") if is_underwriting else ("accident", "underwriting")
    )
    draft.set("origin_basis", origin_basis, f'guess; or "{other}"')


def _source(draft: Draft, title: str, table: Table, folder: Path, used: list[str]) -> None:
    draft.lines += ["", f"[{title}]"]
    if not table.options.database_env:
        draft.set("path", _relative(table.path, folder))
    if used:
        draft.comment("; ".join(f"{topic}: {found}" for topic, found in table.detected.items()))
    for key, value in table.options.model_dump(exclude_defaults=True).items():
        draft.set(key, value)
    questions = {n: q for n in dict.fromkeys(used) if (q := table.columns[n].question)}
    for setting in dict.fromkeys(question.setting for question in questions.values()):
        names = [name for name, question in questions.items() if question.setting == setting]
        first = questions[names[0]]
        cause = first.cause.replace("{}", as_toml(first.values.min()), 1)
        choices: list[object] = list(first.choices)
        if len({questions[name].choices for name in names}) > 1:
            choices = [{name: questions[name].choices[0] for name in names}]
        request = f"in {', '.join(map(as_toml, names))}, {cause}. Remove the # from the right line."
        draft.ask(setting, request, choices)


def _movement_columns(roles: Roles) -> list[str]:
    return used_columns(roles) + ([] if roles.is_wide else roles.date[:1])


def _claims(draft: Draft, roles: Roles, features: Features, folder: Path) -> None:
    used = roles.origin[:1] + roles.reported[:1] + roles.closed[:1] + features.numeric
    is_one_table = roles.claims is roles.movements
    used += _movement_columns(roles) if is_one_table else []
    _source(draft, "claims", roles.claims, folder, used)
    if roles.claim_id:
        draft.set("id", roles.claim_id, "guess: what identifies a claim")
    else:
        draft.set("id", [""], "guess: none, so every row is one claim", is_active=False)
        if named := [name for name in roles.claims.columns if hint(name, "id") == 3]:
            draft.comment(f'The values of "{named[0]}" do not tell claims apart.')
    if roles.origin:
        draft.guess("origin", roles.origin, "date or year of origin")
    else:
        draft.ask("origin", "name the column with the date or year of origin.", [""])
    draft.guess("reported", roles.reported, "date of notification")
    if roles.status and not roles.closed:
        _status(draft, roles)
    else:
        draft.guess("closed", roles.closed, "date of closure")
    draft.comment("Features must be known when a claim is reported, or they give its future away.")
    draft.set("categorical", features.categorical, "guess")
    draft.set("numeric", features.numeric, "guess")
    draft.guess("incumbent", features.incumbent, "today's segmentation")
    if roles.claim_currency and not (roles.currency or converted_into(roles)):
        draft.guess("currency", roles.claim_currency, "the currency of the claim's amounts")
    if features.left_out:
        draft.comment("Left out of the features:")
    for name, reason in features.left_out.items():
        draft.lines.append(f"#   {as_toml(name)}: {printable(reason)}")


def _status(draft: Draft, roles: Roles) -> None:
    values = roles.claims.columns[roles.status[0]].text.drop_nulls().unique().sort().to_list()
    closing = [value for value in values if means_closed(value)]
    draft.guess("status", roles.status, "open or closed")
    listed = ", ".join(map(as_toml, values))
    if closing:
        draft.set("closed_statuses", closing, f"guess, from {listed}")
    else:
        draft.ask("closed_statuses", f"list those of {listed} that mean closed.", [[]])


def _movements(draft: Draft, roles: Roles, folder: Path, amounts: str | None) -> None:
    used = [] if roles.claims is roles.movements else _movement_columns(roles)
    _source(draft, "movements", roles.movements, folder, used)
    if roles.movement_id != roles.claim_id:
        draft.set("id", roles.movement_id, "guess: the same claims as claims.id")
    if roles.date and not roles.is_wide:
        draft.guess("date", roles.date, "date of the payment or balance")
    elif not roles.is_wide:
        draft.ask("date", "name the column with the date of each payment or balance.", [""])
    draft_amounts(draft, roles)

    falls = share_of_falls(roles)
    if amounts:
        draft.set("amounts", amounts)
    else:
        request = (
            'remove the # from "cumulative" if each amount is the total to date, or from '
            '"incremental" if it is one payment or change.'
        )
        draft.ask("amounts", request, ["cumulative", "incremental"])
    if falls is not None:
        draft.comment(
            f"In this file {falls:.1%} of a claim's amounts are below the one before. "
            "Totals to date seldom fall; single payments often do."
        )
    are_balances = amounts == "cumulative" or (not amounts and (falls or 0) < _SELDOM)
    if are_balances and falls is not None and (vanished := vanished_claims(roles)):
        draft.comment(f"Claims that are missing at the last date: {vanished:,}.")
        draft.set("absent", "carry", 'guess: they keep their balance; "zero" if they were deleted')


def _repeated_claims(draft: Draft, roles: Roles) -> None:
    claims, ids = roles.claims, roles.claim_id
    if claims is roles.movements or not (column := repeating_column(claims, ids)):
        return
    draft.lines.append("")
    request = (
        f'some claims have a row for each "{column}" in {claims.name}, which the movements do not '
        "tell apart. To merge each claim's rows, remove the # from the three lines below. A "
        "claim then has the segment and features of one of its rows."
    )
    draft.ask("quality.overrides.unique_ids", request, [])
    draft.lines.append("# [quality.overrides.unique_ids]")
    draft.set("severity", "warning", is_active=False)
    draft.set("reason", f"A claim has a row for each {column}.", is_active=False)


def _relative(path: Path, folder: Path) -> str:
    """Relative where the two can move together, as they cannot from different top folders."""
    path, folder = path.parent.resolve() / path.name, folder.resolve()
    is_near = path.parts[:2] == folder.parts[:2]
    return Path(os.path.relpath(path, folder) if is_near else path).as_posix()
