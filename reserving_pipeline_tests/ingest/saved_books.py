"""A random small book, and the many ways to save it."""

import csv
import gzip
import io
import json
from dataclasses import dataclass
from datetime import date, timedelta

import polars as pl
import xlsxwriter

from reserving_pipeline.book.project import load_project

FIRST_YEAR, LAST_YEAR = 2016, 2019
AS_OF = date(LAST_YEAR, 12, 31)
LAYOUTS = (
    "transactions",
    "transactions in one file",
    "snapshots",
    "snapshots in one file",
    "wide incremental",
    "wide cumulative",
)
LABELS = ("NA", "007", "7", "Dégât des eaux", 'a "b"', "x;y|z, w", "=1+1", "two\nlines", "Total")


@dataclass(frozen=True)
class Claim:
    id: str
    origin: date
    reported: date
    label: str
    cents: dict[date, int]

    def paid_by(self, year):
        return sum(cents for day, cents in self.cents.items() if day.year <= year)


def random_claims(rng):
    """Some payments, and some claims, come after AS_OF. Every column has a day above 12."""
    claims = []
    for number in range(rng.randint(2, 9)):
        year = rng.randint(FIRST_YEAR, LAST_YEAR) if number else FIRST_YEAR
        origin = date(year, rng.randint(1, 12), rng.randint(1, 28)) if number else date(year, 1, 13)
        reported = origin + timedelta(rng.choice([0, 3, 400]) if number else 1)
        days = [reported + timedelta(rng.randint(0, 1100)) for _ in range(rng.randint(0, 5))]
        days = [day for day in days if day.year - year <= LAST_YEAR - FIRST_YEAR]
        cents = {day: rng.randint(-(10**5), 10 ** rng.randint(2, 9)) for day in days}
        cents |= {} if number else {reported: 1234}
        claims.append(Claim("0" * number + "7", origin, reported, rng.choice(LABELS), cents))
    return claims


def laid_out(claims, layout):
    """The tables by file name, and the keys of [movements]. Amounts are floats."""
    own = {
        c.id: {"id": c.id, "origin": c.origin, "reported": c.reported, "label": c.label}
        for c in claims
    }
    if layout.startswith("wide"):
        amounts, ages = layout.split()[1], range(LAST_YEAR - FIRST_YEAR + 1)

        def cell(claim, year):
            before = claim.paid_by(year - 1) if amounts == "incremental" else 0
            return (claim.paid_by(year) - before) / 100

        rows = [own[c.id] | {f"d{k}": cell(c, c.origin.year + k) for k in ages} for c in claims]
        return {"claims": rows}, {"amounts": amounts, "paid": [f"d{k}" for k in ages]}
    if layout.startswith("snapshots"):
        amounts = "cumulative"
        entries = [
            (c.id, date(year, 12, 31), c.paid_by(year))
            for c in claims
            for year in range(c.reported.year, LAST_YEAR + 3)
        ]
    else:
        amounts = "incremental"
        entries = [(c.id, *item) for c in claims for item in (c.cents or {c.reported: 0}).items()]
    rows = [{"id": claim, "date": day, "paid": cents / 100} for claim, day, cents in entries]
    keys = {"amounts": amounts, "date": "date", "paid": "paid"}
    if layout.endswith("one file"):
        return {"claims": [own[row["id"]] | row for row in rows]}, keys
    return {"claims": list(own.values()), "movements": rows}, keys


def save_project(folder, claims, layout, rng):
    """Each table gets its own random form and row order."""
    tables, keys = laid_out(claims, layout)
    paths = {name: _save(folder, name, rng.sample(t, len(t)), rng) for name, t in tables.items()}
    roles = {"id": "id", "origin": "origin", "reported": "reported", "categorical": ["label"]}
    sections = {
        "claims": {"path": paths["claims"], **roles},
        "movements": {"path": paths.get("movements", paths["claims"]), **keys},
    }
    lines = []
    for name, settings in sections.items():
        lines += [f"[{name}]", *(f"{k} = {json.dumps(v)}" for k, v in settings.items())]
    (folder / "reserving.toml").write_text("\n".join(lines))
    return load_project(folder)


def _save(folder, name, rows, rng):
    ending = rng.choice(["csv", "csv", "csv", "csv.gz", "xlsx", "xlsx", "parquet"])
    headers = rng.sample(list(rows[0]), len(rows[0]))
    spellings = {header: _spelling(rows[0][header], ending, rng) for header in headers}
    delimiter, cut = rng.choice(",;\t|"), rng.choice([0, rng.randrange(len(rows))])
    for part, some in enumerate(filter(None, (rows[:cut], rows[cut:]))):
        path = folder / f"{name}-{part}.{ending}"
        if ending == "parquet":
            pl.DataFrame(some).select(headers).write_parquet(path)
            continue
        sheet = _sheet(some, spellings, rng)
        if ending == "xlsx":
            options = {"default_date_format": "dd/mm/yyyy", "strings_to_formulas": False}
            with xlsxwriter.Workbook(path, options) as book:
                cells = book.add_worksheet()
                for k, row in enumerate(sheet):
                    cells.write_row(k, 0, row)
            continue
        text = io.StringIO()
        csv.writer(
            text,
            delimiter=delimiter,
            quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
            lineterminator=rng.choice(["\n", "\r\n"]),
        ).writerows(sheet)
        data = text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
        path.write_bytes(gzip.compress(data) if ending.endswith("gz") else data)
    return f"{name}-*.{ending}"


def _sheet(rows, spellings, rng):
    body = [[spell(row[header]) for header, spell in spellings.items()] for row in rows]
    if rng.random() < 0.3:
        body.insert(rng.randint(0, len(body)), rng.choice([[], [""] * len(spellings)]))
    if rng.random() < 0.4 and isinstance(rows[0][next(iter(spellings))], date):
        totals = [
            spell(round(sum(row[h] for row in rows), 2)) if isinstance(rows[0][h], float) else ""
            for h, spell in spellings.items()
        ]
        body.append(["Total", *totals[1:]])
    titles = rng.choice([[], [], [["Claims extract"], []], [["Run by:", "Finance"]]])
    headers = [rng.choice([header, header.upper(), f" {header} "]) for header in spellings]
    return [*titles, headers, *body]


def _spelling(example, ending, rng):
    if isinstance(example, str) or (ending == "xlsx" and rng.random() < 0.6):
        return lambda value: value
    if isinstance(example, date):
        formats = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y %H:%M", "%d-%b-%Y", "%Y%m%d", None]
        chosen = rng.choice(formats)
        return lambda day: day.strftime(chosen) if chosen else (day - date(1899, 12, 30)).days
    mark, grouper = rng.choice([(".", ""), (".", ","), (".", "'"), (",", "."), (",", "\u00a0")])
    money, negative = rng.choice(["{}", "{} €", "EUR {}"]), rng.choice(["-{}", "({})", "{}-"])

    def spell(amount):
        digits = f"{abs(amount):_.2f}".replace(".", mark).replace("_", grouper)
        return (negative if amount < 0 else "{}").format(money.format(digits))

    return spell
