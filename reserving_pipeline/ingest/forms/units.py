"""The units that a sheet states for its columns, such as "EUR 000"."""

import re
from collections.abc import Collection, Mapping, Sequence

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.ingest.forms.numbers import CURRENCY_CODES
from reserving_pipeline.ingest.forms.raw import FILE, RawTable

UNITS = "units"
_CURRENCY = rf"(?:euros?|dollars?|pounds?|(?:US|NZ|HK|[ACRS])?\$|[€£¥₹]|{CURRENCY_CODES}|kr\b\.?)"
_ZEROS = r"[ ,.'\u2019]?000"
# Words that say a multiple wherever they stand, then letters that do so only beside a currency.
_MULTIPLES = {
    10**9: (r"billions?|milliards?|milliarden|mrd\.?|bn", "b|md"),
    10**6: (rf"millions?|millionen|mio\.?|mln|(?:x ?)?1?{_ZEROS}{_ZEROS}s?", "m|mm|mn"),
    10**3: (rf"thousands?|milliers?|tausend|tsd\.?|(?:x ?)?1?{_ZEROS}'?s?", "k|t"),
}
_OTHER = (
    r"%|#|days?|months?|years?|yrs?|jours?|mois|ans|tage|monate|jahre|km|kg|m2|m²|"
    r"[dmyjat]{2,4}(?:[./ -][dmyjat]{2,4}){1,2}|yyyy(?:mm(?:dd)?)?"
)


def _bare(text: str) -> str:
    return re.sub(r"(?i)^(?:in|en) ", "", text.strip("()[] "))


def multiple(unit: str) -> int | None:
    """What an amount in this unit stands for: 1 for "EUR", 1,000 for "k€", None for no money."""
    rest, currencies = re.subn(rf"(?i)(?:of |d['\u2019]|de )?{_CURRENCY}", "", _bare(unit))
    rest = _bare(rest.strip(" ,"))
    if not rest:
        return 1 if currencies else None
    for size, (words, letters) in _MULTIPLES.items():
        pattern = rf"['\u2019]?(?:{words}|{letters})" if currencies else words
        # Alone, 1000 is an amount.
        if re.fullmatch(pattern, rest, re.IGNORECASE) and (currencies or rest[0] != "1"):
            return size
    return None


def is_unit(text: str) -> bool:
    return multiple(text) is not None or bool(re.fullmatch(_OTHER, _bare(text), re.IGNORECASE))


def mentioned_multiple(text: str) -> int | None:
    """The thousands or more that a header, a title or a note says that amounts are in."""
    words = re.split(r'[\s()\[\]:;_"]+', text[:300])
    phrases = (" ".join(words[k : k + n]) for k in range(len(words)) for n in (1, 2))
    size = max(multiple(phrase.rstrip(".,")) or 1 for phrase in phrases)
    return size if size > 1 else None


def stated_multiples(headers: Sequence[str], detected: Mapping[str, str]) -> dict[str, int]:
    """By header or title, the multiple that it states. `detected` is what the reader reported."""
    titles = re.findall(r'row \d+ says "([^"]*)"', detected.get(UNITS, ""))
    return {text: size for text in (*headers, *titles) if (size := mentioned_multiple(text))}


def currencies_named(header: str) -> list[str]:
    """The codes in a header such as "Paid (EUR)" or "amount_usd"."""
    words = re.findall("[A-Z]+", header.upper().replace("€", " EUR ").replace("£", " GBP "))
    return [word for word in words if re.fullmatch(CURRENCY_CODES, word)]


def require_one_unit(tables: Sequence[RawTable], amounts: Collection[str]) -> None:
    """Stops where a row of units says that amounts are not what they would be taken for."""
    for table in tables:
        _refuse_units_among_amounts(table, amounts)
    stated = [
        (f'{table.places[FILE][0]}, column "{title}"', table.units.get(title, ""))
        for table in tables
        for title in amounts
        if table.cells.height
    ]
    stated = sorted(stated, key=lambda each: -(multiple(each[1]) or 0))
    if not stated or not (size := multiple(stated[0][1])):
        return
    place, unit = stated[0]
    for other_place, other in stated[1:]:
        differs = len({_currency(unit), _currency(other)} - {None}) > 1
        if differs or (multiple(other) or 1) != size:
            said = f'is in "{other}"' if other else "has no unit"
            raise InputError(
                f'{place}: the amounts are in "{unit}", but {other_place} {said}. '
                "Give all amounts in one unit, and state it above each."
            )
    if size > 1 and "scale" not in tables[0].options.model_fields_set:
        raise InputError(
            f'{place}: the amounts are in "{unit}". Set scale = {size} beside the file\'s path in '
            "the project file, or scale = 1 to keep every result in that unit."
        )


def _refuse_units_among_amounts(table: RawTable, amounts: Collection[str]) -> None:
    """A row of units that was taken for data would give "EUR 000" as an amount of nothing."""
    for title in amounts:
        for row, cell in enumerate(table.column(title).head(10)):
            if (
                isinstance(cell, str)
                and re.fullmatch(r"\D+000\D*", cell)
                and (multiple(cell) or 1) > 1
            ):
                raise InputError(
                    f'{table.place(row)}, column "{title}": "{cell}" is a unit, in a row that '
                    "reads as data. Put the units right under the header, with nothing else in "
                    "their row."
                )


def _currency(unit: str) -> str | None:
    """The currency's code, where the unit leaves no doubt of it."""
    found = re.search(CURRENCY_CODES, unit.upper().replace("€", "EUR").replace("£", "GBP"))
    return found[0] if found else None
