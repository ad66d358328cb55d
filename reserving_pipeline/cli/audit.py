"""`reserving seal` and `reserving verify`."""

from datetime import date
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from reserving_pipeline.audit.release import RELEASE
from reserving_pipeline.book.errors import InputError, ReservingError
from reserving_pipeline.cli.options import OutOption, parse_date, usual_output
from reserving_pipeline.cli.terminal import console, step_progress

if TYPE_CHECKING:
    from reserving_pipeline.audit.replay import Replay

CloseArgument = Annotated[
    Path,
    typer.Argument(metavar="CLOSE", help="A close's folder, or the project file with --as-of."),
]
DateOption = Annotated[
    date | None,
    typer.Option("--as-of", parser=parse_date, metavar="DATE", help="The close's valuation date."),
]


def seal(
    close: CloseArgument,
    as_of: DateOption = None,
    out: OutOption = None,
    prepared_by: Annotated[
        str | None, typer.Option(metavar="NAME", help="Recorded as given, and not checked.")
    ] = None,
    reviewed_by: Annotated[
        str | None, typer.Option(metavar="NAME", help="Recorded as given, and not checked.")
    ] = None,
) -> None:
    """Make a close final, with a copy of its inputs. No later run overwrites it."""
    from reserving_pipeline.audit.sealing import recorded_sign_off, seal_close

    folder, project_folder = _locate(close, as_of, out)
    seal_close(folder, project_folder, prepared_by, reviewed_by)
    console.print(f"Sealed {folder}", style="bold")
    console.print(recorded_sign_off(folder).statement)
    console.print(f"Seal digest: {_digest(folder)}")
    console.print("Keep the digest with the sign-off: `reserving verify --digest` checks it.")


def verify(
    close: CloseArgument,
    as_of: DateOption = None,
    out: OutOption = None,
    replay: Annotated[bool, typer.Option(help="Also run the close again, and compare.")] = True,
    digest: Annotated[
        str | None, typer.Option(metavar="SHA256", help="The digest that sealing printed.")
    ] = None,
) -> None:
    """Check a close for altered files, and replay it."""
    from reserving_pipeline.audit.sealing import (
        alterations,
        is_sealed,
        is_unfinished,
        recorded_sign_off,
    )

    folder, project_folder = _locate(close, as_of, out)
    problems = alterations(folder)
    if digest is not None and (not is_sealed(folder) or _digest(folder) != digest.strip().lower()):
        problems.append("The close does not carry the seal that has this digest.")
    if problems:
        raise ReservingError("\n".join([f"{folder} is not as it was written:", *problems]))
    console.print(f"No file of {folder} was altered.")
    if is_sealed(folder):
        console.print(recorded_sign_off(folder).statement)
    console.print(f"Seal digest: {_digest(folder)}" if is_sealed(folder) else "It is not sealed.")
    if is_unfinished(folder):
        console.print(
            "Sealing was interrupted, and some documents are still the drafts. Run `reserving "
            "seal` again to put the final ones in place.",
            style="yellow",
        )
    if replay:
        _replay(folder, project_folder)


def _replay(folder: Path, project_folder: Path | None) -> None:
    from reserving_pipeline.audit.replay import replay_close
    from reserving_pipeline.orchestration.runner import run_close

    with step_progress("Replaying") as progress:
        result = replay_close(folder, partial(run_close, progress=progress), project_folder)
    if result.refusal:
        raise ReservingError(
            f"Release {result.release} made this close, and release {RELEASE} cannot replay it:\n"
            f"{result.refusal}\nThe files are intact, but no figure was compared. Verify it with "
            f"release {result.release}, or check the files alone with --no-replay."
        )
    if result.differences:
        lines = ["The replay gives other figures:", *result.differences, *result.versions]
        raise ReservingError("\n".join(lines))
    for change in result.versions:
        console.print(change)
    if result.reserves:
        _print_corrections(result, *result.reserves)
    else:
        same = f"The replay gives the same figures in all {result.tables} tables."
        console.print(same, style="bold")


def _print_corrections(result: "Replay", then: float, now: float) -> None:
    console.print(f"Release {result.release} made this close. Later corrections move some figures.")
    for (release, reason), tables in result.corrected.items():
        console.print(f"Corrected in release {release}: {reason}", style="yellow")
        for sentence in tables:
            console.print(f"  {sentence}")
    console.print(
        f"The booked {result.reserve_name} was {then:,.2f} under release {result.release}, and is "
        f"{now:,.2f} under release {RELEASE}. The files are intact, and every figure that no "
        "correction touches is the same.",
        style="bold",
    )


def _locate(close: Path, as_of: date | None, out: Path | None) -> tuple[Path, Path | None]:
    """The close's folder, and the project's if it was named."""
    from reserving_pipeline.book.project import load_project

    if as_of is None:
        if out:
            raise InputError("--out goes with a project file and --as-of. Add --as-of.")
        return close.resolve(), None
    project = load_project(close)
    return (out or usual_output(project)).resolve() / as_of.isoformat(), project.file.parent


def _digest(folder: Path) -> str:
    from reserving_pipeline.book.hashing import file_hash
    from reserving_pipeline.close.records import SEAL

    return file_hash(folder / SEAL)
