"""SAS data sets and transport files."""

from pathlib import Path

import polars as pl

from reserving_pipeline.book.errors import InputError

_DATA_SET = b"\0" * 12 + b"\xc2\xea\x81\x60"
_TRANSPORT = b"HEADER RECORD*******LIB"


def is_sas(start: bytes) -> bool:
    return start.startswith((_DATA_SET, _TRANSPORT))


def read_sas(file: Path, name: str, start: bytes, encoding: str | None) -> pl.DataFrame:
    """A number with a date format becomes a date. Any other stays a number."""
    try:
        import pyreadstat
    except ImportError as error:
        raise InputError(
            f'{name}: a SAS data set needs the sas extra: `pip install ".[sas]"`. Or export it '
            "as CSV."
        ) from error
    is_transport = start.startswith(_TRANSPORT)
    # A transport file does not say how many rows it has, but is made of whole 80-byte records.
    if is_transport and file.stat().st_size % 80:
        raise InputError(f"{name}: this SAS file is cut short. Copy or export it again.")
    read = pyreadstat.read_xport if is_transport else pyreadstat.read_sas7bdat
    try:
        return read(str(file), encoding=encoding, output_format="polars")[0]
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError) as error:
        raise InputError(
            f"{name}: cannot read this SAS file ({error}). Copy it again or, if its text is the "
            'cause, name its encoding, such as encoding = "windows-1252".'
        ) from error
