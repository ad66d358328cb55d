"""What a close leaves for later ones, and reading it back from the output folder."""

import json
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from reserving_pipeline.book.book import Book
from reserving_pipeline.book.errors import ReservingError
from reserving_pipeline.book.hashing import file_hash
from reserving_pipeline.book.project import Project
from reserving_pipeline.close.basis import Basis
from reserving_pipeline.close.booking import Booked
from reserving_pipeline.close.records import MANIFEST, read_record

# Parquet, since CSV output guards users' text against spreadsheets by altering it.
CELLS, CLAIMS = "carried/booked.parquet", "carried/claims.parquet"
EXPOSURE, PROVISIONS = "carried/exposure.parquet", "carried/provisions.parquet"
BASIS, CASH_FLOWS = "basis.json", "cash_flows.csv"
_COMPARABLE = ("origin_grain", "origin_basis", "year_end_month", "currency")


@dataclass(frozen=True)
class PreviousClose:
    """basis: the one then booked. book: its [book] settings.

    exchange_rates: those at which it converted its amounts.
    drawn_on: by date and name, the hashes of the earlier closes' files that a new close reads.
    treaties: its [[close.reinsurance]] settings. provisions: by segment and origin, if it had any.
    cash_flows: None if that file has gone or was edited, which costs one table and stops nothing.
    """

    as_of: date
    booked: pl.DataFrame
    claims: pl.DataFrame
    exposure: pl.DataFrame
    segmentation: str
    basis: Basis
    book: dict[str, Any]
    exchange_rates: dict[str, float]
    drawn_on: dict[str, dict[str, str]]
    treaties: list[dict[str, Any]]
    provisions: pl.DataFrame | None
    cash_flows: pl.DataFrame | None


def carried_tables(booked: Booked) -> dict[str, pl.DataFrame]:
    return {CELLS: booked.table, CLAIMS: booked.claims, EXPOSURE: booked.exposure}


def carried_basis(booked: Booked) -> str:
    basis = {"segmentation": booked.segmentation, **booked.basis.as_json()}
    if booked.exchange_rates:
        basis["exchange_rates"] = booked.exchange_rates
    return json.dumps(basis, indent=2, ensure_ascii=False) + "\n"


def find_previous(out: Path, as_of: date) -> PreviousClose | None:
    """The latest complete close before a date."""
    closes = _earlier_closes(out, as_of)
    if not closes:
        return None
    day = max(closes)
    folder, manifest = out / day.isoformat(), closes[day]
    names = [BASIS, *(f"tables/{name}" for name in (CELLS, CLAIMS, EXPOSURE))]
    drawn_on = {
        end.isoformat(): _checked(out / end.isoformat(), closes[end], [f"tables/{PROVISIONS}"])
        for end in _year_ends(closes)
    }
    treaties = manifest["settings"]["close"].get("reinsurance", [])
    provisions = [f"tables/{PROVISIONS}"] if treaties else []
    flows = [name for name in [f"tables/{CASH_FLOWS}"] if _is_intact(folder, manifest, name)]
    drawn_on.setdefault(day.isoformat(), {}).update(
        _checked(folder, manifest, [*names, *provisions, *flows])
    )
    basis = json.loads((folder / BASIS).read_text(encoding="utf-8"))
    cells, claims, exposure = (pl.read_parquet(folder / name, glob=False) for name in names[1:])
    return PreviousClose(
        as_of=day,
        booked=cells,
        claims=claims,
        exposure=exposure,
        segmentation=basis["segmentation"],
        basis=Basis.from_json(basis),
        book=manifest["settings"]["book"],
        exchange_rates=basis.get("exchange_rates", {}),
        drawn_on=drawn_on,
        treaties=treaties,
        provisions=pl.read_parquet(folder / provisions[0], glob=False) if provisions else None,
        cash_flows=pl.read_csv(folder / flows[0], glob=False, infer_schema=False)
        if flows
        else None,
    )


def year_end_provisions(out: Path, book: Book, project: Project) -> dict[date, pl.DataFrame]:
    """The provisions by segment and origin of each earlier year-end close of this book."""
    closes, name, history = _earlier_closes(out, book.as_of), f"tables/{PROVISIONS}", {}
    for end in _year_ends(closes):
        # The template is by year, whatever the grain of the origins.
        if set(differences(closes[end]["settings"]["book"], project)) <= {"origin_grain"}:
            _checked(out / end.isoformat(), closes[end], [name])
            history[end] = pl.read_parquet(out / end.isoformat() / name, glob=False)
    return history


def differences(then: dict[str, Any], project: Project) -> list[str]:
    """The [book] settings whose change leaves two closes with nothing to compare."""
    now = project.book.model_dump()
    # A currency that was left out is no other currency.
    return [key for key in _COMPARABLE if then[key] and now[key] and then[key] != now[key]]


def _earlier_closes(out: Path, as_of: date) -> dict[date, dict[str, Any]]:
    closes = {}
    for file in sorted(out.glob(f"????-??-??/{MANIFEST}")):
        name = file.parent.name
        if name.replace("-", "").isdecimal() and name < as_of.isoformat():
            manifest = read_record(file)
            if manifest["as_of"] != name:
                raise ReservingError(
                    f"{file.parent} holds the close of {manifest['as_of']}. Give the folder that "
                    "name again, or move it out of the output folder."
                )
            closes[date.fromisoformat(name)] = manifest
    return closes


def _year_ends(closes: dict[date, dict[str, Any]]) -> list[date]:
    return [
        day for day, of in closes.items() if day.month == of["settings"]["book"]["year_end_month"]
    ]


def _is_intact(folder: Path, manifest: dict[str, Any], name: str) -> bool:
    return (folder / name).is_file() and file_hash(folder / name) == manifest["outputs"].get(name)


def _checked(folder: Path, manifest: dict[str, Any], names: list[str]) -> dict[str, str]:
    for name in names:
        if not _is_intact(folder, manifest, name):
            raise ReservingError(
                f"{folder / name} is missing or was altered after its close, so it cannot give "
                "opening figures. Restore the file, or run that close again."
            )
    return {name: manifest["outputs"][name] for name in names}
