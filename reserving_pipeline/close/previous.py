"""Earlier closes, read from their stored tables."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path

import polars as pl


@dataclass(frozen=True)
class PreviousClose:
    as_of: date
    booked: pl.DataFrame


def find_previous(out: Path, as_of: date) -> PreviousClose | None:
    folders = [file.parent for file in sorted(out.glob("????-??-??/manifest.json"))]
    earlier = [folder for folder in folders if folder.name < as_of.isoformat()]
    if not earlier:
        return None
    booked = pl.read_csv(earlier[-1] / "tables/booked.csv", infer_schema_length=None)
    return PreviousClose(date.fromisoformat(earlier[-1].name), booked)
