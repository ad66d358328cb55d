"""The text of a project file as Notepad or Word saved it, and the slips made in typing it."""

import codecs
import re
import tomllib
import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from reserving_pipeline.book.errors import InputError

_CURLY = "\u201c\u201d\u201e\u201f\u2018\u2019\u201a\u00ab\u00bb\u2033\uff02"
_ESCAPES = {"\b": "b", "\t": "t", "\n": "n", "\f": "f", "\r": "r"}
_STRING_OR_COMMENT = re.compile(r""""(?:[^"\\]|\\.)*"|'[^']*'|#.*""")
_SAVE_AS = "In Notepad, choose Save as and the encoding UTF-8."


def project_text(file: Path) -> str:
    """The file's text, with plain line ends. Whatever edits a project file starts from this."""
    data = file.read_bytes()
    if data.startswith((b"{\\rtf", b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{file.name}: a word processor's document. Save it as plain text.")
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        # A code page cannot be told from its bytes, and a wrong guess would change a name.
        line = error.object[: error.start].decode(encoding, "replace").count("\n") + 1
        raise InputError(
            f"{file.name}, line {line}: not UTF-8 text, nor UTF-16. {_SAVE_AS}"
        ) from error
    return re.sub(r"\r\n?", "\n", text)


def encoded_like(original: bytes, text: str) -> bytes:
    """Edited text, with the encoding and the line ends that the file had."""
    encoding = _encoding(original)
    if "\r\n" in original.decode(encoding):
        text = text.replace("\n", "\r\n")
    is_plain = encoding == "utf-8-sig" and not original.startswith(codecs.BOM_UTF8)
    return text.encode("utf-8" if is_plain else encoding)


def read_settings(file: Path) -> dict[str, Any]:
    text = project_text(file)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        lines = list(enumerate(text.split("\n"), 1))
        # A quote that is never closed is noticed only at the end of the file.
        found = re.search(r"at line (\d+)", str(error))
        for number, line in [lines[int(found[1]) - 1]] if found else lines:
            if slip := _slip(line):
                raise InputError(f"{file.name}, line {number}: not valid TOML: {slip}") from error
        raise InputError(f"{file.name}: not valid TOML: {error}.") from error


def require_plain_paths(file: Path, paths: Iterable[Path]) -> None:
    r"""In "data\table.csv" the \t is valid TOML, for a tab."""
    for path in paths:
        if (codes := [c for c in str(path) if c in _ESCAPES]) and not path.exists():
            shown = str(path.relative_to(file.parent) if path.is_relative_to(file.parent) else path)
            typed = shown.translate({ord(c): f"\\{letter}" for c, letter in _ESCAPES.items()})
            raise InputError(
                f'{file.name}: in the path "{typed}", TOML takes \\{_ESCAPES[codes[0]]} for a '
                f"special character. {_use_slashes(typed)}"
            )


def _encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # TOML starts with an ASCII character, so in UTF-16 one of its first two bytes is zero.
    return {0: "utf-16-be", 1: "utf-16-le"}.get(data[:2].find(0), "utf-8-sig")


def _slip(line: str) -> str | None:
    """The cause and remedy for a line that cannot be parsed, if it is a usual one."""
    bare = _STRING_OR_COMMENT.sub("", line)
    if any(quote in bare for quote in _CURLY):
        return (
            "it has curly quotes, as Word and e-mail programs write them. "
            'Type straight quotes (") in their place, here and on any other line.'
        )
    if path := re.match(r'\s*path\s*=\s*"([^"]*\\[^"]*)"\s*(?:#.*)?$', line):
        return (
            f"a backslash between double quotes starts a special character. {_use_slashes(path[1])}"
        )
    if "\\" in re.sub(r"""\\["\\btnfr]|'[^'"]*'|#[^"]*$""", "", line):
        return (
            "a backslash between double quotes starts a special character. Use forward slashes "
            "in a path; put any other text with a backslash between single quotes."
        )
    if odd := re.search(r"[^\x00-\x7f\w]", bare):
        name = unicodedata.name(odd[0], "character").lower()
        return f"it has a {name} outside quotes, as pasted text may. Type the line again."
    if re.search(r"=\s*-?\d+(?:[, ]\d+)+(?:\.\d+)?\s*$|=\s*[\d.]+\s*%", bare):
        return "write a number with a decimal point and no other sign, such as 1_250_000 or 0.25."
    if re.search(r"=\s*(?!true|false|inf|nan)[^\W\d]", bare):
        return 'text needs straight quotes, as in name = "Motor"; true and false are lower case.'
    return None


def _use_slashes(path: str) -> str:
    corrected = re.sub(r"(?<!^)\\+", "/", path).replace("\\", "/")
    return f'Use forward slashes, which Windows accepts too: "{corrected}".'
