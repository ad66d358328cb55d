"""The lines of a draft that say what the amounts are: columns, types, scale and currency."""

import polars as pl

from reserving_pipeline.ingest.drafting.labels import currencies_in, guess_types
from reserving_pipeline.ingest.drafting.money import KEYS
from reserving_pipeline.ingest.drafting.roles import Roles
from reserving_pipeline.ingest.drafting.text import Draft
from reserving_pipeline.ingest.forms.numbers import distinct_currencies
from reserving_pipeline.ingest.forms.units import currencies_named, stated_multiples

_CHOOSE = "Remove the # from the right line, or write your own."


def used_columns(roles: Roles) -> list[str]:
    return [name for amount in roles.money.amounts.values() for name in amount.columns]


def draft_amounts(draft: Draft, roles: Roles) -> None:
    money, unsettled = roles.money, []
    for key in KEYS:
        written = "amount" if roles.type else key
        if not (amount := money.amounts.get(key)):
            if key == "incurred" and not roles.type and "case_reserve" not in money.amounts:
                draft.guess(key, [], "incurred amount; or case_reserve")
        elif amount.doubts:
            draft.ask(written, f"{'; '.join(amount.doubts)}. {_CHOOSE}", amount.choices)
            unsettled.append(written)
        else:
            meaning = "one column per development period" if amount.is_wide else f"{key} amount"
            meaning = "what the types apply to" if roles.type else meaning.replace("_", " ")
            draft.set(written, amount.choices[0], f"guess: {meaning}")
    for name, reason in money.explained.items():
        draft.comment(f'Not needed: "{name}" is {reason}.')
    if roles.type:
        _types(draft, roles, roles.type)
    if scales := stated_multiples(used_columns(roles), roles.movements.detected):
        request = f'"{next(iter(scales))}" says that amounts are not in units. {_CHOOSE}'
        draft.ask("scale", request, [*dict.fromkeys(scales.values()), 1])
        unsettled.append("scale")
    own, labels = converted_into(roles), roles.currency + roles.claim_currency
    if own and labels:
        draft.comment(f'Not needed: "{labels[0]}", as the amounts are headed {own}.')
    elif roles.currency:
        draft.guess("currency", roles.currency, "each amount's currency")
    if unsettled:
        draft.set("to_do", unsettled, "nothing runs until these keys are set")


def _types(draft: Draft, roles: Roles, name: str) -> None:
    columns = roles.movements.columns
    draft.set("type", name, "guess: what each amount is")
    request = (
        f'check the meaning of each "{name}", and remove the #. "paid" is added to paid, and '
        '"recovery" taken off it; "case_reserve" is added to paid to give incurred; "incurred" '
        'is the whole estimate; "ignore" is left out.'
    )
    draft.ask("types", request, [guess_types(columns[name], columns[roles.amounts[0]].values)])


def converted_into(roles: Roles) -> str | None:
    """The currency that the header of every amount names."""
    named = {tuple(currencies_named(name)) for name in used_columns(roles)}
    return codes[0] if len(named) == 1 and len(codes := named.pop()) == 1 else None


def currencies(roles: Roles) -> list[str]:
    """Those of the amounts, the commonest first: by their header, column or cells."""
    if own := converted_into(roles):
        return [own]
    if roles.currency:
        return currencies_in(roles.movements.columns[roles.currency[0]])
    if roles.claim_currency:
        return currencies_in(roles.claims.columns[roles.claim_currency[0]])
    shown = [c for name in used_columns(roles) for c in roles.movements.columns[name].currencies]
    return distinct_currencies(pl.Series(shown, dtype=pl.String))


def draft_exchange_rates(draft: Draft, roles: Roles) -> None:
    if len(names := currencies(roles)) < 2:
        return
    request = (
        f"the amounts are in {', '.join(names)}. Write a file with the columns currency and rate "
        "(the book's currency for one unit, at the valuation date), remove the # from both lines "
        "below, and check currency under [book]."
    )
    if roles.currency or roles.claim_currency:
        request += " If they are converted already, remove the line that names the currency column."
    draft.lines.append("")
    draft.ask("exchange_rates", request, [])
    draft.lines.append("# [exchange_rates]")
    draft.set("path", "rates.csv", is_active=False)
