// The saved selections and the unsaved ones, each with its effect.

import { h } from "./dom.js";
import { signed, sum } from "./format.js";
import { request, store } from "./store.js";
import { button, card, details, direction, headings, note, staleness } from "./widgets.js";

export const segmentsOf = ({ segments }) => (segments ? [segments].flat().join(", ") : "Every segment");
export const keysOf = (selection) => h("pre", null, selection.text);

export function selectionsPage() {
  const { head, selections } = store.view;
  const effect = (amount) => h("td", { class: [direction(amount), staleness()] }, signed(amount));
  const table = (titles, rows) => h("div.scroll", null, h("table.list.selections", null, h("thead", null, headings(titles)), h("tbody", null, rows)));

  const newRow = (each, position) =>
    h(
      "tr",
      null,
      h("td.text", null, h("b", null, `${each.number}. `), segmentsOf(each)),
      h("td.text", null, keysOf(each)),
      effect(details()?.new[position]),
      h("td", null, button("Take back", () => request("edit", { kind: "drop", position }), { "aria-label": `Take back selection ${each.number}` })),
    );

  function savedRow(each, position) {
    const action = each.successors ? "Restore" : "Withdraw";
    const status = !each.in_force ? "not in force" : each.successors && (each.successors.length ? "amended" : "withdrawn");
    return h(
      "tr",
      { class: (!each.in_force || each.successors?.length === 0) && "quiet" },
      h("td.text", null, h("b", null, `${position + 1}. `), each.reason, status && h("span.tag", null, status), h("small", null, segmentsOf(each))),
      h("td.text", null, keysOf(each), each.successors?.map((next) => [h("small", null, `Becomes, for: ${segmentsOf(next)}`), keysOf(next)])),
      effect(each.in_force ? details()?.saved[position] : null),
      h("td", null, each.in_force && button(action, () => request("edit", { kind: "withdraw", position, withdrawn: !each.successors }), { "aria-label": `${action} selection ${position + 1}` })),
    );
  }

  // What an edit overrides or withdraws no longer has an effect of its own.
  const change = head.reserve.at(-1) - head.saved_reserve.at(-1);
  const displaced = details() && change - sum(details().new);
  const sumRow = (title, amount, props) => h("tr", props, h("td.text", { colspan: 2 }, title), effect(amount), h("td", null));
  const unsavedRows = [
    selections.new.map(newRow),
    direction(displaced) && sumRow("Change in the effects of the saved selections, where these edits replace them", displaced),
    sumRow("Against saved", change, { class: "total" }),
  ];

  return [
    card(`Saved in ${head.file}`, selections.saved.length ? table(["Reason", "Keys", "Effect", ""], selections.saved.map(savedRow)) : note("The project file has no selection.")),
    card(
      "Unsaved",
      head.unsaved ? table(["Segments", "Keys", "Effect", ""], unsavedRows) : note("Your edits appear here, as the selections that Save will write."),
      note("Each effect is on the reserve, after the selections above it."),
      head.unsaved > 0 && button("Discard every edit", () => request("edit", { kind: "discard" })),
    ),
  ];
}
