"""A text file's bytes, unpacked and in UTF-8."""

import bz2
import codecs
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.ingest.forms import limits

_BLOCK = 1 << 24
_START = 256
_MARKS = {
    codecs.BOM_UTF32_LE: "UTF-32",
    codecs.BOM_UTF32_BE: "UTF-32",
    codecs.BOM_UTF16_LE: "UTF-16",
    codecs.BOM_UTF16_BE: "UTF-16",
}
# Whole words of accented letters, or punctuation inside a word: some other code page.
_NOT_WESTERN = re.compile(
    rb"[\xa1-\xff]{4}|[\x81-\x9f]{3}|[a-z](?:[\x81-\x84\x86-\x90]|[\xa1-\xbf]{2})[a-z]"
)
_SAMPLE = 1 << 20
_RARE_SIGN = re.compile(rb"[\x81-\x83\x86-\x89\x8b\x8d\x8f\x90\x95\x98\x9b\x9d\xa1-\xbf]")
_NON_ASCII_RUN = re.compile(rb"(?:[\x80-\xff][\x40-\x7e]?)+")
# Some systems export a web page or XML under the name of a spreadsheet.
_OTHER_FORMAT = re.compile(
    rb'\s*(?:%PDF|<\?xml|<!doctype|<html|<table|\[?\s*\{\s*")', re.IGNORECASE
)
_UTF8_LETTER = re.compile(rb"\xc3[\x80-\x91\x96\x9c\x9f\xa1-\xbc]|\xe2[\x80\x82][\x80-\xbf]")


def unpacked(file: Path, name: str) -> tuple[bytes, str | None]:
    """The content, and the name of its compression. A file's ending is not trusted."""
    openers: dict[bytes, tuple[str, Callable[[Path], Any]]] = {
        b"\x1f\x8b": ("gzip", gzip.open),
        b"BZh9": ("bzip2", bz2.open),
        b"\xfd7zXZ": ("xz", lzma.open),
        b"PK\x03\x04": ("zip", lambda file: _only_member(file, name)),
    }
    start = first_bytes(file)
    for signature, (compression, opener) in openers.items():
        if start.startswith(signature):
            return _inflated(file, name, compression, opener), compression
    return file.read_bytes(), None


def first_bytes(file: Path) -> bytes:
    """Enough to tell a file's format by its signature."""
    with file.open("rb") as stream:
        return stream.read(32)


def _inflated(file: Path, name: str, compression: str, opener: Callable[[Path], Any]) -> bytes:
    blocks, size, packed = [], 0, file.stat().st_size
    try:
        with opener(file) as stream:
            while block := stream.read(_BLOCK):
                size += len(block)
                limits.require_expansion(name, packed, size, limits.MOST_BYTES)
                blocks.append(block)
    except (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{name}: this {compression} file is cut short or damaged. Copy or export it again."
        ) from error
    except RuntimeError as error:
        raise InputError(
            f"{name}: this zip file has a password or an unusual compression. Unpack it first."
        ) from error
    return b"".join(blocks)


def _only_member(file: Path, name: str) -> Any:
    with zipfile.ZipFile(file) as archive:
        members = [m for m in archive.namelist() if not m.endswith("/") and "__MACOSX" not in m]
        if len(members) != 1:
            raise InputError(
                f"{name}: this zip file holds {len(members)} files. Unpack it and name the one "
                "to read, or several by a pattern."
            )
        return archive.open(members[0])


def in_utf8(data: bytes, name: str, given: str | None) -> tuple[bytes, str]:
    """The text in UTF-8 without a byte-order mark, and the encoding that it had."""
    if data.startswith(codecs.BOM_UTF8):
        data, given = data.removeprefix(codecs.BOM_UTF8), "UTF-8"
    marked = next((found for mark, found in _MARKS.items() if data.startswith(mark)), None)
    encoding = marked or given or _unmarked_utf16(data)
    if encoding is None and b"\0" not in data[:_START]:
        encoding = _eight_bit_encoding(data, name)
    if encoding and not (encoding == "UTF-8" and data.isascii()):
        try:
            data = data.decode(encoding).encode()
        except UnicodeError as error:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise _unknown_encoding(name, line, f"this is not {encoding} text") from error
    if encoding is None or _OTHER_FORMAT.match(data):
        raise InputError(
            f"{name}: not a table that can be read, or damaged. Save it as CSV, xlsx or Parquet."
        )
    if (zero := data.find(b"\0")) >= 0:
        line = data.count(b"\n", 0, zero) + 1
        raise InputError(
            f"{name}, row {line:,}: holds a zero byte, so the file is damaged or not text. "
            "Export it again."
        )
    return data, encoding


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[:2000:2], data[1:2000:2]
    for zeros, letters, encoding in ((odd, even, "UTF-16-LE"), (even, odd, "UTF-16-BE")):
        if zeros.count(0) > len(zeros) / 2 and letters.count(0) < len(letters) / 10:
            return encoding
    return None


def _eight_bit_encoding(data: bytes, name: str) -> str:
    try:
        if not data.isascii():
            data.decode()
    except UnicodeDecodeError as error:
        around = data[max(error.start - _BLOCK, 0) : error.start + _BLOCK]
        line = data.count(b"\n", 0, error.start) + 1
        if _UTF8_LETTER.search(around):
            raise _unknown_encoding(name, line, "UTF-8 is mixed with another encoding") from error
        if likely := _double_byte_encoding(data[error.start : error.start + _SAMPLE]):
            raise _unknown_encoding(
                name, line, "this is not UTF-8 or Windows-1252", likely
            ) from error
        if _NOT_WESTERN.search(around):
            raise _unknown_encoding(name, line, "this is not UTF-8 or Windows-1252") from error
        return "Windows-1252"
    return "UTF-8"


def _double_byte_encoding(data: bytes) -> str | None:
    """Shift-JIS or Big5, whose characters may end in an ASCII byte and so pass for Western words.

    Their words are several such pairs in a row, where Western accents stand mostly alone.
    """
    runs = set(_NON_ASCII_RUN.findall(data[: data.rfind(b"\n") + 1 or None]))
    words = [run for run in runs if len(run) >= 4]
    could_be_western = len(words) < 3 and not _RARE_SIGN.search(b"".join(words))
    if 2 * len(words) <= len(runs) or could_be_western:
        return None
    for encoding, starts in (("cp932", range(0x81, 0xA0)), ("big5", range(0xA1, 0xC7))):
        try:
            b" ".join(runs).decode(encoding)
        except UnicodeDecodeError:
            continue
        leads = b"".join(word[::2] for word in words)
        has_ascii = any(min(word) < 0x80 for word in words) or encoding == "cp932"
        if has_ascii and sum(lead in starts for lead in leads) > 0.7 * len(leads):
            return encoding
    return None


def _unknown_encoding(
    name: str, line: int, cause: str, example: str = "windows-1250"
) -> InputError:
    return InputError(
        f"{name}, row {line:,}: {cause}. Save the file as UTF-8, or name its encoding, "
        f'such as encoding = "{example}".'
    )
