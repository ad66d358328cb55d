// The book by segment, and what needs a look.

import { chart, COLOURS, INK } from "./charts.js";
import { h } from "./dom.js";
import { capital, count, less, money, over, percent, signed } from "./format.js";
import { link, store } from "./store.js";
import { card, changeCell, details, headings, note, rangeOf, reserveName, rowHeading, staleness } from "./widgets.js";

export function overviewPage() {
  return [bySegment(), h("div.columns", null, needsALook(), h("section.card", null, byOrigin()))];
}

function bySegment() {
  const { head, page } = store.view;
  const { previous } = head;
  const blend = details()?.reserves.blend;
  const row = (name, at) => {
    const gap = less(head.reserve[at], blend?.[at]);
    const isTotal = at === head.segments.length;
    const title = isTotal ? name : h("a", { href: link({ page: "factors", segment: name }) }, name);
    return h(
      "tr",
      { class: isTotal && "total" },
      rowHeading(title, !isTotal && h("small.methods", null, page.booked_on[at].join(" · "))),
      h("td.booked", null, money(head.reserve[at])),
      h("td", { class: staleness(store.range), title: store.range?.note?.[at] }, rangeOf(at)),
      changeCell(head.reserve[at] - head.saved_reserve[at]),
      h("td", { class: staleness() }, money(blend?.[at])),
      h("td", { class: staleness() }, signed(gap), h("small", null, signed(over(gap, Math.abs(blend?.[at])), percent))),
      previous && [h("td", null, money(previous.reserve[at])), changeCell(previous.ultimate_change[at])],
      h("td.quiet", null, money(page.ultimate[at])),
      h("td.quiet", null, money(page.to_date[at])),
    );
  };
  const titles = ["Segment", reserveName(), "90% range", "Against saved", "Blend", "Booked less blend"];
  if (previous) titles.push(`${reserveName()} at last close`, "Change in ended origins");
  titles.push("Ultimate", capital(head.measures[0]));
  return card(
    "By segment",
    h("div.scroll", null, h("table.list", null, h("thead", null, headings(titles)), h("tbody", null, (head.segments.length > 1 ? [...head.segments, "Total"] : head.segments).map(row)))),
    note(
      "The blend weighs the triangle methods by their record, under the selected factors. ",
      store.range?.note?.at(-1) && `${store.range.note.at(-1)} `,
      previous?.last_ended && `The change in ended origins is that of the ultimate of origins up to ${previous.last_ended} since the close of ${previous.as_of}, exchange rates included. The report's prior-period development leaves exchange out, and also counts earlier accidents of an origin that was still open.`,
      !previous && "The output folder has no earlier close to compare with.",
    ),
  );
}

function needsALook() {
  const found = details();
  if (!found) return card("Needs a look", note(store.details?.error ? "Not available." : "Working it out…"));
  const side = (amount) => `${money(Math.abs(amount))} ${amount > 0 ? "above" : "below"}`;
  const sentences = {
    blend: (amount) => `the booked reserve is ${side(amount)} the blend.`,
    measures: (amount) => `the chain ladder on paid is ${side(amount)} that on incurred.`,
    ultimate_change: (amount) => `the ultimate of ended origins is ${side(amount)} the last close's.`,
  };
  const gap = ({ kind, segment, amount }) => [h("a", { href: link({ page: "estimates", segment }) }, segment), `: ${sentences[kind](amount)}`];
  const items = [...found.gaps.map(gap), ...found.alerts];
  const list = (findings, props) => h("ul.findings", props, findings.map((each) => h("li", null, each)));
  return card(
    "Needs a look",
    items.length ? list(items, { class: staleness() }) : note("Nothing stands out in the booking."),
    found.warnings.length > 0 && h("details", { open: !items.length }, h("summary", null, count(found.warnings.length, "data warning")), list(found.warnings)),
  );
}

function byOrigin() {
  const { head, page } = store.view;
  return chart({
    title: `${reserveName()} by origin`,
    labels: head.origins,
    height: 250,
    series: [
      head.unsaved > 0 && { name: "Saved", kind: "bars", colour: "#b9c4d2", values: page.saved_by_origin },
      { name: "Booked", kind: "bars", colour: COLOURS[0], values: page.by_origin },
      { name: "Blend", kind: "dots", colour: INK, values: details()?.blend_by_origin },
    ],
  });
}
