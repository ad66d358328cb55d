"""The curves of a close, from whichever kind of file the project names."""

from dataclasses import dataclass, field

from reserving_pipeline.book.book import Book
from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.settings.provisions import CurveSettings
from reserving_pipeline.ingest.forms.files import named_files
from reserving_pipeline.provisions.discounting import YieldCurve, read_curve
from reserving_pipeline.provisions.eiopa import is_eiopa, read_eiopa

SUSPECT_RATE = 0.15


@dataclass(frozen=True)
class Curves:
    """`basic` has no volatility adjustment. Without a curve both are None; `missing` says why."""

    discounting: YieldCurve | None = None
    basic: YieldCurve | None = None
    missing: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    alerts: list[str] = field(default_factory=list)


def curves_of(settings: CurveSettings | None, book: Book) -> Curves:
    if settings is None:
        return Curves(missing=["Discounting needs a yield curve: add [close.yield_curve]."])
    name, read = settings.path.name, _read(settings, book)
    if read is None:
        reason = f"{name} has no yield curve up to {book.as_of}, so nothing is discounted."
        return Curves(missing=[reason], alerts=[reason])
    curve, basic = read
    notes, alerts = [], []
    # A week allows for a curve of the last trading day.
    if curve.dated and (book.as_of - curve.dated).days > 7:
        alerts.append(f"The yield curve is that of {curve.dated}: {name} has no later one.")
    if settings.country:
        notes.append(
            f"Payments are discounted on EIOPA's curve for {settings.country} of {curve.dated}, "
            + (
                "with the volatility adjustment. The risk margin is without it."
                if settings.volatility_adjustment
                else "without the volatility adjustment."
            )
        )
    elif curve.rates.max() > SUSPECT_RATE:
        alerts.append(
            f"The yield curve reaches {curve.rates.max():.0%}. Check that {name} holds decimals, "
            "not percentages."
        )
    return Curves(curve, basic, [], notes, alerts)


def _read(settings: CurveSettings, book: Book) -> tuple[YieldCurve, YieldCurve] | None:
    if settings.country:
        return read_eiopa(
            settings.path, settings.country, settings.volatility_adjustment, book.as_of
        )
    if not settings.database_env and any(map(is_eiopa, named_files(settings.path).values())):
        raise InputError(
            f"{settings.path.name} holds EIOPA's curves of many countries. Name one under "
            '[close.yield_curve], such as country = "Euro".'
        )
    curve = read_curve(settings, book.as_of, book.calendar.year_end_month)
    return None if curve is None else (curve, curve)
