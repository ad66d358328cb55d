// The frame of every page: the headline figures, the navigation and the shortcuts.

import { claimsPanel, closeClaims, trianglePage } from "./claims.js";
import { diagnosticsPage } from "./diagnostics.js";
import { announceClose, dialog, openDialog, reportLink, settleDialog } from "./dialogs.js";
import { h, patch } from "./dom.js";
import { estimatesPage } from "./estimates.js";
import { factorsPage } from "./factors.js";
import { capital, cents, count, money, over, percent, short, signed } from "./format.js";
import { overviewPage } from "./overview.js";
import { selectionsPage } from "./selections.js";
import { link, request, say, setLocal, start, store } from "./store.js";
import { button, direction, rangeOf, reserveName, settleTabStops, staleness } from "./widgets.js";

const SEGMENT_PAGES = { factors: "Link ratios", triangle: "Triangle", estimates: "Estimates", diagnostics: "Diagnostics" };
const PAGES = { overview: overviewPage, selections: selectionsPage, factors: factorsPage, triangle: trianglePage, estimates: estimatesPage, diagnostics: diagnosticsPage };

const isSegmentPage = () => store.place.page in SEGMENT_PAGES;
const segmentLink = (segment) => link({ segment, page: isSegmentPage() ? store.place.page : "factors" });

// With more origins than this, an edit's reserve is painted first and the page a frame later.
const MANY_ORIGINS = 20;
let drawn = {};

function render() {
  const app = document.getElementById("app");
  if (!store.view) return patch(app, [h("p.banner.bad", { role: "alert" }, store.message)]);
  const { head } = store.view;
  announceClose();
  document.title = `${head.unsaved ? "• " : ""}${head.name}, ${head.as_of}`;
  const tableWaits = head.origins.length > MANY_ORIGINS && drawn.content && head.revision !== drawn.revision;
  const content = tableWaits ? drawn.content : h("main", { key: store.place.page }, banners(), isSegmentPage() && segmentBar(), PAGES[store.place.page]());
  drawn = { content, revision: head.revision };
  patch(app, [masthead(), figures(), h("div.body", null, navigation(), content, claimsPanel()), toast(), dialog()]);
  if (tableWaits) requestAnimationFrame(() => setTimeout(render));
  else settleTabStops();
  settleDialog();
}

function masthead() {
  const { head } = store.view;
  const isClosing = head.close?.state === "running";
  const closeBlocked = head.sealed ? "This close is sealed" : head.unsaved > 0 && !isClosing && "Save or discard your edits first";
  return h(
    "header",
    null,
    h("h1", null, head.name, h("span", null, [head.as_of, head.currency].filter(Boolean).join(" · "))),
    h(
      "div.actions",
      null,
      head.has_report && reportLink("Report"),
      button("Keys", () => openDialog("keys")),
      button("Undo", () => request("undo"), { disabled: !head.can_undo }),
      button("Redo", () => request("redo"), { disabled: !head.can_redo }),
      button("Save…", () => openDialog("save"), { class: head.unsaved > 0 && "primary", disabled: !head.unsaved }),
      button(isClosing ? `Closing, ${Math.round((100 * head.close.done) / head.close.of)}%` : "Run the close…", () => openDialog("close"), { disabled: !!closeBlocked, title: closeBlocked }),
    ),
  );
}

/** Where the change in ended origins is not the report's prior-period development, the reason. */
function againstReport({ open_origin, has_exchange }) {
  const differences = [open_origin && `adds origin ${open_origin}`, has_exchange && "leaves out exchange"].filter(Boolean);
  return differences.length ? `; the report's prior-period development ${differences.join(" and ")}` : "";
}

function figures() {
  const { head } = store.view;
  const { range } = store;
  const [reserve, saved, { previous }] = [head.reserve.at(-1), head.saved_reserve.at(-1), head];
  const figure = (label, value, beside, props) => h("div", null, h("span", null, label), h("strong", props, value), h("small", null, beside));
  return h(
    "section.figures",
    { "aria-label": "The whole book" },
    figure(`Booked ${reserveName().toLowerCase()}`, money(reserve), head.has_reinsurance && "gross", { id: "reserve", title: cents(reserve), role: "status" }),
    figure("Against saved", signed(reserve - saved), head.unsaved ? `${signed(over(reserve - saved, Math.abs(saved)), percent)} · ${count(head.unsaved, "unsaved selection")}` : "nothing unsaved", { id: "change", class: direction(reserve - saved) }),
    figure("90% range", rangeOf(-1), range?.percentile?.at(-1) != null && `${Math.round(100 * range.percentile.at(-1))}% chance of being enough, by the blend`, { id: "range", class: staleness(range), title: range?.note?.at(-1) }),
    head.has_reinsurance && figure("Net of reinsurance", money(store.net?.net) || "…", store.net?.ceded != null && `${short(store.net.ceded)} ceded`, { id: "net", class: staleness(store.net) }),
    previous?.last_ended && figure(`Ultimate of origins to ${previous.last_ended}`, signed(previous.ultimate_change.at(-1)), `change since ${previous.as_of}${againstReport(previous)}`, { class: direction(previous.ultimate_change.at(-1)) }),
  );
}

function navigation() {
  const { head, segment } = store.view;
  const item = (href, isOpen, ...children) => h("a", { href, "aria-current": isOpen ? "page" : null }, children);
  const page = (name, ...children) => item(link({ page: name }), store.place.page === name, ...children);
  const segmentItem = (name, at) =>
    item(segmentLink(name), isSegmentPage() && name === segment, h("span", { title: name }, name), head.edited_segments.includes(name) && h("i.dot", { role: "img", "aria-label": "edited" }), h("small", null, short(head.reserve[at])));
  return h(
    "nav.side",
    { "aria-label": "Book" },
    page("overview", h("span", null, "Overview")),
    page("selections", h("span", null, "Selections"), head.unsaved > 0 && h("small.badge", null, head.unsaved)),
    h("h2", null, "Segments"),
    head.segments.map(segmentItem),
  );
}

function segmentBar() {
  const { head, segment } = store.view;
  const at = head.segments.indexOf(segment);
  const moved = head.reserve[at] - head.saved_reserve[at];
  const tab = ([page, title]) => h("a", { href: link({ page }), "aria-current": page === store.place.page ? "page" : null }, title);
  const box = h("input", { type: "checkbox", checked: !!store.local.everySegment, onchange: (event) => setLocal({ everySegment: event.target.checked }) });
  return h(
    "div.segment-bar",
    null,
    h("h2", null, segment),
    h("nav.tabs", { "aria-label": "Segment" }, Object.entries(SEGMENT_PAGES).map(tab)),
    head.segments.length > 1 && ["factors", "estimates"].includes(store.place.page) && h("label.check", { class: store.local.everySegment && "hint" }, box, "Edit every segment"),
    h("p", null, `${reserveName()} `, h("b", null, money(head.reserve[at])), direction(moved) && h("b", { class: direction(moved) }, ` ${signed(moved)}`), head.segments.length > 1 && h("small", { class: staleness(store.range) }, ` · ${rangeOf(at)}`)),
  );
}

function banners() {
  const { head } = store.view;
  return [
    head.changed_files.length > 0 && h("p.banner.warning", { role: "status" }, `${head.changed_files.join(", ")} changed since the workbench read the book. `, button("Reload", () => request("reload")), " Your edits are kept."),
    head.sealed && h("p.banner.warning", null, `The close of ${head.as_of} is sealed. Nothing that you do here changes it.`),
  ];
}

function toast() {
  const error = store.range?.error ?? store.details?.error ?? store.net?.error;
  const failure = error && `The other figures could not be made: ${error}`;
  const message = !store.local.dialog && (store.message ?? failure);
  return h("div.toast", { role: "alert" }, message && h("p.banner.bad", null, h("span", null, message.replace(/^[a-z]+ /, capital)), store.message && button("Dismiss", () => say(null))));
}

function onShortcut(event) {
  if (!store.view || store.local.dialog || event.altKey) return;
  const { head, segment, measure } = store.view;
  const field = event.target.closest("input:not([type=checkbox]), textarea, select");
  const key = event.key.toLowerCase();
  const act = (action) => action && (event.preventDefault(), action());
  if (event.ctrlKey || event.metaKey) {
    // While a number is half typed, undo is the field's own.
    const isTyping = field && field.value !== (field.shown.props.value ?? "");
    const history = !isTyping && { z: event.shiftKey ? "redo" : "undo", y: "redo" }[key];
    return act(history ? () => request(history) : key === "s" && (() => head.unsaved && openDialog("save")));
  }
  if (field) return;
  const go = (href) => () => (location.hash = href);
  const beside = (names, name, step) => names.at((names.indexOf(name) + step) % names.length);
  const shortcuts = {
    ...Object.fromEntries(Object.keys(SEGMENT_PAGES).map((page, at) => [at + 1, go(link({ page }))])),
    "[": go(segmentLink(beside(head.segments, segment, -1))),
    "]": go(segmentLink(beside(head.segments, segment, 1))),
    o: go(link({ page: "overview" })),
    s: go(link({ page: "selections" })),
    m: go(link({ measure: beside(head.measures, measure, 1) })),
    "?": () => openDialog("keys"),
    escape: store.message ? () => say(null) : store.view.claims && closeClaims,
  };
  act(shortcuts[key]);
}

addEventListener("keydown", onShortcut);
addEventListener("focusin", settleTabStops);
start(render);
