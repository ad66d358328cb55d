"""A simulated book on disk, as a user's extract and project file would be."""

import json
from pathlib import Path
from typing import Literal

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.project import DEFAULT_NAME
from reserving_pipeline.simulate.claims import SimulatedBook
from reserving_pipeline.simulate.risks import CATEGORIES, INCUMBENT, NUMERIC

FORMATS = ("csv", "parquet")

_MARK = "# Simulated data: no real claim, cedant or amount."
_PROJECT = """\
{mark} {story}
# The files hold the whole run-off, so a close at {as_of} can be compared with the truth.

[book]
name = "Facultative reinsurance"
currency = "EUR"
simulated = true  # the report says so

# One row per claim.
[claims]
path = "claims.{format}"
id = ["claim_id"]
origin = "loss_date"
reported = "report_date"
closed = "close_date"
incumbent = "{incumbent}"  # today's segmentation, which the challengers must beat
categorical = {categorical}
numeric = {numeric}

# One row per payment or change of case reserve.
[movements]
path = "transactions.{format}"
amounts = "incremental"
date = "date"
paid = "paid"
incurred = "incurred"

[quality.overrides.unused_currencies]
tolerance = 1  # column
reason = "All amounts are in euros. original_currency is only a feature."

# Earned premium, for Bornhuetter-Ferguson and Cape Cod selections.
[close.exposure]
path = "premium.csv"
origin = "origin"
segment = "segment"
amount = "premium"
"""
_STORIES = {
    "drift": "The mix drifts towards slow claims, by {feature}.",
    "stable": "The mix of business is stable.",
    "no_signal": "No feature bears on a claim's development.",
    "inflation": "Yearly inflation is 5 points higher from 2023 on.",
    "inflation_spike": "Yearly inflation is 5 points higher from 2023 to 2025.",
    "faster_settlement": "Claims settle 20% faster from 2023 on.",
    "stronger_reserves": "Case reserves are set 20% higher from 2024 on.",
}


def write_book(
    simulated: SimulatedBook, folder: Path, format: Literal["csv", "parquet"] = "csv"
) -> Path:
    """Writes claims, transactions, premium.csv and, last, the project file, which it returns."""
    if format not in FORMATS:
        raise InputError(f'Cannot write "{format}" files. Choose from: {", ".join(FORMATS)}.')
    project = folder / DEFAULT_NAME
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, frame in (("claims", simulated.claims), ("transactions", simulated.transactions)):
            if format == "csv":
                frame.write_csv(folder / f"{name}.csv", float_scientific=False)
            else:
                frame.write_parquet(folder / f"{name}.parquet")
        simulated.premium.write_csv(folder / "premium.csv")
        project.write_text(_project_text(simulated, format), encoding="utf-8")
    except OSError as error:
        raise InputError(
            f"{folder}: cannot write the book ({error.strerror or error}). Choose another folder."
        ) from error
    return project


def require_no_real_book(folder: Path) -> None:
    """A user's own extract may well be called claims.csv: only simulated files are replaced."""
    names = [f"{table}.{format}" for table in ("claims", "transactions") for format in FORMATS]
    require_only_simulated(folder, ["premium.csv", "yield_curve.csv", *names], _MARK)


def require_only_simulated(folder: Path, names: list[str], mark: str) -> None:
    """Refuses to replace these files or the project file, unless that one starts with `mark`."""
    taken = [name for name in (DEFAULT_NAME, *names) if (folder / name).exists()]
    project = folder / DEFAULT_NAME
    text = project.read_text(encoding="utf-8", errors="replace") if project.is_file() else ""
    if taken and not text.startswith(mark):
        raise InputError(
            f"{folder} already holds {taken[0]}, which is not from this simulation. "
            "Choose an empty folder with --out."
        )


def _project_text(simulated: SimulatedBook, format: str) -> str:
    def listed(names: list[str]) -> str:
        return json.dumps(names, indent=4)

    return _PROJECT.format(
        mark=_MARK,
        story=_STORIES[simulated.scenario].format(feature=simulated.drift_feature),
        as_of=simulated.as_of,
        format=format,
        incumbent=INCUMBENT,
        categorical=listed(list(CATEGORIES)),
        numeric=listed(list(NUMERIC)),
    )
