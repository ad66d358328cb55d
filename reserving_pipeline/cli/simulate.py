"""`reserving simulate`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from reserving_pipeline.audit.protection import require_outside_sealed_closes
from reserving_pipeline.cli.options import as_typed

_LARGEST_CSV = 200_000


class Scenario(StrEnum):
    DRIFT = "drift"
    STABLE = "stable"
    NO_SIGNAL = "no_signal"
    INFLATION = "inflation"
    INFLATION_SPIKE = "inflation_spike"
    FASTER_SETTLEMENT = "faster_settlement"
    STRONGER_RESERVES = "stronger_reserves"


def simulate(
    size: Annotated[
        int, typer.Option(help="Number of claims. Above 200,000 the files are Parquet, not CSV.")
    ] = 15_000,
    seed: Annotated[int, typer.Option(help="The same seed gives the same book.")] = 0,
    scenario: Annotated[
        Scenario,
        typer.Option(
            help="drift: the mix moves towards slow claims. stable: it does not. "
            "no_signal: features have no bearing on development. "
            "The others are the stable book, after that change in its last years."
        ),
    ] = Scenario.DRIFT,
    drift_feature: Annotated[
        str, typer.Option(help="The feature whose mix moves, such as region or deductible.")
    ] = "contract",
    out: Annotated[Path, typer.Option(help="Folder for the book.")] = Path("simulated"),
) -> None:
    """Write a synthetic book with its true run-off."""
    from reserving_pipeline.simulate.claims import simulate_book
    from reserving_pipeline.simulate.files import require_no_real_book, write_book

    require_outside_sealed_closes(out)
    require_no_real_book(out)
    book = simulate_book(size, seed, Scenario(scenario).value, drift_feature)
    project = write_book(book, out, "csv" if size <= _LARGEST_CSV else "parquet")
    typer.echo(
        f"Simulated {book.claims.height:,} claims and {book.transactions.height:,} transactions.\n"
        f"True payments after {book.as_of}: {book.true_reserve():,.0f}\n"
        f"Next: reserving close {as_typed(project)} --as-of {book.as_of}"
    )
