"""Writing selections into a project file, and leaving every other line of it as it is."""

import os
import re
import shutil
import tempfile
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import tomlkit

from reserving_pipeline.audit.protection import require_outside_sealed_closes
from reserving_pipeline.book.errors import ReservingError
from reserving_pipeline.book.project import Project, load_project
from reserving_pipeline.book.project_text import encoded_like, project_text
from reserving_pipeline.workbench.draft import Table

_HEADER = "[[close.selections]]\n"
_LINE_LENGTH = 100


@dataclass(frozen=True)
class Replacement:
    """The tables that take a saved selection's place. `note` is left as a comment above them."""

    tables: list[Table]
    note: str


@dataclass(frozen=True)
class ProjectFile:
    """The file as it was read. `close` is its [close] table, as TOML gives it."""

    project: Project
    data: bytes
    text: str
    close: dict[str, Any]

    @classmethod
    def read(cls, path: Path) -> Self:
        file = load_project(path).file
        data, project, text = file.read_bytes(), load_project(file), project_text(file)
        read = cls(project, data, text, tomllib.loads(text).get("close", {}))
        if read.has_changed:
            raise ReservingError(f"{file.name} changed while it was being read. Try again.")
        return read

    @property
    def selections(self) -> list[Table]:
        return self.close.get("selections", [])

    @property
    def has_changed(self) -> bool:
        file = self.project.file
        return not file.is_file() or file.read_bytes() != self.data

    def save(self, replaced: Mapping[int, Replacement], new: Sequence[Table]) -> None:
        """All or nothing."""
        file = self.project.file
        require_outside_sealed_closes(file.parent, "Review a copy of its inputs instead.")
        self._require_unchanged()
        if not os.access(file, os.W_OK):
            raise ReservingError(f"{file.name} is read-only, so nothing was saved.")
        data = encoded_like(self.data, self._edited(replaced, new))
        handle, name = tempfile.mkstemp(prefix=f".{file.name}.", dir=file.parent)
        try:
            with os.fdopen(handle, "wb") as stream:
                stream.write(data)
                stream.flush()
                os.fsync(stream.fileno())
            shutil.copymode(file, name)
            self._require_unchanged()
            Path(name).replace(file)
        finally:
            Path(name).unlink(missing_ok=True)

    def _require_unchanged(self) -> None:
        if self.has_changed:
            raise ReservingError(
                f"{self.project.file.name} has changed since the workbench read it, so nothing "
                "was saved. Choose Reload, which keeps your edits, and save again."
            )

    def _edited(self, replaced: Mapping[int, Replacement], new: Sequence[Table]) -> str:
        """The text is read back, so that a layout which misleads the editing can do no harm."""
        wanted = tomllib.loads(self.text)
        lines = re.findall(r".*\n", self.text.removesuffix("\n") + "\n")
        blocks, expected = _selection_blocks(lines), []
        for position, table in enumerate(self.selections):
            expected += replaced[position].tables if position in replaced else [table]
        if "selections" in self.close and not blocks:
            text = _with_inline_selections(self.text, replaced, new)
        else:
            text = _with_blocks(lines, blocks, replaced, new)
        try:
            found = tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            found = {}
        found.setdefault("close", {}).setdefault("selections", [])
        wanted.setdefault("close", {})["selections"] = [*expected, *new]
        if found != wanted:
            raise ReservingError(
                f"{self.project.file.name}: selections cannot be added to [close] as it is laid "
                "out, so nothing was saved. Write it as a table of its own, and choose Reload."
            )
        return text


def selection_text(table: Table) -> str:
    """Its keys, one a line, without the header."""
    lines = []
    for key, value in table.items():
        line = f"{key} = {_written(value)}"
        if len(line) > _LINE_LENGTH and isinstance(value, list) and isinstance(value[0], dict):
            line = f"{key} = [\n" + "".join(f"    {_written(each)},\n" for each in value) + "]"
        lines.append(line + "\n")
    return "".join(lines)


def _written(value: Any) -> str:
    if isinstance(value, dict):
        pairs = (f"{tomlkit.key(key).as_string()} = {_written(v)}" for key, v in value.items())
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_written, value))}]"
    return tomlkit.item(value).as_string()


def _selection_blocks(lines: list[str]) -> list[slice]:
    """Each selection's lines, without the comments after it: those introduce what follows."""
    headers = [
        (at, re.sub(r"""[\s"']|#.*""", "", line))
        for at, line in enumerate(lines)
        if line.lstrip().startswith("[") and _is_whole(lines[:at])
    ]
    starts = [(at, name) for at, name in headers if not re.match(r"\[+close\.selections\.", name)]
    ends = [*(at for at, _ in starts[1:]), len(lines)]
    blocks = []
    for (start, name), end in zip(starts, ends, strict=False):
        if name == _HEADER.strip():
            while lines[end - 1].strip()[:1] in ("", "#") and _is_whole(lines[: end - 1]):
                end -= 1
            blocks.append(slice(start, end))
    return blocks


def _is_whole(lines: list[str]) -> bool:
    """Whether they end outside any text or list of several lines."""
    try:
        tomllib.loads("".join(lines))
    except tomllib.TOMLDecodeError:
        return False
    return True


def _with_blocks(
    lines: list[str], blocks: list[slice], replaced: Mapping[int, Replacement], new: Sequence[Table]
) -> str:
    def written(tables: Sequence[Table]) -> str:
        return "".join(f"\n{_HEADER}{selection_text(table)}" for table in tables)

    lines, end = list(lines), blocks[-1].stop if blocks else len(lines)
    lines.insert(end, written(new))
    for position in sorted(replaced, reverse=True):
        tables, block = replaced[position].tables, lines[blocks[position]]
        if tables:
            document: Any = tomlkit.parse("".join(block))
            _update(document["close"]["selections"][0], tables[0])
            text = tomlkit.dumps(document) + written(tables[1:])
        else:
            text = "".join(line for line in block if line.lstrip().startswith("#"))
        lines[blocks[position]] = [f"# {replaced[position].note}\n", text]
    return "".join(lines)


def _with_inline_selections(
    text: str, replaced: Mapping[int, Replacement], new: Sequence[Table]
) -> str:
    document: Any = tomlkit.parse(text)
    selections = document["close"]["selections"]
    selections.extend(tomlkit.value(_written(table)) for table in new)
    for position in sorted(replaced, reverse=True):
        del selections[position]
        for table in reversed(replaced[position].tables):
            selections.insert(position, tomlkit.value(_written(table)))
    return tomlkit.dumps(document)


def _update(saved: Any, table: Table) -> None:
    """Only the keys that differ, so that the others keep their comments."""
    before = saved.unwrap()
    for key in before.keys() - table.keys():
        del saved[key]
    for key, value in table.items():
        if before.get(key) != value:
            saved[key] = tomlkit.value(_written(value))
