"""One look for every chart, drawn to SVG without a screen."""

import base64
import io
import re
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter, PercentFormatter

from reserving_pipeline.reports.page import Chart, compact

BLUE, ORANGE, GREEN, RED, GREY = "#1f5fa8", "#d9771e", "#2a8a62", "#b8372e", "#8a93a0"
PALETTE = (
    BLUE,
    ORANGE,
    GREEN,
    "#8a5cb0",
    RED,
    "#3aa6c4",
    "#9a7b2f",
    "#d16ba5",
    "#55606e",
    "#94b33a",
)

# One of these in a label would leave the browser unable to read the chart.
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "reserving",
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "font.size": 9,
    # A category such as "$5 to $10" is text, not a formula.
    "text.parse_math": False,
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    # Given, so that matplotlib does not measure every label to find it.
    "axes.titley": 1.0,
    "grid.color": "#e8ebef",
    "legend.frameon": False,
}


def chart(
    draw: Callable[[Axes], object], caption: str, size: tuple[float, float] = (5.6, 3.2)
) -> Chart:
    """Calls `draw` on fresh axes. The default size, in inches, fits two to a row."""
    svg = io.BytesIO()
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        # The browser draws the text, in fonts that have the glyphs matplotlib's own lack.
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        figure = Figure(figsize=size, dpi=72, layout="constrained")
        canvas = FigureCanvasSVG(figure)
        draw(figure.add_subplot())
        # Not `savefig`, which draws everything twice.
        canvas.print_svg(svg, metadata={"Date": None, "Creator": None})
    drawn = _NOT_IN_XML.sub("", svg.getvalue().decode()).encode()
    return Chart(f"data:image/svg+xml;base64,{base64.b64encode(drawn).decode()}", caption)


def money_axis(axis: Axis) -> None:
    axis.set_major_formatter(FuncFormatter(lambda amount, _: compact(amount)))


def age_axis(axis: Axis, ages: Iterable[int]) -> None:
    """Ticks at ages that the triangle has, and not at round numbers between them."""
    real = sorted(set(ages))
    axis.set_ticks(real[:: len(real) // 13 + 1])


def label_origins(axes: Axes, origins: list[str]) -> None:
    """For amounts by origin. The latest origin always has a label."""
    step = -(-len(origins) // (10 if len(origins[0]) == 4 else 7))
    axes.set_xticks(range(len(origins))[::-step], origins[::-step])
    axes.grid(axis="x", visible=False)
    money_axis(axes.yaxis)


def percent_axis(axis: Axis) -> None:
    axis.set_major_formatter(PercentFormatter(xmax=1))


def shortened(label: str, width: int = 40) -> str:
    """A label that leaves room for the plot."""
    return label if len(label) <= width else label[: width - 1] + "…"
