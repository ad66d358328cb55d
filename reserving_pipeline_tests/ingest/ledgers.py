"""One random ledger, and eight ways in which a claims system may export it."""

import sqlite3
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import groupby

import polars as pl
import xlsxwriter

YEARS = range(2019, 2024)
AS_OF = date(2023, 12, 31)
YEN = 160


@dataclass(frozen=True)
class Entry:
    """Amounts are in euro cents. `reserve` is the change in the case reserve."""

    claim: str
    line: str
    loss: date
    day: date
    indemnity: int
    expense: int
    recovery: int
    reserve: int

    @property
    def paid(self):
        return self.indemnity + self.expense - self.recovery

    @property
    def incurred(self):
        return self.paid + self.reserve

    @property
    def own(self):
        return {"Claim No": self.claim, "Loss Date": self.loss, "Line": self.line}


def random_ledger(rng):
    """It runs on for a year after AS_OF."""
    entries = []
    for number in range(40):
        loss = date(YEARS[number % len(YEARS)], rng.randint(1, 10), rng.randint(1, 28))
        line, day, outstanding = rng.choice(["Motor", "Home"]), loss + timedelta(20), 0
        while day.year <= AS_OF.year + 1:
            reserve = rng.randint(0, 10**6) // (1 + day.year - loss.year) ** 2 - outstanding
            recovery = rng.choice([0, 0, 0, rng.randint(1, 10**4)])
            paid = rng.randint(10**4, 10**6), rng.randint(0, 10**5), recovery
            entries.append(Entry(f"C{number:03}", line, loss, day, *paid, reserve))
            outstanding, day = outstanding + reserve, day + timedelta(rng.randint(30, 700))
    return entries


def chain_ladder_reserve(entries, measure):
    """Ultimate less paid, in euros."""

    def total(origin, until, amount=measure):
        own = (e for e in entries if e.loss.year == origin and e.day.year <= until)
        return sum(getattr(entry, amount) for entry in own) / 100

    reserve = 0
    for origin in YEARS:
        ultimate = total(origin, AS_OF.year)
        for age in range(AS_OF.year - origin, len(YEARS) - 1):
            older = [year for year in YEARS if year + age < AS_OF.year]
            ultimate *= sum(total(y, y + age + 1) for y in older)
            ultimate /= sum(total(y, y + age) for y in older)
        reserve += ultimate - total(origin, AS_OF.year, "paid")
    return reserve


def _csv(folder, name, rows):
    pl.DataFrame(rows).write_csv(folder / name)
    return [folder / name]


def _rows(entries, **amounts):
    """Each keyword is a header, and gives an entry's amount in cents."""
    return [
        e.own | {"Booked": e.day} | {name: cents(e) / 100 for name, cents in amounts.items()}
        for e in entries
    ]


def _plain(entries):
    return _rows(entries, Paid=lambda e: e.paid, Incurred=lambda e: e.incurred)


def _claims(entries):
    return list({entry.claim: entry.own for entry in entries}.values())


def split_columns(folder, entries):
    amounts = {
        "Paid Indemnity": lambda e: e.indemnity,
        "Paid Expense": lambda e: e.expense,
        "Recoveries": lambda e: e.recovery,
        "Gross Incurred": lambda e: e.incurred + e.recovery,
    }
    return _csv(folder, "ledger.csv", _rows(entries, **amounts))


def types(folder, entries):
    names = {
        "indemnity": "Indemnity payment",
        "expense": "Expense payment",
        "recovery": "Salvage",
        "reserve": "Reserve change",
    }
    rows = [
        {"Claim No": e.claim, "Booked": e.day, "Kind": name, "Amount": getattr(e, part) / 100}
        for e in entries
        for part, name in names.items()
        if getattr(e, part)
    ]
    return _csv(folder, "claims.csv", _claims(entries)) + _csv(folder, "ledger.csv", rows)


def case_reserves(folder, entries):
    rows = _rows(entries, Paid=lambda e: e.paid, Outstanding=lambda e: e.reserve)
    return _csv(folder, "ledger.csv", rows)


def thousands(folder, entries):
    amounts = {
        "Paid (EUR 000)": lambda e: e.paid / 1000,
        "Incurred (EUR 000)": lambda e: e.incurred / 1000,
    }
    return _csv(folder, "ledger.csv", _rows(entries, **amounts))


def two_currencies(folder, entries):
    """Every third payment is in yen, so that most claims have both currencies."""
    rows = _plain(entries)
    for k, row in enumerate(rows):
        rate = 1 if k % 3 else YEN
        row |= {"Ccy": "EUR" if k % 3 else "JPY"}
        row |= {name: round(row[name] * rate, 2) for name in ("Paid", "Incurred")}
    (folder / "rates.csv").write_text(f"currency,rate\nJPY,{1 / YEN}\n")
    return _csv(folder, "ledger.csv", rows)


def snapshots(folder, entries):
    rows = []
    for _, own in groupby(entries, lambda entry: entry.claim):
        own = list(own)
        for year in range(own[0].day.year, AS_OF.year + 2):
            so_far = [entry for entry in own if entry.day.year <= year]
            balances = {
                "Paid To Date": sum(entry.paid for entry in so_far) / 100,
                "Case Reserve": sum(entry.reserve for entry in so_far) / 100,
            }
            rows.append(own[0].own | {"Evaluated": date(year, 12, 31)} | balances)
    return _csv(folder, "runs.csv", rows)


def database(folder, entries):
    claims = [[str(value) for value in row.values()] for row in _claims(entries)]
    payments = [(e.claim, str(e.day), e.paid / 100, e.incurred / 100) for e in entries]
    connection = sqlite3.connect(folder / "ledger.db")
    connection.execute("CREATE TABLE claim (claim_no, loss_date, line)")
    connection.execute("CREATE TABLE payment (claim_no, booked, paid NUMERIC, incurred NUMERIC)")
    connection.executemany("INSERT INTO claim VALUES (?, ?, ?)", claims)
    connection.executemany("INSERT INTO payment VALUES (?, ?, ?, ?)", payments)
    connection.commit()
    connection.close()
    return [folder / "ledger.db"]


def sheet_with_subtotals(folder, entries):
    def total(label, rows):
        return [
            label,
            None,
            None,
            None,
            *(sum(row[n] for row in rows) for n in ("Paid", "Incurred")),
        ]

    rows = sorted(_plain(entries), key=lambda row: row["Line"])
    lines = [["Claims ledger"], [], list(rows[0])]
    for line, own in groupby(rows, lambda row: row["Line"]):
        own = list(own)
        lines += [*(row.values() for row in own), total(f"{line} Total", own)]
    with xlsxwriter.Workbook(folder / "ledger.xlsx", {"default_date_format": "dd/mm/yyyy"}) as book:
        sheet = book.add_worksheet()
        for k, cells in enumerate([*lines, total("Grand Total", rows)]):
            sheet.write_row(k, 0, cells)
    return [folder / "ledger.xlsx"]


EXPORTS = (
    split_columns,
    types,
    case_reserves,
    thousands,
    two_currencies,
    snapshots,
    database,
    sheet_with_subtotals,
)
