"""A report as a list of blocks, and its rendering to one offline HTML file.

Blocks hold plain text: the template escapes all of it.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import jinja2
import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array, Mask

Tone = Literal["neutral", "good", "warning", "bad"]
MONEY, FACTOR, PERCENT, SIGNED_PERCENT = ",.0f", ".3f", ".1%", "+.1%"
COMPACT = "compact"


def formatted(value: Any, spec: str = MONEY) -> str:
    """A cell's text. Unknown stays empty, and nothing rounds to minus zero."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, int | float):
        return str(value)
    text = compact(value) if spec == COMPACT else format(value, spec)
    return text if any(digit in text for digit in "123456789") else text.lstrip("+-")


def compact(amount: float) -> str:
    """An amount for a headline or an axis: 22.7m."""
    for unit, suffix in ((1e9, "bn"), (1e6, "m"), (1e3, "k")):
        if abs(amount) >= unit * 0.9995:
            return (
                f"{amount / unit:.3g}{suffix}" if abs(amount) < 999e9 else f"{amount / unit:,.0f}bn"
            )
    return f"{amount:.3g}"


@dataclass(frozen=True)
class Text:
    text: str
    tone: Tone = "neutral"


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]


@dataclass(frozen=True)
class Code:
    text: str


@dataclass(frozen=True)
class Figure:
    label: str
    value: str
    detail: str = ""
    tone: Tone = "neutral"


@dataclass(frozen=True)
class Figures:
    """Headline figures, side by side."""

    items: Sequence[Figure]


@dataclass(frozen=True)
class Table:
    """Numbers are MONEY unless `formats` says otherwise. Rows past `most` are only counted."""

    frame: pl.DataFrame
    caption: str = ""
    formats: Mapping[str, str] = field(default_factory=dict)
    tones: Sequence[Tone] = ()
    has_total: bool = False
    most: int = 60


@dataclass(frozen=True)
class HeatMap:
    """A grid of `values`, shaded by `shades` from -1 (blue) to 1 (orange), or else by size."""

    values: Array
    rows: Sequence[str]
    columns: Sequence[str]
    caption: str = ""
    format: str = MONEY
    shades: Array | None = None
    marked: Mask | None = None
    corner: str = ""

    def colour(self, row: int, column: int) -> str:
        if self.shades is None:
            largest = np.abs(np.nan_to_num(self.values)).max()
            shade = -abs(self.values[row, column]) / (largest or 1.0)
        else:
            shade = self.shades[row, column]
        if np.isnan(shade):
            return "transparent"
        return (
            f"rgba({'230,120,30' if shade > 0 else '40,110,190'},{0.55 * min(abs(shade), 1):.2f})"
        )


@dataclass(frozen=True)
class Chart:
    """Made by `charts.chart`. The caption is the sentence that says what the chart shows."""

    data_uri: str
    caption: str


@dataclass(frozen=True)
class Columns:
    """Blocks side by side, wrapping on a narrow screen."""

    blocks: Sequence["Block"]


@dataclass(frozen=True)
class Details:
    """Evidence that stays folded until the reader asks for it."""

    summary: str
    blocks: Sequence["Block"]


Block = Text | Heading | Bullets | Code | Figures | Table | HeatMap | Chart | Columns | Details


@dataclass(frozen=True)
class Section:
    """`appendix` is the title of the appendix that holds it, if one does."""

    title: str
    blocks: Sequence[Block]
    appendix: str = ""


def render_page(title: str, subtitle: str, sections: Sequence[Section]) -> str:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("reserving_pipeline.reports"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.globals.update(formatted=formatted, MONEY=MONEY)
    templates.filters["kind"] = lambda block: type(block).__name__
    shown = [section for section in sections if section.blocks]
    parts: dict[str, list[tuple[int, Section]]] = {}
    for number, section in enumerate(shown, 1):
        parts.setdefault(section.appendix, []).append((number, section))
    return templates.get_template("page.html").render(title=title, subtitle=subtitle, parts=parts)
