"""The `reserving` command."""

import os
import sys
from importlib import import_module
from importlib.util import find_spec

import typer

from reserving_pipeline.book.errors import ReservingError
from reserving_pipeline.cli.terminal import errors

app = typer.Typer(
    help="A non-life quarterly close, from raw claims to a signed-off report.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for module, name in (
    ("demo", "demo"),
    ("init", "init"),
    ("close", "check"),
    ("close", "close"),
    ("ui", "ui"),
    ("audit", "seal"),
    ("audit", "verify"),
    ("triangle", "triangle"),
    ("severity", "severity"),
    ("price", "price"),
    ("price", "treaties"),
    ("simulate", "simulate"),
):
    if find_spec(f"reserving_pipeline.cli.{module}"):
        if command := getattr(import_module(f"reserving_pipeline.cli.{module}"), name, None):
            app.command()(command)


def main() -> None:
    os.environ.setdefault("DAGSTER_DISABLE_TELEMETRY", "1")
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
