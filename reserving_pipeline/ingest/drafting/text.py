"""A project file as it is being written: settings, guesses and questions."""

import json
import re
import textwrap
from dataclasses import dataclass, field

_WIDTH = 98


@dataclass
class Draft:
    """A project file, and in `to_do` what its user must settle before it can run."""

    lines: list[str] = field(default_factory=list)
    to_do: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        return "\n".join(self.lines) + "\n"

    def comment(self, text: str) -> None:
        self.lines += textwrap.wrap(
            printable(text), _WIDTH, initial_indent="# ", subsequent_indent="# "
        )

    def set(self, key: str, value: object, remark: str = "", is_active: bool = True) -> None:
        line = f"{key} = {as_toml(value)}"
        if is_active and isinstance(value, list) and len(line) > _WIDTH:
            opening = f"{key} = [" + (f"  # {printable(remark)}" if remark else "")
            self.lines += [opening, *(f"    {as_toml(item)}," for item in value), "]"]
        else:
            remark = f"  # {printable(remark)}" if remark else ""
            self.lines.append(("" if is_active else "# ") + line + remark)

    def guess(self, key: str, candidates: list[str], meaning: str) -> None:
        others = f"; or {', '.join(map(as_toml, candidates[1:4]))}" if candidates[1:] else ""
        value = candidates[0] if candidates else ""
        self.set(key, value, f"guess: {meaning}{others}" if value else meaning, bool(value))

    def ask(self, key: str, request: str, choices: list[object]) -> None:
        """Leaves the key unset, so that a run stops until it is answered."""
        self.to_do.append(f"{key}: {request}")
        self.comment(f"TO DO: {request}")
        for choice in choices:
            self.set(key, choice, is_active=False)


def as_toml(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(k)} = {as_toml(v)}" for k, v in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(as_toml, value))}]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII) else as_toml(name)


def printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)
