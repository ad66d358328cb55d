// The triangle of amounts, and the claims behind one of its cells.

import { h } from "./dom.js";
import { capital, count, less, money } from "./format.js";
import { edit, link, setLocal, store } from "./store.js";
import { button, changeCell, grid, headings, measureToggles, note, rowHeading, toggles } from "./widgets.js";

export function openClaims(origin, age) {
  const { origins, ages, has_claims } = store.view.head;
  if (has_claims) location.hash = link({ origin: origins[origin], age: ages[age] });
}

export const closeClaims = () => (location.hash = link({}));

export function trianglePage() {
  const { head, page, measure } = store.view;
  const form = store.local.amounts ?? "cumulative";
  const hasApart = page.set_apart.some(Boolean);
  const cell = (row, origin, age) => {
    const amount = form === "cumulative" || !age ? row[age] : less(row[age], row[age - 1]);
    const isOpen = store.place.origin === head.origins[origin] && +store.place.age === head.ages[age];
    const label = `Claims of ${head.origins[origin]} at ${head.ages[age]} months, ${money(amount)}`;
    return h("td", { class: origin + age === head.origins.length - 1 && "latest" }, amount != null && head.has_claims ? button(money(amount), () => openClaims(origin, age), { class: "amount", "aria-label": label, "aria-pressed": isOpen }) : money(amount));
  };
  const row = (amounts, origin) =>
    h("tr", null, rowHeading(head.origins[origin]), amounts.map((_, age) => cell(amounts, origin, age)), hasApart && h("td", null, money(page.set_apart[origin] || null)), h("td.result", null, money(page.ultimate[origin])));
  return h(
    "section.card",
    { "aria-label": "Triangle" },
    h("div.toolbar", null, measureToggles(), toggles("Amounts", [["cumulative", "Cumulative"], ["incremental", "Incremental"]], form, (amounts) => setLocal({ amounts }))),
    grid(`${capital(measure)} amounts`, { class: "amounts" }, h("thead", null, headings("Origin", head.ages, hasApart && "Set apart", "Booked ultimate")), h("tbody", null, page.cumulative.map(row))),
    note("By age in months. ", head.has_claims && "Click a cell for the claims behind it. ", hasApart && "Claims set apart are outside the triangle, and in the ultimate."),
  );
}

export function claimsPanel() {
  const { claims, measure } = store.view;
  if (!claims) return null;
  const { origin, age } = store.place;
  const amounts = ({ before, after }) => [h("td", null, money(before)), h("td", null, money(after)), changeCell(after - before)];
  const switcher = ({ id, apart, named }) =>
    apart && !named ? "Large" : button(apart ? "Bring back" : "Set apart", () => edit("claim", { claim: id, excluded: !apart }, { everySegment: false }), { class: "small", "aria-label": `${apart ? "Bring back" : "Set apart"} claim ${id}` });
  const row = (claim) => h("tr", { class: claim.apart && "apart" }, rowHeading(claim.id, claim.closed === false && h("span.tag", null, "open")), amounts(claim), h("td", null, switcher(claim)));
  return h(
    "aside.claims",
    { "aria-label": "Claims" },
    h("div.toolbar", null, h("h2", null, `${capital(measure)} of ${origin} at ${age} months`), button("Hide", closeClaims, { "aria-label": "Hide the claims" })),
    h(
      "table.list",
      null,
      h("thead", null, headings("Claim", claims.earlier_age ? `At ${claims.earlier_age}` : "Before", `At ${age}`, "Movement", "")),
      h(
        "tbody",
        null,
        claims.claims.map(row),
        claims.others.count > 0 && h("tr", null, rowHeading(count(claims.others.count, "other")), amounts(claims.others), h("td", null)),
        h("tr.total", null, rowHeading("Triangle"), amounts(claims.total), h("td", null)),
      ),
    ),
    note("The largest movements first. A claim set apart leaves both triangles and is held at its latest amount."),
  );
}
