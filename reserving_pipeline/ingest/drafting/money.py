"""Gives every column of money a use, a reason to go unused, or a question for the user."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import polars as pl

from reserving_pipeline.ingest.drafting.survey import ENOUGH_ROWS, Profile, Table
from reserving_pipeline.ingest.drafting.words import hint, money_kind
from reserving_pipeline.ingest.forms import header

KEYS = ("paid", "incurred", "case_reserve")


@dataclass
class Amount:
    """What a key may be set to, the likeliest first. With `doubts`, the user must choose."""

    choices: list[Any]
    columns: list[str]
    doubts: list[str] = field(default_factory=list)
    is_wide: bool = False


@dataclass
class Money:
    """`amounts` are by key. `explained` says why each other column of money need not be used."""

    amounts: dict[str, Amount] = field(default_factory=dict)
    explained: dict[str, str] = field(default_factory=dict)
    columns: list[str] = field(default_factory=list)

    @property
    def main(self) -> Amount:
        """The amount that best shows the layout."""
        return next((self.amounts[key] for key in KEYS if key in self.amounts), Amount([], []))

    @property
    def is_single_amount(self) -> bool:
        """Whether there is a single amount, which may be of several kinds."""
        return list(self.amounts) == ["paid"] and not self.main.is_wide

    @property
    def is_unnamed(self) -> bool:
        """Whether that amount's header does not even say that it was paid."""
        return self.is_single_amount and not any(
            hint(name, "paid") > 1 for name in self.main.columns
        )

    def doubt(self, reason: str) -> None:
        if not self.amounts:
            self.amounts["paid"] = Amount([""], [])
        self.main.doubts.append(reason)


def listed(names: list[str]) -> str:
    return ", ".join(f'"{name}"' for name in names)


def money_columns(table: Table, ids: list[str]) -> dict[str, str]:
    """By header: "paid", "incurred", "case_reserve", "recovery", "amount" or "unclear"."""
    found = {}
    for column in table.of_kind("number"):
        name = column.header
        is_flag = table.height >= ENOUGH_ROWS and set(column.values.drop_nulls().unique()) == {0, 1}
        if name in ids or is_flag or hint(name, "measurement"):
            continue
        if (hint(name, "reference") or hint(name, "type")) and not column.has_decimals:
            continue
        if kind := money_kind(name):
            found[name] = kind
        elif _looks_like_money(column, table, ids):
            found[name] = "amount" if hint(name, "claim") else "unclear"
    return found


def _looks_like_money(column: Profile, table: Table, ids: list[str]) -> bool:
    """It has cents, or changes between a claim's rows, and is not named as a feature is."""
    name, values = column.header, column.values.drop_nulls()
    changes = bool(ids) and table.distinct([*ids, name]) > 1.3 * table.distinct(ids)
    is_large = (values.abs() >= 100).any()
    if (
        hint(name, "quantity")
        or hint(name, "code")
        or not (is_large or (changes and column.has_decimals))
    ):
        return False
    if hint(name, "exposure"):
        return changes and column.has_decimals and not hint(name, "sum insured")
    is_per_claim = bool(ids) and not changes and table.height > 1.3 * table.distinct(ids)
    if hint(name, "claim") or column.currencies:
        return True
    return not is_per_claim and (
        column.has_decimals or (changes and values.n_unique() > ENOUGH_ROWS)
    )


def guess_money(table: Table, ids: list[str], is_dated: bool) -> Money:
    """`is_dated` says that the table has a column named like a movement's date."""
    money_kinds = money_columns(table, ids)
    money = Money(columns=list(money_kinds))
    has_row_per_date = is_dated and bool(ids) and table.height > 1.3 * table.distinct(ids)
    if has_row_per_date or not _by_period(money, table, ids, money_kinds, is_dated):
        _by_row(money, table, money_kinds)
    used = {name for amount in money.amounts.values() for name in amount.columns}
    if rest := [name for name in money_kinds if name not in used and name not in money.explained]:
        money.doubt(f"{listed(rest)} may hold money too, and would go unused")
        main = money.main
        payments = [name for name in rest if money_kinds[name] in ("paid", "amount", "unclear")]
        if payments and not main.columns:
            credits = [name for name in payments if re.search("(?i)credit", name)]
            debits = [name for name in payments if name not in credits]
            main.choices = [{"add": debits, "subtract": credits}] if credits else list(payments)
        elif payments and not main.is_wide:
            main.choices.append(_summed(main.choices[0], add=payments))
    elif not money.amounts:
        money.doubt("no column looks like an amount")
    if unreadable := [c.header for c in table.of_kind("text") if _is_unreadable_money(c)]:
        money.columns += unreadable
        money.doubt(f"{listed(unreadable)} has too many values that are no numbers to be used")
    return money


def _is_unreadable_money(column: Profile) -> bool:
    figures = column.text.drop_nulls().head(1000).str.contains(r"^\W*\d[\d\W]*$")
    is_named = money_kind(column.header) and not hint(column.header, "dated")
    is_label = any(hint(column.header, role) for role in ("reference", "type", "code"))
    return bool(is_named) and not is_label and figures.sum() > len(figures) / 2


def _summed(base: Any, add: list[str], subtract: list[str] | None = None) -> dict[str, list[str]]:
    terms = base if isinstance(base, dict) else {"add": [base]}
    both = {"add": terms["add"] + add, "subtract": terms.get("subtract", []) + (subtract or [])}
    return {key: names for key, names in both.items() if names}


def _sum(table: Table, names: list[str]) -> pl.Series:
    columns = {str(k): table.columns[name].values.cast(pl.Float64) for k, name in enumerate(names)}
    return pl.DataFrame(columns).sum_horizontal()


def agree(one: pl.Series, other: pl.Series) -> bool:
    """Whether two columns are equal to within rounding, in 99% of the rows with an amount."""
    either = (one != 0) | (other != 0)
    return bool(((one - other).abs() > 0.05).sum() <= either.sum() / 100)


def _by_row(money: Money, table: Table, money_kinds: dict[str, str]) -> None:
    groups: dict[str, list[str]] = defaultdict(list)
    for name, kind in money_kinds.items():
        groups[kind].append(name)
    if not groups["paid"] and not groups["incurred"]:
        groups["paid"] = groups["amount"]
    elif groups["paid"] and not any(hint(name, "paid") > 1 for name in groups["paid"]):
        # Beside an "Amount", "Fees" are no more than a part of what was paid.
        groups["paid"] = groups["amount"] + groups["paid"]
    recoveries = groups["recovery"]
    for key in KEYS:
        if groups[key]:
            money.amounts[key] = _total_or_sum(groups[key], recoveries, table, money.explained)
    recoveries = [name for name in recoveries if name not in money.explained]
    paid, incurred, case = (money.amounts.get(key) for key in KEYS)
    if paid and len(paid.columns) == 1 and _is_only_component(paid.columns[0]):
        paid.doubts.append(f"{listed(paid.columns)} may be only a part of what was paid")
    if case and not paid:
        del money.amounts["case_reserve"]
    elif paid and incurred and case:
        _choose_incurred(money, table, recoveries)
    for key in ("paid", "incurred") if recoveries else ():
        if amount := money.amounts.get(key):
            signed = [name for name in recoveries if _sum(table, [name]).sum() < 0]
            unsigned = [name for name in recoveries if name not in signed]
            amount.choices[:0] = [_summed(each, signed, unsigned) for each in amount.choices]
            amount.columns = [*amount.columns, *recoveries]
            amount.doubts.append(f"{key} may be net of {listed(recoveries)}, or gross")


def _total_or_sum(
    names: list[str], recoveries: list[str], table: Table, explained: dict[str, str]
) -> Amount:
    """One amount from the columns that are named like it: their total, or else their sum."""
    names = sorted(names, key=lambda name: -hint(name, "total"))
    if len(names) == 1:
        return Amount(list(names), names)
    for total in names:
        parts = [name for name in names if name != total]
        stated, gross = _sum(table, [total]), _sum(table, parts)
        if agree(stated, gross) and (len(parts) > 1 or hint(total, "total")):
            explained |= dict.fromkeys(parts, f'part of "{total}"')
            return Amount([total], [total])
        if recoveries and agree(stated, gross - _sum(table, recoveries).abs()):
            explained |= dict.fromkeys([*parts, *recoveries], f'part of "{total}"')
            return Amount([total], [total])
    is_part = (hint(name, "component") and not hint(name, "total") for name in names)
    if all(is_part) and not any(hint(name, "restated") for name in names):
        return Amount([{"add": names}], names)
    doubt = f"{listed(names)} may be parts to add up, or the same money in different ways"
    wholes: list[Any] = [name for name in names if not hint(name, "component")] or list(names)
    if any(hint(name, "restated") for name in names):
        return Amount(wholes, names, [doubt])
    return Amount([{"add": names}, *wholes], names, [doubt])


def _is_only_component(name: str) -> bool:
    return hint(name, "component") > 1 and not hint(name, "paid")


def _choose_incurred(money: Money, table: Table, recoveries: list[str]) -> None:
    """Of incurred and the case reserve, only one is needed."""
    paid, incurred, case = (money.amounts[key] for key in KEYS)
    stated, gross = _sum(table, incurred.columns), _sum(table, paid.columns + case.columns)
    net = gross - _sum(table, recoveries).abs() if recoveries else gross
    if not (agree(stated, gross) or agree(stated, net)):
        del money.amounts["case_reserve"]
        incurred.choices.append({"add": paid.columns + case.columns})
        incurred.columns = [*incurred.columns, *case.columns]
        incurred.doubts.append(f"incurred is not paid plus {listed(case.columns)}")
        return
    # With the case reserve, incurred follows whichever way paid treats recoveries.
    spare = "incurred" if recoveries else "case_reserve"
    reason = "paid plus the case reserve" if recoveries else "incurred less paid"
    money.explained |= dict.fromkeys(money.amounts.pop(spare).columns, reason)


def _by_period(
    money: Money, table: Table, ids: list[str], money_kinds: dict[str, str], is_dated: bool
) -> bool:
    """Takes the columns as one per development period, if they are so."""
    numbers = [column.header for column in table.of_kind("number") if column.header not in ids]
    empty = [name for name, column in table.columns.items() if not column.text.count()]
    every = sorted(_series(numbers + empty), key=lambda names: -len(names))
    kinds = {names[0]: money_kind(names[0]) for names in every}
    series = {key: next((names for names in every if kinds[names[0]] == key), []) for key in KEYS}
    if not series["paid"] and not series["incurred"]:
        is_named = any(kind in ("paid", "incurred") for kind in money_kinds.values())
        plain = [
            n
            for n in every
            if kinds[n[0]] == "amount" or (len(n) > 2 and not (is_dated or is_named or kinds[n[0]]))
        ]
        series["paid"] = plain[0] if plain else []
    length = max(len(series["paid"]), len(series["incurred"]))
    if not length:
        return False
    if series["incurred"] or not series["paid"]:
        del series["case_reserve"]
    for key, names in series.items():
        if len(names) == length:
            money.amounts[key] = Amount([names], names, is_wide=True)
            money.columns += names
            for name in money_kinds.keys() - set(names):
                if any(
                    agree(_sum(table, [name]), _sum(table, some)) for some in (names, names[-1:])
                ):
                    money.explained[name] = f"the total of {key}"
    return True


def _series(headers: list[str]) -> list[list[str]]:
    """Columns that differ only by an evenly rising number: Pay00, Pay01, or 12, 24, 36."""
    stems: dict[str, list[tuple[int, str]]] = defaultdict(list)
    for name in headers:
        # Columns named by calendar year are no development periods.
        if len(numbers := re.findall(r"\d+", name)) == 1 and int(numbers[0]) < 1000:
            stems[re.sub(r"\d+", "#", header.key(name))].append((int(numbers[0]), name))
    ordered = (sorted(members) for members in stems.values())
    return [
        [name for _, name in members]
        for members in ordered
        if len({after[0] - before[0] for before, after in pairwise(members)}) == 1
    ]
