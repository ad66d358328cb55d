// The tail: each curve beside the selected factors, to choose from.

import { chart, COLOURS, INK } from "./charts.js";
import { h } from "./dom.js";
import { capital, factor, parseSmall, plain, ratio } from "./format.js";
import { edit, store } from "./store.js";
import { button, details, form, labelled, note, select, staleness } from "./widgets.js";

const CURVES = ["exponential", "inverse_power", "weibull"];
// The early factors would dwarf the tail, so its chart starts this many years before the last age.
const YEARS_BEFORE_TAIL = 5;

export function tailCard() {
  const { head, page, measure, segment } = store.view;
  const choice = page.tail_choice ?? { tail: 1 };
  const curves = details()?.curves ?? {};
  const setTail = (keys) => edit("tail", { measure, ...keys });
  const years = choice.tail_years === 10 ? null : choice.tail_years;
  const choose = (tail) => setTail({ ...page.tail_choice, tail_years: years, tail });

  const last = head.ages.length - 1;
  const first = Math.max(0, last - (YEARS_BEFORE_TAIL * 12) / page.months);
  const end = Math.max(last + page.tail_factors.length, ...Object.values(curves).map((each) => each.factors.length));
  const steps = Array.from({ length: end - first }, (_, at) => first + at);
  const selected = [...page.selected, ...(page.tail === 1 ? [] : page.tail_factors)];
  const line = (name, at) =>
    curves[name] && { name: capital(name), colour: COLOURS[at], bold: choice.tail === name, values: steps.map((step) => (step < last && page.sources[step] !== "tail" ? null : (curves[name].factors[step] ?? null))), onclick: () => choose(name) };
  const option = (name) =>
    button(`${capital(name)} ${curves[name] ? factor(curves[name].tail) : details() ? "(no fit)" : "…"}`, () => choose(name), { "aria-pressed": choice.tail === name, disabled: !curves[name] });

  const field = (label, name, value, placeholder) => labelled(label, h("input", { name, value: plain(value), placeholder, inputmode: "decimal", autocomplete: "off" }));
  const submit = ({ shape, constant, ...ages }) =>
    setTail({ tail: shape || (parseSmall(constant) ?? 1), ...Object.fromEntries(Object.entries(ages).map(([key, text]) => [key, parseSmall(text)])) });
  const isCurve = CURVES.includes(choice.tail);

  return h(
    "section.card",
    { "aria-label": "Tail" },
    chart({
      title: `Tail beyond ${head.ages[last]} months, by starting age`,
      labels: steps.map((step) => head.ages[0] + step * page.months),
      format: ratio,
      including: [1, 1.004],
      props: { class: staleness() },
      series: [...CURVES.map(line), { name: "Selected", kind: "dots", colour: INK, values: steps.map((step) => selected[step] ?? null) }],
    }) ?? note("There is no factor to fit a tail on."),
    h("div.toggles", { role: "group", "aria-label": "Tail curve", class: staleness() }, button("No tail", () => setTail({ tail: 1 }), { "aria-pressed": choice.tail === 1 }), CURVES.map(option)),
    form(
      "Tail settings",
      submit,
      [
        labelled("Shape", select([["", "Factor"], ...CURVES.map((name) => [name, capital(name)])], { name: "shape", value: isCurve ? choice.tail : "" })),
        field("Factor", "constant", isCurve ? null : choice.tail, ""),
        field("From age", "tail_from", choice.tail_from, head.ages[last]),
        field("Years", "tail_years", years, "10"),
        field("Fit from age", "tail_fit_from", choice.tail_fit_from, "first"),
        h("button", null, "Set tail"),
      ],
      { key: JSON.stringify([segment, measure]) },
    ),
  );
}
