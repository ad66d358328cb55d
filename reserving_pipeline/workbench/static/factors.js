// Link ratios to strike out, averages to pick, and factors to type.

import { chart, COLOURS, INK } from "./charts.js";
import { openClaims } from "./claims.js";
import { h, remembered } from "./dom.js";
import { capital, factor, money, parseSmall, percent, ratio, sum } from "./format.js";
import { edit, link, setLocal, store } from "./store.js";
import { tailCard } from "./tail.js";
import { button, changeCell, form, grid, headings, labelled, measureToggles, note, numberInput, reserveName, rowHeading, select } from "./widgets.js";

const SOURCES = { own: "", manual: "typed", tail: "tail", benchmark: "benchmark", borrowed: "borrowed", widened: "widened", interpolated: "interpolated", undefined: "no data" };
const KINDS = [["volume", "Volume-weighted"], ["simple", "Simple"], ["geometric", "Geometric"]];

const editPattern = (kind, keys) => edit(kind, { measure: store.view.measure, ...keys });
const startingAges = () => store.view.head.ages.slice(0, -1);

// A quarterly triangle has a thousand buttons, which the slower figures do not change.
const rememberedGrid = remembered(ratioGrid, () => [store.view, store.local.diagonal]);

export function factorsPage() {
  const { page, measure } = store.view;
  const share = page.share_following;
  return [
    h(
      "section.card",
      { "aria-label": "Link ratios" },
      h(
        "div.toolbar",
        null,
        measureToggles(),
        share < 0.995 &&
          h("p.hint", null, `${share < 0.005 ? "None" : percent(share)} of this segment's reserve is booked on methods that use the ${measure} factors. `, h("a", { href: link({ page: "estimates" }) }, "Change the weights")),
      ),
      rememberedGrid(),
      note("Click a ratio to leave it out, or ↗ for its diagonal. ", store.view.head.has_claims && "Right-click for its claims. ", "Click an average to select it at one age, or its name for all. Orange is above the selected factor and blue below; italics are outside the average."),
    ),
    h("div.columns", null, h("section.card", null, stepChart(), averageForm()), tailCard()),
  ];
}

function toggleRatio(origin, step) {
  const { head, page } = store.view;
  editPattern("ratio", { origin: head.origins[origin], age: head.ages[step], excluded: !page.excluded[origin][step] });
}

function toggleDiagonal(diagonal) {
  const { page } = store.view;
  editPattern("diagonal", { day: page.diagonals[diagonal], excluded: !page.excluded_diagonals[diagonal] });
}

function ratioGrid() {
  const { head, page, measure } = store.view;
  const ages = startingAges();
  // Against a floor, so that a step whose ratios all but agree stays pale.
  const spreads = ages.map((_, step) => Math.max(0.02, ...page.ratios.map((row) => (row[step] == null ? 0 : Math.abs(row[step] - page.selected[step])))));
  const blank = h("td", null);
  const factorRow = (title, values, props) => h("tr", props, rowHeading(title), blank, values, blank, blank);

  function ratioCell(origin, step) {
    if (!page.has_step[origin][step]) return blank;
    const [value, excluded] = [page.ratios[origin][step], page.excluded[origin][step]];
    const isAveraged = !excluded && !page.left_out[origin][step] && value != null;
    const gap = (value - page.selected[step]) / spreads[step];
    const text = value == null ? "n/a" : ratio(value);
    const showClaims = (event) => (event.preventDefault(), openClaims(origin, step + 1));
    return h(
      "td",
      { class: origin + step + 1 === store.local.diagonal && "on-diagonal" },
      button(text, () => toggleRatio(origin, step), {
        class: ["ratio", page.left_out[origin][step] && "unused", excluded !== page.saved_excluded[origin][step] && "edited"],
        style: isAveraged ? `background:rgb(${gap > 0 ? "232 138 48" : "66 133 204"}/${(0.42 * Math.abs(gap)).toFixed(2)})` : null,
        "aria-pressed": excluded,
        "aria-label": `Exclude ${head.origins[origin]} from ${ages[step]} months, ${text}`,
        oncontextmenu: showClaims,
        onfocus: () => step !== store.local.step && setLocal({ step }),
        onkeydown: (event) => {
          if (event.ctrlKey || event.metaKey || event.altKey) return;
          if (event.key === "c") showClaims(event);
          if (event.key === "d") toggleDiagonal(origin + step + 1);
        },
      }),
    );
  }

  function diagonalCell(diagonal) {
    const day = page.diagonals[diagonal];
    const [show, hide] = [() => setLocal({ diagonal }), () => setLocal({ diagonal: null })];
    const label = `Exclude the diagonal of ${day}`;
    const props = { class: "diagonal", title: label, "aria-label": label, "aria-pressed": page.excluded_diagonals[diagonal] };
    return h("td", null, day && button("↗", () => toggleDiagonal(diagonal), { ...props, onmouseenter: show, onmouseleave: hide, onfocus: show, onblur: hide }));
  }

  const originRow = (label, origin) =>
    h("tr", null, rowHeading(label), diagonalCell(origin + 1), ages.map((_, step) => ratioCell(origin, step)), blank, h("td.result", null, money(page.reserves[origin])), changeCell(page.reserves[origin] - page.saved_reserves[origin]));

  function averageRow({ title, keys, factors }) {
    const isChosen = (step) => page.sources[step] !== "manual" && Object.entries(keys).every(([key, value]) => page.chosen[key][step] === value);
    const cell = (age, step) =>
      h("td", null, factors[step] != null && button(factor(factors[step]), () => editPattern("average", { age, ...keys }), { class: "average", "aria-pressed": isChosen(step), "aria-label": `${title} from ${age} months, ${factor(factors[step])}` }));
    const label = title.replace("Volume-weighted, ", "Volume, ").replace("without highest and lowest", "no high or low");
    const name = button(label, () => editPattern("average", keys), { class: "average", "aria-pressed": ages.every((_, step) => isChosen(step)), "aria-label": `${title} at every age` });
    return factorRow(name, [ages.map(cell), blank]);
  }

  const selectedCell = (age, step) =>
    h(
      "td",
      null,
      numberInput(`Factor from ${age} months`, factor(page.selected[step]), (typed) => editPattern("factor", { age, factor: typed }), { class: page.sources[step] === "manual" && "typed", disabled: page.sources[step] === "tail" }),
      h("small", null, SOURCES[page.sources[step]]),
    );
  const tailCell = h("td", null, numberInput("Tail factor", factor(page.tail), (typed) => editPattern("tail", { tail: typed ?? 1 }), { class: page.tail !== 1 && "typed" }));
  const now = [...page.selected, page.tail];

  return grid(
    `${capital(measure)} link ratios`,
    { class: "ratios" },
    h("thead", null, headings("Origin", "", ages.map((age, step) => `${age}–${head.ages[step + 1]}`), "Tail", reserveName(), "Against saved")),
    h("tbody", null, head.origins.map(originRow)),
    h("tbody.averages", null, ages.length > 0 && page.averages.map(averageRow)),
    h(
      "tfoot",
      null,
      h("tr.selected", null, rowHeading("Selected"), blank, ages.map(selectedCell), tailCell, h("td.result", null, money(sum(page.reserves))), changeCell(sum(page.reserves) - sum(page.saved_reserves))),
      factorRow("Saved", page.saved.map((value, step) => h("td", { class: Math.abs(value - now[step]) > 1e-9 ? "differs" : "quiet" }, factor(value)))),
      factorRow("To ultimate", page.to_ultimate.map((value) => h("td", null, factor(value)))),
    ),
  );
}

function stepChart() {
  const { head, page } = store.view;
  const step = store.local.step ?? 0;
  if (step >= page.selected.length) return note("One origin has no link ratio.");
  const labels = head.origins.slice(0, -1 - step);
  return chart({
    title: `Link ratios from ${head.ages[step]} to ${head.ages[step + 1]} months`,
    caption: "The column that you last entered. Hollow points are not in the average; click one to switch it.",
    labels,
    format: ratio,
    including: [page.selected[step] - 0.002, page.selected[step] + 0.002],
    series: [
      { name: "Selected", colour: INK, dashed: true, values: labels.map(() => page.selected[step]) },
      {
        name: "Link ratio",
        kind: "dots",
        colour: COLOURS[0],
        values: labels.map((_, origin) => page.ratios[origin][step]),
        hollow: page.left_out.map((row) => row[step]),
        onclick: (origin) => toggleRatio(origin, step),
      },
    ],
  });
}

function averageForm() {
  const number = (name, placeholder) => h("input", { name, placeholder, inputmode: "numeric", autocomplete: "off" });
  const submit = ({ average, age, ...counts }) =>
    editPattern("average", { average, age: parseSmall(age), ...Object.fromEntries(Object.entries(counts).map(([key, text]) => [key, parseSmall(text) ?? 0])) });
  return form("Another average", submit, [
    labelled("Average", select(KINDS, { name: "average" })),
    labelled("Diagonals", number("window", "all")),
    labelled("Drop high", number("drop_high", "0")),
    labelled("Drop low", number("drop_low", "0")),
    labelled("Age", select([["", "Every"], ...startingAges().map((age) => [age, age])], { name: "age" })),
    h("button", null, "Select"),
  ]);
}
