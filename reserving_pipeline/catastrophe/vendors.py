"""The columns by which Oasis and other vendors tell several views of the same losses apart.

A table that is priced whole then counts each loss twice, or cuts one event into independent parts.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import polars as pl

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.settings.catastrophe import EventsSettings
from reserving_pipeline.ingest.forms import header
from reserving_pipeline.ingest.forms.numbers import readings
from reserving_pipeline.ingest.reader import OTHER, Column

# Patterns for a header's key. Each has the name in Oasis's open results format, and older ones.
_SAMPLE_TYPE, _SAMPLE, _SUMMARY = "sample ?type", "sample ?id|sidx", "summary ?id"
_VIEW, _WEIGHT = "quantile|perspcode", "period ?weight"
_DEVIATION = "sd ?loss|standard deviation|(?:std ?dev|sdev|sd) ?[ic]?"
_TIME = [f"(?:occ )?{part}" for part in ("year", "month", "day", "hour", "minute")]
TIMES = "|".join(_TIME)
COLUMNS = "|".join([_SAMPLE_TYPE, "type", _SAMPLE, _SUMMARY, _VIEW, _WEIGHT, _DEVIATION, TIMES])


@dataclass(frozen=True)
class VendorColumns:
    """`names` gives the column of `rows` that holds each header of the file."""

    rows: pl.DataFrame
    names: dict[str, str]

    @classmethod
    def of(cls, rows: pl.DataFrame, named: Mapping[str, Column]) -> Self:
        others = {name.removeprefix(OTHER): name for name in rows.columns if name.startswith(OTHER)}
        return cls(rows, others | {column.header: name for name, column in named.items()})

    def require_one_view(self, settings: EventsSettings) -> None:
        file = settings.path.name
        is_older_oasis = self._headed(_SUMMARY) and not self._headed(_SAMPLE_TYPE)
        for title, values in self._varying("type" if is_older_oasis else _SAMPLE_TYPE):
            if values != ["1", "2"] and not self._splits_events(title, settings):
                continue
            raise InputError(
                f'{file}, column "{title}": the table holds the same losses more than once, as '
                f"types {_listed(values)}. In Oasis 1 is the analytical mean and 2 the sampled "
                f"one.\nChoose one under [events], such as {_where(title, values, settings)}."
            )
        for title, values in self._varying(_VIEW):
            if not self._splits_events(title, settings):
                continue
            raise InputError(
                f'{file}, column "{title}": the table holds several views of each loss, '
                f"{_listed(values)}.\nUse a table of mean losses, or choose one view under "
                f"[events], such as {_where(title, values, settings)}."
            )
        for title, values in self._varying(_SAMPLE):
            if settings.periods or self._splits_events(title, settings):
                self._require_samples_as_periods(title, values, settings)
        for title, values in self._varying(_SUMMARY):
            if title not in settings.site and self._splits_events(title, settings):
                raise InputError(
                    f'{file}, column "{title}": an event has a row for each of several summaries, '
                    f'{_listed(values)}.\nUnder [events], add them up with site = "{title}" '
                    f"(and not in `id`), or choose one with {_where(title, values, settings)}."
                )

    def require_equal_weights(self, settings: EventsSettings) -> None:
        assert settings.periods
        for title in self._headed(_WEIGHT):
            weights, place = self._numbers(title), f'{settings.path.name}, column "{title}"'
            if weights.drop_nulls().n_unique() > 1:
                raise InputError(
                    f"{place}: the periods have different weights, and `periods` counts them alike."
                    f"\nRemove `period` and `periods`, add the period to `id`, and set rate = "
                    f'"{title}". The events are then priced as independent.'
                )
            weight = weights.drop_nulls().first()
            if not isinstance(weight, float) or not weight:
                continue
            # With samples the weight is still that of a whole period. Oasis gives it six decimals.
            samples = max(round(weight * settings.periods), 1) if len(settings.period) > 1 else 1
            if not math.isclose(weight, samples / settings.periods, rel_tol=1e-6, abs_tol=5.1e-7):
                raise InputError(
                    f"{place}: a weight of {weight:g} means {1 / weight:,.0f} periods, but "
                    f"`periods` is {settings.periods:,}.\nCorrect `periods`: it counts those "
                    "without a loss too."
                )

    def unused_deviations(self, settings: EventsSettings) -> list[str]:
        unused = [
            f'"{title}"'
            for title in self._headed(_DEVIATION)
            if self.names[title].startswith(OTHER) and (self._numbers(title) > 0).any()
        ]
        remedy = (
            "It can be priced only from a table with one row per event."
            if settings.site
            else "If that is a deviation of the loss, name it in `standard_deviation` under "
            "[events]."
        )
        note = (
            f"The event table's secondary uncertainty in {' and '.join(unused)} is not used, which "
            f"understates high layers. {remedy}"
        )
        return [note] if unused else []

    def time(self) -> pl.Series:
        """A number for each row that rises with its date and time, or 0 if none is given."""
        parts = [self._numbers(title) for part in _TIME for title in self._headed(part)]
        frame = pl.DataFrame({str(k): part.fill_null(0) for k, part in enumerate(parts)})
        if not parts:
            return pl.zeros(self.rows.height, pl.UInt32, eager=True)
        return frame.to_struct().rank("dense")

    def with_occurrence_key(self, rows: pl.DataFrame) -> pl.DataFrame:
        """In a period table each occurrence is an event of its own, with its own loss."""
        dates = [self.names[title] for part in _TIME[1:] for title in self._headed(part)]
        when = [pl.concat_str(dates, separator="-", ignore_nulls=True)] if dates else []
        key = pl.concat_str(pl.format("{} in period {}", "event", "period"), *when, separator=", ")
        return rows.with_columns(event=key, time=self.time())

    def _require_samples_as_periods(
        self, title: str, values: list[str], settings: EventsSettings
    ) -> None:
        place = f'{settings.path.name}, column "{title}"'
        if any(value.startswith("-") for value in values):
            raise InputError(
                f"{place}: the negative ids are statistics, such as -1 for the mean, and not "
                f"samples.\nUnder [events], choose the mean with where = {{ {title} = [-1] }}, or "
                "list the samples there."
            )
        is_weighted = settings.rate and title in settings.id and not self._is_vendors_rate(settings)
        if title not in settings.period and not is_weighted:
            raise InputError(
                f"{place}: the table holds {len(values):,} samples of each loss.\nUse the table of "
                f'mean losses. Or, in a period table, add "{title}" to `period`, and give the '
                "periods times the samples as `periods`."
            )

    @staticmethod
    def _is_vendors_rate(settings: EventsSettings) -> bool:
        """Whether the rate is a whole event's, not one that the user shared among samples."""
        return header.key(settings.rate or "").replace(" ", "") in ("eventrate", "periodweight")

    def _splits_events(self, title: str, settings: EventsSettings) -> bool:
        keys = [self.names[each] for each in (*settings.id, *settings.site) if each != title]
        return bool(keys) and (
            self.rows.select(pl.col(self.names[title]).n_unique().over(keys).max()).item() > 1
        )

    def _headed(self, pattern: str) -> list[str]:
        return list(header.locate(list(self.names), [header.AnyLike(pattern)], ""))

    def _varying(self, pattern: str) -> list[tuple[str, list[str]]]:
        found = [(t, self.rows[self.names[t]].drop_nulls().unique()) for t in self._headed(pattern)]
        return [(title, sorted(values)) for title, values in found if len(values) > 1]

    def _numbers(self, title: str) -> pl.Series:
        text = self.rows[self.names[title]]
        values = text.cast(pl.Float64, strict=False)
        if values.null_count() > text.null_count():
            values = readings(text).select(pl.coalesce(",", ".")).to_series()
        return values.fill_nan(None)


def _listed(values: list[str]) -> str:
    return ", ".join(values[:5]) + (" and more" if len(values) > 5 else "")


def _where(title: str, values: list[str], settings: EventsSettings) -> str:
    """The setting that keeps the first value, with the conditions that are there already."""

    def written(text: str) -> str:
        return text if text.isdigit() and text[0] != "0" else f'"{text}"'

    conditions = (
        f"{name if name.isidentifier() else written(name)} = [{', '.join(map(written, kept))}]"
        for name, kept in (settings.where | {title: values[:1]}).items()
    )
    return f"where = {{ {', '.join(conditions)} }}"
