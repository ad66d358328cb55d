// Line and bar charts as inline SVG, with ticks at real ages and origins.

import { h } from "./dom.js";
import { short } from "./format.js";

export const COLOURS = ["#1f5fa8", "#d9730d", "#1d8a68", "#8e4fb0", "#c2415d", "#7a6a1f", "#2a9bc1", "#6b7685"];
export const INK = "#1c2430";
const [WIDTH, RIGHT, TOP, BOTTOM, LETTER] = [560, 18, 10, 24, 8.5];

/** From pale for the oldest of `total` to dark for the latest. */
export const fading = (position, total) => `hsl(212 65% ${82 - (58 * position) / Math.max(total - 1, 1)}%)`;

/**
 * labels: along the bottom. Each series: { name, values, colour, kind: "line" | "dots" | "bars" },
 * and optionally dashed, bold, unlisted (in the legend), hollow (by position) and onclick (given the position).
 */
export function chart({ title, caption, labels, series, format = short, including = [], height = 210, props }) {
  const drawn = series.filter((each) => each?.values?.some((value) => value != null));
  if (!drawn.length) return null;
  const bars = drawn.filter((each) => each.kind === "bars");
  const values = [...drawn.flatMap((each) => each.values), ...including, ...(bars.length ? [0] : [])];
  const ticks = roundTicks(values.filter((value) => value != null));
  const tickLabels = ticks.map((tick) => format(tick).replace(".0%", "%"));
  const widest = (texts) => LETTER * Math.max(...texts.map((each) => String(each).length));
  const margin = widest(tickLabels) + 12;
  const band = (WIDTH - margin - RIGHT) / labels.length;
  const x = (position) => margin + band * (position + 0.5);
  const y = (value) => TOP + (height - TOP - BOTTOM) * (1 - (value - ticks[0]) / (ticks.at(-1) - ticks[0]));
  const every = Math.ceil((widest(labels) + 12) / band);

  function marks(each) {
    const tip = (value, at) => h("title", null, `${each.name}, ${labels[at]}: ${format(value)}`);
    const onclick = (at) => each.onclick && (() => each.onclick(at));
    const known = each.values.map((value, at) => [value, at]).filter(([value]) => value != null);
    if (each.kind === "bars") {
      const width = (0.74 * band) / bars.length;
      const left = (at) => x(at) - 0.37 * band + bars.indexOf(each) * width;
      const box = (value, at) => ({ x: left(at), width, y: Math.min(y(value), y(0)), height: Math.abs(y(value) - y(0)) });
      return known.map(([value, at]) => h("rect", { ...box(value, at), fill: each.colour }, tip(value, at)));
    }
    if (each.kind === "dots" || known.length === 1) {
      const look = (at) => ({ r: band < 12 ? 2.8 : 4, stroke: each.colour, fill: each.hollow?.[at] ? "#fff" : each.colour });
      return known.map(([value, at]) => h("circle", { cx: x(at), cy: y(value), ...look(at), onclick: onclick(at) }, tip(value, at)));
    }
    const d = known.map(([value, at]) => `${each.values[at - 1] == null ? "M" : "L"}${x(at).toFixed(1)} ${y(value).toFixed(1)}h0`).join("");
    return [
      h("path.line", { d, stroke: each.colour, class: [each.dashed && "dashed", each.bold && "bold"] }),
      h("path.reach", { d, onclick: onclick(null) }, h("title", null, each.name)),
    ];
  }

  const entry = (each) => h("li", null, h("i", { class: each.kind ?? "line", style: `background:${each.colour}` }), each.name);
  return h(
    "figure",
    props,
    h("h3", null, title),
    h(
      "svg",
      { viewBox: `0 0 ${WIDTH} ${height}`, role: "img", "aria-label": title },
      ticks.map((tick, at) => [
        h("line.rule", { x1: margin, x2: WIDTH - RIGHT, y1: y(tick), y2: y(tick) }),
        h("text", { x: margin - 6, y: y(tick) + 4, "text-anchor": "end" }, tickLabels[at]),
      ]),
      labels.map((label, at) => (labels.length - 1 - at) % every === 0 && h("text", { x: x(at), y: height - 6, "text-anchor": "middle" }, label)),
      drawn.map((each) => h("g", { class: each.onclick && "clickable" }, marks(each))),
    ),
    drawn.length > 1 && h("ul.legend", null, drawn.filter((each) => !each.unlisted).map(entry)),
    caption && h("figcaption", null, caption),
  );
}

function roundTicks(values) {
  let [low, high] = [Math.min(...values), Math.max(...values)];
  if (high - low <= 1e-9 * Math.abs(high)) [low, high] = [low - (Math.abs(low) / 100 || 1), high + (Math.abs(high) / 100 || 1)];
  const power = 10 ** Math.floor(Math.log10((high - low) / 5));
  const step = power * [1, 2, 5, 10].find((multiple) => (high - low) / (multiple * power) <= 5.5);
  // A value that barely passes a tick is not worth another.
  const first = Math.floor(low / step + 0.02);
  return Array.from({ length: Math.ceil(high / step - 0.02) - first + 1 }, (_, at) => (first + at) * step);
}
