"""Numbers as people write them: either decimal mark, grouped digits, currencies, brackets."""

from dataclasses import dataclass
from functools import cached_property

import polars as pl

from reserving_pipeline.ingest.forms.cells import (
    DASHES,
    SPACES,
    ask,
    blanks_note,
    means_blank,
    refuse,
    spread,
)

MARKS = {".": "point", ",": "comma"}
CURRENCY_CODES = (
    "EUR|USD|GBP|CHF|AUD|CAD|NZD|JPY|CNY|HKD|SGD|INR|ZAR|SEK|NOK|DKK|ISK|PLN|CZK|HUF|RON|TRY|BRL|"
    "MXN|AED|SAR|ILS|KRW|MAD|TND|XOF|XAF"
)
CURRENCY = rf"[A-Z]{{0,2}}\p{{Sc}}|{CURRENCY_CODES}|S?[Ff]r\.?|[Kk]r\.?|zł|Kč|Ft|Rs\.?"
# A bare $, ¥ or kr stands for several currencies, and so stays as it is.
SAME_CURRENCY = {"€": "EUR", "£": "GBP", "US$": "USD", "Fr.": "CHF", "SFr.": "CHF"}
_DEBIT_OR_CREDIT = r"(?i)^([dc])r\.? *([^-+()]*\d[^-+()]*)$|^([^-+()]*\d[^-+()]*?) *([dc])r\.?$"
_GROUPERS = " '\u2019"
_COULD_BE_THOUSANDS = r"^[+-]?[1-9]\d{0,2}\.\d{3}$"


def _pattern(mark: str) -> str:
    groupers = _GROUPERS + ("," if mark == "." else ".")
    wholes = [r"\d+", *(rf"[1-9]\d{{0,2}}(?:[{grouper}]\d{{3}})+" for grouper in groupers)]
    if mark == ".":
        wholes.append(r"[1-9]\d?(?:,\d\d)+,\d{3}")  # The Indian way: 12,34,567.
    whole = "|".join(wholes)
    return rf"^(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?$"


def readings(distinct: pl.Series) -> pl.DataFrame:
    """Per `text`: its value under each decimal mark (null if none), `currency` and `is_blank`."""
    text, bare, digits = pl.col("text"), pl.col("bare"), pl.col("digits")
    plain = text.str.replace_many([*SPACES, *DASHES], [*" " * len(SPACES), *"-" * len(DASHES)])
    # Most columns have no letter or symbol, and are spared the costliest patterns.
    has_words = distinct.str.contains("[^0-9 .,'()+\u00a0\u202f-]").any()
    if has_words:
        # A ledger's credit is negative. One that also has a sign stays unreadable.
        is_credit = plain.str.contains(_DEBIT_OR_CREDIT) & plain.str.contains("(?i)cr")
        figure = plain.str.replace(_DEBIT_OR_CREDIT, "$2$3")
        plain = pl.when(is_credit).then("-" + figure).otherwise(figure)
        # Only at either end: 12€50 is not 1250.
        plain = plain.str.replace(rf"^([(+ -]*)(?:{CURRENCY})|(?:{CURRENCY})([) -]*)$", "$1$2")
    negative = r"^(?:\((.*)\)|-(.*)|(.*)-)$"

    def value(mark: str) -> pl.Expr:
        dropped = [*_GROUPERS, "," if mark == "." else "."]
        number = digits.str.replace_many([*dropped, mark], [*[""] * len(dropped), "."])
        number = pl.concat_str(number, pl.when("is_percent").then(pl.lit("e-2")), ignore_nulls=True)
        sign = pl.when("is_negative").then(-1).otherwise(1)
        signed = number.cast(pl.Float64, strict=False) * sign
        return pl.when(digits.str.contains(_pattern(mark)) & signed.is_finite()).then(signed + 0.0)

    return (
        distinct.to_frame("text")
        .with_columns(
            # In "12,-" the dash stands for no cents. It is not a trailing minus.
            bare=plain.str.strip_chars(" +%").str.replace(r"(\d[.,])--?$", "${1}0"),
            currency=text.str.extract(CURRENCY, 0) if has_words else pl.lit(None, pl.String),
            is_percent=text.str.ends_with("%"),
        )
        .with_columns(
            is_negative=bare.str.contains(negative),
            digits=bare.str.replace(negative, "$1$2$3").str.strip_chars(" "),
            is_blank=means_blank(bare),
            is_dash=bare.is_in(["-", "--"]),
        )
        .select(
            "text",
            "currency",
            "is_percent",
            "is_blank",
            "is_dash",
            *(value(m).alias(m) for m in MARKS),
        )
    )


@dataclass
class NumberColumn:
    """A column of text on its way to numbers. The decimal mark may depend on other columns."""

    text: pl.Series

    @cached_property
    def _plain(self) -> pl.Series | None:
        """The values of a column written as a program would, which needs no closer look."""
        for part in (self.text.head(100), self.text):
            values = part.cast(pl.Float64, strict=False)
            if values.null_count() > part.null_count() or not values.is_finite().all():
                return None
        return values

    @cached_property
    def _readings(self) -> pl.DataFrame:
        return readings(self.text.unique().drop_nulls())

    @cached_property
    def evident_mark(self) -> str | None:
        """The decimal mark that most of the telling cells need, if any cell tells."""
        if self._plain is not None:
            for part in (self.text.head(1000), self.text):
                dotted = part.filter(part.str.contains(".", literal=True))
                if not dotted.str.contains(_COULD_BE_THOUSANDS).all():
                    return "."
            return None
        point, comma = (self._readings[mark].is_not_null() for mark in MARKS)
        for_point, for_comma = (point & ~comma).sum(), (comma & ~point).sum()
        if not for_point and not for_comma:
            return None
        return "." if for_point >= for_comma else ","

    def parse(
        self, mark: str | None, is_comma_separated: bool, dash_is_zero: bool
    ) -> tuple[pl.Series, list[str]]:
        """The numbers, and notes on how they were read. `mark` is None when nothing tells."""
        if self._plain is not None:
            has_no_point = mark != "." and not self.text.str.contains(".", literal=True).any()
            if mark == "." or has_no_point or (mark is None and is_comma_separated):
                return self._plain, []
        every = self._readings
        if dash_is_zero:
            zeros = (pl.when("is_dash").then(0.0).otherwise(pl.col(m)).alias(m) for m in MARKS)
            every = every.with_columns(*zeros, is_blank=pl.col("is_blank") & ~pl.col("is_dash"))
        table = every.filter(~pl.col("is_blank"))
        chosen = mark or "."
        other = "," if chosen == "." else "."
        unread = table.filter(pl.col(chosen).is_null())
        refuse(unread.filter(pl.col(other).is_null())["text"], "cannot read {} as a number")
        refuse(
            unread["text"],
            f"cannot read {{}} as a number where the decimal mark is a {MARKS[chosen]}",
            "Write the whole column one way, and check the decimal setting if there is one.",
        )
        if mark is None:
            doubtful = table.filter(pl.col(".") != pl.col(","))["text"]
            if not is_comma_separated or doubtful.str.contains(",", literal=True).any():
                cause = "{} may have decimals or thousands, and no other value tells which"
                ask(doubtful, cause, "decimal", *MARKS)
        notes = [f"decimal {MARKS[mark]}"] if mark else []
        notes += ["percentages divided by 100"] if table["is_percent"].any() else []
        notes += _credits(table["text"])
        notes += blanks_note(self.text, every.filter("is_blank")["text"])
        return spread(self.text, table["text"], table[chosen]), notes

    def currencies(self) -> pl.Series | None:
        """The currency that is written in each cell, if any has one."""
        if self._plain is not None:
            return None
        priced = self._readings.drop_nulls("currency")
        names = priced["currency"].replace(SAME_CURRENCY)
        return spread(self.text, priced["text"], names) if priced.height else None


def _credits(distinct: pl.Series) -> list[str]:
    if not distinct.str.contains_any(["cr"], ascii_case_insensitive=True).any():
        return []
    if distinct.str.contains(r"Cr\.?$").all():
        refuse(
            distinct,
            "{} may be a credit or crores, as no amount in the column is a debit",
            "Write the column as plain numbers. For crores, then set scale = 10_000_000.",
        )
    return ["CR read as negative"]


def distinct_currencies(shown: pl.Series) -> list[str]:
    """The commonest first. Beside USD, a bare $ is taken for it."""
    counts = shown.drop_nulls().alias("name").value_counts().sort("count", "name", descending=True)
    names = counts["name"].to_list()
    return [name for name in names if name != "$" or "USD" not in names]
