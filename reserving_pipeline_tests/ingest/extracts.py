"""A project on a few lines of text."""

from datetime import date

from reserving_pipeline.book.project import load_project
from reserving_pipeline.ingest.intake import read_intake
from reserving_pipeline.quality.suites import check_book

AS_OF = date(2021, 12, 31)
TRANSACTIONS = 'amounts = "incremental"\ndate = "day"\n'
SNAPSHOTS = 'amounts = "cumulative"\ndate = "day"\n'


def project_of(folder, rows, movements, claims="", rest="", **files):
    """`rows` become a.csv, with the columns id and loss. A keyword `x` becomes x.csv.

    The claims are in a.csv too, unless there is a `register`.
    """
    for name, text in {"a": rows, **files}.items():
        lines = (line.strip() for line in text.strip().splitlines())
        (folder / f"{name}.csv").write_text("\n".join(lines), encoding="utf-8")
    claims_file = "register" if "register" in files else "a"
    (folder / "reserving.toml").write_text(
        f'[claims]\npath = "{claims_file}.csv"\nid = "id"\norigin = "loss"\n{claims}\n'
        f'[movements]\npath = "a.csv"\n{movements}\n{rest}',
        encoding="utf-8",
    )
    return load_project(folder)


def intake_of(folder, *arguments, as_of=AS_OF, **keywords):
    return read_intake(project_of(folder, *arguments, **keywords), as_of)


def failed_checks(folder, *arguments, **keywords):
    """By name, the row of quality.csv."""
    project = project_of(folder, *arguments, **keywords)
    table = check_book(read_intake(project, AS_OF), project).table
    return {row["check"]: row for row in table.filter(passed=False).iter_rows(named=True)}


def balances(book):
    """Paid and incurred of each claim."""
    amounts = (book.balance(measure).round(6).tolist() for measure in book.measures)
    return dict(zip(book.claims["claim_id"], zip(*amounts, strict=True), strict=True))


def found(intake, finding):
    return intake.findings.filter(finding=finding).select("claim_id", "paid").rows()
