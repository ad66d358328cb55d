"""The `reserving` command."""

import atexit
import gc
import io
import sys

import typer

from reserving_pipeline.book.errors import ReservingError
from reserving_pipeline.cli.audit import seal, verify
from reserving_pipeline.cli.close import check, close
from reserving_pipeline.cli.demo import demo
from reserving_pipeline.cli.failures import explained
from reserving_pipeline.cli.init import init
from reserving_pipeline.cli.price import price, treaties
from reserving_pipeline.cli.review import review
from reserving_pipeline.cli.severity import severity
from reserving_pipeline.cli.simulate import simulate
from reserving_pipeline.cli.terminal import errors
from reserving_pipeline.cli.triangle import triangle
from reserving_pipeline.cli.ui import ui

app = typer.Typer(
    help="A non-life quarterly close, from raw claims to a signed-off report.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    demo,
    init,
    check,
    review,
    close,
    ui,
    seal,
    verify,
    triangle,
    severity,
    price,
    treaties,
    simulate,
):
    app.command()(explained(command))


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        # A Windows code page lacks most of the world's letters.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    # The libraries create a great many objects, among which a search for garbage is time lost.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    try:
        app()
    except ReservingError as error:
        errors.print(str(error), style="red")
        sys.exit(error.exit_status)
    except OSError as error:
        errors.print(
            f"{error}. Earlier results are intact; put it right and run again.", style="red"
        )
        sys.exit(1)
