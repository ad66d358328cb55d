"""Small books for tests, built through the real readers."""

import json
from datetime import date

import polars as pl

from reserving_pipeline.book.project import load_project
from reserving_pipeline.ingest.intake import load_book


def write_project(
    folder, claims, movements, *, extra="", book=None, claims_keys=None, movements_keys=None
):
    """A project of two CSV files: claims(id, origin, ...) and movements(id, date, paid, ...)."""
    folder.mkdir(parents=True, exist_ok=True)
    claims, movements = pl.DataFrame(claims), pl.DataFrame(movements)
    claims.write_csv(folder / "claims.csv")
    movements.write_csv(folder / "movements.csv")
    roles = {name: name for name in ("origin", "reported", "closed") if name in claims.columns}
    amounts = {name: name for name in ("date", "paid", "incurred") if name in movements.columns}
    tables = {
        "book": book or {},
        "claims": {"path": "claims.csv", "id": ["id"], **roles, **(claims_keys or {})},
        "movements": {
            "path": "movements.csv",
            "amounts": "incremental",
            **amounts,
            **(movements_keys or {}),
        },
    }
    lines = []
    for name, keys in tables.items():
        lines += [f"[{name}]", *(f"{key} = {json.dumps(value)}" for key, value in keys.items())]
    (folder / "reserving.toml").write_text("\n".join([*lines, extra]), encoding="utf-8")
    return load_project(folder)


def triangle_project(folder, rows, first_year=2016, **options):
    """One claim per origin, whose paid amounts give these cumulative rows."""
    years = [first_year + i for i in range(len(rows))]
    losses = [date(year, 1, 15) for year in years]
    claims = {"id": [f"c{year}" for year in years], "origin": losses, "reported": losses}
    movements = [
        {"id": f"c{year}", "date": date(year + j, 6, 1), "paid": float(now - before)}
        for year, row in zip(years, rows, strict=True)
        for j, (before, now) in enumerate(zip([0, *row], row, strict=False))
    ]
    return write_project(folder, claims, movements, **options)


def triangle_book(folder, rows, first_year=2016, **options):
    project = triangle_project(folder, rows, first_year, **options)
    return load_book(project, date(first_year + len(rows) - 1, 12, 31))
