// The parts that several pages share.

import { h } from "./dom.js";
import { change, parseSmall, short } from "./format.js";
import { isFresh, link, say, store } from "./store.js";

const ARROWS = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] };
const LONG_TABLE = 30;
const CONTROLS = "button:not(:disabled), input:not(:disabled)";

export const reserveName = () => (store.view.head.measures.includes("paid") ? "Reserve" : "Ultimate less incurred");
export const button = (label, onclick, props) => h("button", { type: "button", onclick, ...props }, label);
export const card = (title, ...children) => h("section.card", { "aria-label": title }, h("h2", null, title), children);
export const note = (...text) => h("p.note", null, text);
export const direction = (amount) => (amount >= 0.5 ? "up" : amount <= -0.5 ? "down" : null);
export const changeCell = (amount) => h("td", { class: direction(amount) }, change(amount));
export const headings = (...titles) => h("tr", null, titles.flat().map((title) => title !== false && h("th", { scope: "col" }, title)));
export const rowHeading = (...children) => h("th", { scope: "row" }, children);
export const labelled = (label, control) => h("label", null, h("span", null, label), control);

/** The slower figures, or null until the first have come. `staleness` dims those of an earlier edit. */
export const details = () => store.details?.page ?? null;
export const staleness = (figures = store.details) => (isFresh(figures) ? null : "stale");

/** Of a segment by its position, or of the book at -1. */
export function rangeOf(at) {
  const [low, high] = [store.range?.low?.at(at), store.range?.high?.at(at)];
  return low != null ? `${short(low)} to ${short(high)}` : store.range ? "not known" : "…";
}

export function toggles(label, options, chosen, choose) {
  const each = ([value, title]) => button(title, () => choose(value), { "aria-pressed": value === chosen });
  return h("div.toggles", { role: "group", "aria-label": label }, options.map(each));
}

export function measureToggles() {
  const { head, measure } = store.view;
  const options = head.measures.map((each) => [each, each === "paid" ? "Paid" : "Incurred"]);
  return toggles("Measure", options, measure, (chosen) => (location.hash = link({ measure: chosen })));
}

export function select(options, props) {
  return h("select", props, options.map(([value, title]) => h("option", { value: String(value) }, title)));
}

/** Runs `act`, and shows the message of a number that cannot be read. */
export async function orSay(act) {
  try {
    return await act();
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
    say(error.message);
    return false;
  }
}

/** A cell to type in. Afterwards it shows what the server holds, whether or not the edit was taken. */
export function numberInput(label, value, commit, { parse = parseSmall, ...props } = {}) {
  const reset = (input) => (input.value = input.shown.props.value);
  return h("input", {
    value,
    inputmode: "decimal",
    autocomplete: "off",
    size: 1,
    "aria-label": label,
    onfocus: (event) => event.target.select(),
    onkeydown: (event) => event.key === "Escape" && reset(event.target),
    onchange: async ({ target }) => {
      const typed = target.value;
      if (typed === target.shown.props.value) return;
      await orSay(() => commit(parse(typed)));
      if (target.value === typed) reset(target);
    },
    ...props,
  });
}

/** A form whose named fields are handed to `submit` as text. */
export function form(label, submit, children, props) {
  const onsubmit = (event) => {
    event.preventDefault();
    orSay(() => submit(Object.fromEntries(new FormData(event.target))));
  };
  return h("form.fields", { "aria-label": label, onsubmit, ...props }, children);
}

/** A table that is one stop for Tab. The arrow keys move between its buttons and inputs. */
export function grid(label, props, ...children) {
  const table = h("table.grid", { "aria-label": label, onkeydown: moveFocus, ...props }, children);
  return h("div.scroll.of-grid", { key: label }, table);
}

/** After each drawing: in each grid, only the control last used takes Tab. */
export function settleTabStops() {
  for (const table of document.querySelectorAll("table.grid")) {
    const controls = [...table.querySelectorAll(CONTROLS)];
    const stop = [document.activeElement, table.lastUsed, controls[0]].find((each) => controls.includes(each));
    // A long table opens at the latest origins, which hold most of the reserve.
    if (!("lastUsed" in table) && table.rows.length > LONG_TABLE) table.parentElement.scrollTop = table.offsetHeight;
    table.lastUsed = stop;
    for (const each of controls) if (each.tabIndex !== (each === stop ? 0 : -1)) each.tabIndex = each === stop ? 0 : -1;
  }
}

function moveFocus(event) {
  const { target, key, currentTarget: table } = event;
  if (!ARROWS[key] || event.shiftKey || event.altKey || event.ctrlKey || event.metaKey) return;
  const [down, right] = ARROWS[key];
  if (right && target.tagName === "INPUT") {
    const isWhole = target.selectionEnd - target.selectionStart === target.value.length;
    if (!isWhole && target.selectionEnd !== (right > 0 ? target.value.length : 0)) return;
  }
  event.preventDefault();
  const cell = target.closest("td, th");
  let [row, column] = [cell.parentElement.rowIndex + down, cell.cellIndex + right];
  for (; table.rows[row] && column >= 0 && column < table.rows[0].cells.length; row += down, column += right) {
    const control = table.rows[row].cells[column]?.querySelector(CONTROLS);
    if (control) return control.focus();
  }
}
