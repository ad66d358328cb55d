// Saving, running the close, and the keys.

import { h } from "./dom.js";
import { cents, money, signed } from "./format.js";
import { keysOf, segmentsOf } from "./selections.js";
import { address, request, setLocal, store } from "./store.js";
import { button, form, note, reserveName } from "./widgets.js";

const KEYS = [
  ["Arrows", "Move within a table"],
  ["Space, Enter", "Leave out a ratio or bring it back; pick an average"],
  ["d, c", "On a ratio: switch its diagonal; show its claims"],
  ["Enter, Esc", "In a number: take it; leave it as it was. Empty it to go back to the average"],
  ["1 to 4", "Link ratios, Triangle, Estimates, Diagnostics"],
  ["[ and ]", "The previous and the next segment"],
  ["o, s, m", "Overview, Selections, the other measure"],
  ["Ctrl+Z, Ctrl+Y", "Undo, redo"],
  ["Ctrl+S", "Save"],
];

export function openDialog(name) {
  store.message = null;
  setLocal({ dialog: name });
}

const closeDialog = () => setLocal({ dialog: null });

export function dialog() {
  const name = store.local.dialog;
  const [title, content] = { save: ["Save to the project file", saving], close: ["Run the close", closing], keys: ["Keys", keys] }[name] ?? [];
  const body = name && h("div", { key: name }, h("h2", null, title), store.message && h("p.banner.bad", { role: "alert" }, store.message), content());
  return h("dialog", { "aria-label": title, oncancel: closeDialog }, body);
}

/** After each drawing. The browser then keeps the focus inside, and returns it afterwards. */
export function settleDialog() {
  const element = document.querySelector("dialog");
  if (store.local.dialog && !element.open) element.showModal();
  if (!store.local.dialog && element.open) element.close();
}

function saving() {
  const { head, selections } = store.view;
  const submit = async ({ reason, ...own_reasons }) => (await request("save", { reason, own_reasons, revision: head.revision })) && closeDialog();
  const hasSeveral = head.unsaved > 1;
  const added = (each, at) =>
    h("li", null, h("b", null, segmentsOf(each)), keysOf(each), hasSeveral && h("input", { name: at, autocomplete: "off", placeholder: "Its own reason, if it differs", "aria-label": `Own reason of new selection ${at + 1}` }));
  const ended = (each, at) => each.successors && h("li", null, h("b", null, `Selection ${at + 1} is ${each.successors.length ? "amended" : "withdrawn"} from ${head.as_of}. `), each.reason);
  return form(
    "Save",
    submit,
    [
      h("p", null, `${reserveName()}: ${money(head.reserve.at(-1))}, which is ${signed(head.reserve.at(-1) - head.saved_reserve.at(-1))} against ${head.file}.`),
      h("label", null, h("span", null, "Reason, which the report prints"), h("textarea", { name: "reason", rows: 2, autofocus: true })),
      h("ul.changes", null, selections.saved.map(ended), selections.new.map(added)),
      h("div.actions", null, head.changed_files.length > 0 && button("Reload", () => request("reload")), button("Cancel", closeDialog), h("button.primary", null, "Save selections")),
    ],
    { class: "fields stacked" },
  );
}

function closing() {
  const { head } = store.view;
  const { close } = head;
  if (close?.state === "running") {
    return [
      h("progress", { max: close.of, value: close.done, "aria-label": "The close" }),
      h("p", { role: "status" }, close.of > 1 ? `Step ${close.done + 1} of ${close.of}: ${close.step}` : "Starting"),
      h("div.actions", { key: "running" }, button("Stop", () => request("stop")), button("Hide", closeDialog)),
    ];
  }
  const run = async (challengers) => (store.local.opensReport = await request("close", { challengers }));
  return [
    close?.state === "failed" && h("p.banner.bad", { role: "alert" }, close.message),
    close?.state === "done" && outcome(head),
    note(`It books ${head.file} as saved, and replaces any unsealed close of ${head.as_of}. The challengers take longer, and change no booked figure.`),
    h("div.actions", null, button(close?.state === "done" ? "Done" : "Cancel", closeDialog), button("Close with challengers", () => run(true)), button("Close without", () => run(false), { class: close?.state !== "done" && "primary", "aria-label": "Close without challengers" })),
  ];
}

function outcome({ close, saved_reserve }) {
  const booked = saved_reserve.at(-1) + close.difference;
  const agrees = Math.abs(close.difference) < 0.005;
  const text = agrees ? `The close booked ${cents(booked)}, the saved figure to the cent. ` : `The close booked ${cents(booked)}, which is ${signed(close.difference, cents)} against the saved figure. Reload, and compare. `;
  return h("p.banner", { role: "status", class: agrees ? "good" : "bad" }, text, reportLink("Open the report"));
}

export const reportLink = (label) => h("a", { href: address("report"), target: "_blank", rel: "noopener" }, label);

/** A browser may block a tab that no click asked for, so the dialog has the link too. */
export function announceClose() {
  const state = store.view?.head.close?.state;
  if (!store.local.opensReport || !state || state === "running") return;
  Object.assign(store.local, { opensReport: false, dialog: store.local.dialog ?? "close" });
  if (state === "done") open(address("report"), "_blank", "noopener");
}

function keys() {
  const row = ([key, action]) => h("tr", null, h("th", { scope: "row" }, key), h("td.text", null, action));
  return [h("table.list", null, h("tbody", null, KEYS.map(row))), h("div.actions", null, button("Done", closeDialog))];
}
