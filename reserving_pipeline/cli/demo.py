"""`reserving demo`."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from reserving_pipeline.cli.close import close_and_summarise
from reserving_pipeline.cli.options import as_typed, writable_folder
from reserving_pipeline.cli.terminal import console, step_progress

PREVIOUS_CLOSE, CLOSE = date(2025, 9, 30), date(2025, 12, 31)


def demo(
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="For the book and its closes.",
            show_default="data/ and data/output/",
        ),
    ] = None,
    catastrophe: Annotated[
        bool, typer.Option("--catastrophe", help="Price a simulated earthquake portfolio instead.")
    ] = False,
) -> None:
    """Simulate a book, write its project file and close it."""
    from reserving_pipeline.book.project import load_project
    from reserving_pipeline.simulate.files import require_no_real_book

    if catastrophe:
        from reserving_pipeline.cli.price import price
        from reserving_pipeline.simulate.earthquake import write_portfolio

        price(write_portfolio(writable_folder(out or Path("data/earthquake"))), out)
        return

    from reserving_pipeline.orchestration.runner import run_close
    from reserving_pipeline.simulate.demo import write_demo

    folder = writable_folder(out or Path("data"))
    require_no_real_book(folder)
    project = load_project(write_demo(folder))
    console.print(f"Simulated a book: {project.file}")
    results = folder if out else project.default_out
    # A quick earlier close gives the main one something to be compared with.
    untested = project.backtest.model_copy(update={"years": 0})
    quick = project.with_models([]).model_copy(update={"backtest": untested})
    with step_progress(f"Closing {PREVIOUS_CLOSE}") as progress:
        run_close(quick, PREVIOUS_CLOSE, results, progress)
    close_and_summarise(project, CLOSE, results)
    console.print(
        f"Lineage: reserving ui {as_typed(project.file)}"
        + (f" --out {as_typed(results)}" if out else "")
    )
