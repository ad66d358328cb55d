// Estimates side by side by origin, with their weights, loss ratios and overrides.

import { chart, COLOURS, INK } from "./charts.js";
import { h } from "./dom.js";
import { capital, less, money, over, parseNumber, parseSmall, percent, plain, short, sum } from "./format.js";
import { edit, setLocal, store } from "./store.js";
import { changeCell, details, form, grid, headings, labelled, note, numberInput, reserveName, rowHeading, select, staleness, toggles } from "./widgets.js";

const USUAL = /_chain_ladder$|^paid_bornhuetter_ferguson$|^blend$/;

export function estimatesPage() {
  const { head, page } = store.view;
  const ultimates = { ...details()?.ultimates, ...page.ultimates };
  const isWeighted = (name) => page.shares[name]?.some(Boolean);
  // Once shown, a column stays, so that taking its weight away does not move the others.
  const chosen = (store.local.columns ??= {});
  for (const name in page.titles) if (isWeighted(name)) chosen[name] = true;
  const names = Object.keys(page.titles).filter((name) => chosen[name] ?? (USUAL.test(name) && name in ultimates));

  const shown = store.local.shown ?? "reserve";
  const toDate = page.to_date[head.measures[0]];
  const figure = (ultimate, paid, exposure) => ({ reserve: less(ultimate, paid), ultimate, ratio: over(ultimate, exposure) })[shown];
  const figures = (values) => head.origins.map((_, at) => figure(values?.[at] ?? null, toDate[at], page.exposure[at]));
  const total = (values) => figure(values ? sum(values) : null, sum(toDate), sum(page.exposure));
  // Exposure other than premium gives a cost per unit, which is no percentage.
  const isPremium = figures(page.booked).every((value) => Math.abs(value) < 5);
  const format = shown !== "ratio" ? money : isPremium ? percent : (value) => (value == null ? "" : short(value));
  const options = [["reserve", reserveName()], ["ultimate", "Ultimate"], ...(page.has_exposure ? [["ratio", "Loss ratio"]] : [])];
  const title = options.find(([value]) => value === shown)[1];

  return [
    h(
      "section.card",
      { "aria-label": "Estimates" },
      h("div.toolbar", null, toggles("Figure", options, shown, (value) => setLocal({ shown: value })), h("p.note", null, "Type a weight beside an estimate; each origin's are scaled to add up to 1.")),
      estimateGrid(names, ultimates, { figures, total, format, title }),
      rangeForms(names),
    ),
    h(
      "div.columns",
      null,
      h(
        "section.card",
        null,
        chart({
          title: `${title} by origin`,
          labels: head.origins,
          height: 330,
          format: shown === "ratio" ? format : short,
          series: [
            ...names.map((name, at) => ({ name: page.titles[name], colour: COLOURS[at % COLOURS.length], dashed: at >= COLOURS.length, values: figures(ultimates[name]) })),
            { name: "Booked", kind: "dots", colour: INK, values: figures(page.booked) },
          ],
        }),
      ),
      everyEstimate(names, ultimates, (values) => format(total(values)), title),
    ),
  ];
}

function estimateGrid(names, ultimates, { figures, total, format, title }) {
  const { head, page, segment } = store.view;
  const columns = Object.fromEntries(names.map((name) => [name, figures(ultimates[name])]));
  const booked = figures(page.booked);
  const hasPrevious = page.previous.some((each) => each != null);
  const dimmed = (name) => !(name in page.ultimates) && staleness();

  function estimateCell(name, origin, at) {
    const share = page.shares[name]?.[at] ?? 0;
    // The other weights are read when the edit's turn comes, as one typed just before may be under way.
    const commit = (weight) =>
      edit("weights", () => {
        const latest = (store.view.segment === segment && store.view.page.weights) || page.weights;
        const { [page.override]: _, ...others } = latest[at];
        return { origins: [origin], weights: { ...others, [name]: weight ?? 0 } };
      });
    const input = numberInput(`Weight of ${page.titles[name]} in ${origin}`, plain(page.weights[at][name] || null), commit, { class: "weight" });
    return h("td.estimate", { class: share > 0 && "weighted", style: `--share:${100 * share}%` }, h("span", { class: dimmed(name) }, format(columns[name][at])), input);
  }

  function row(origin, at) {
    const override = page.shares[page.override]?.[at] ? money(page.booked[at]) : "";
    const lossRatio = numberInput(`Expected loss ratio of ${origin}`, plain(page.loss_ratios[at]), (typed) => edit("loss_ratio", { origins: [origin], loss_ratio: typed }), { class: "narrow" });
    const commit = (ultimate) => edit("ultimate", { origin, ultimate }, { everySegment: false });
    return h(
      "tr",
      null,
      rowHeading(origin),
      h("td.result", null, format(booked[at])),
      changeCell(page.booked[at] - page.saved[at]),
      names.map((name) => estimateCell(name, origin, at)),
      h("td", null, numberInput(`Ultimate by hand for ${origin}`, override, commit, { parse: parseNumber, class: ["wide", override && "typed"] })),
      page.has_exposure && h("td", { title: `Exposure ${money(page.exposure[at])}` }, lossRatio),
      head.measures.map((measure) => h("td.quiet", null, money(page.to_date[measure][at]))),
      hasPrevious && changeCell(less(page.booked[at], page.previous[at])),
    );
  }

  const titles = ["Origin", `Booked ${title.toLowerCase()}`, "Against saved", ...names.map((name) => page.titles[name])];
  titles.push("Ultimate by hand", page.has_exposure && "Expected loss ratio", ...head.measures.map(capital), hasPrevious && "Ultimate since last close");
  const totals = h(
    "tr.total",
    null,
    rowHeading("Total"),
    h("td.result", null, format(total(page.booked))),
    changeCell(sum(page.booked) - sum(page.saved)),
    names.map((name) => h("td.estimate-total", { class: dimmed(name) }, format(total(ultimates[name])))),
    h("td", null),
    page.has_exposure && h("td", null),
    head.measures.map((measure) => h("td", null, money(sum(page.to_date[measure])))),
    hasPrevious && changeCell(sum(page.booked.map((each, at) => less(each, page.previous[at]) ?? 0))),
  );
  // Keyed, so that a weight being typed cannot end up under another estimate when columns arrive.
  return grid("Estimates by origin", { class: "estimates", key: names.join() }, h("thead", null, headings(titles)), h("tbody", null, head.origins.map(row)), h("tfoot", null, totals));
}

function rangeForms(names) {
  const { head, page } = store.view;
  const [from, to] = [store.local.from ?? 0, store.local.to ?? head.origins.length - 1];
  const origins = head.origins.slice(Math.min(from, to), Math.max(from, to) + 1);
  const end = (label, key, value) => labelled(label, select(head.origins.map((each, at) => [at, each]), { value: String(value), onchange: (event) => setLocal({ [key]: +event.target.value }) }));
  const field = (label, name) => labelled(label, h("input", { name, key: name, inputmode: "decimal", autocomplete: "off" }));
  const weigh = (typed) => edit("weights", { origins, weights: Object.fromEntries(Object.entries(typed).map(([name, text]) => [name, parseSmall(text) ?? 0])) });
  return h(
    "div.several",
    null,
    h("div.fields", null, end("From origin", "from", from), end("To origin", "to", to)),
    form("Weights of several origins", weigh, [names.map((name) => field(page.titles[name], name)), h("button", null, "Set weights")]),
    page.has_exposure &&
      form("Loss ratio of several origins", ({ ratio }) => edit("loss_ratio", { origins, loss_ratio: parseSmall(ratio) }), [field("Expected loss ratio", "ratio"), h("button", null, "Set")]),
  );
}

function everyEstimate(names, ultimates, totalOf, title) {
  const { page } = store.view;
  const absent = details()?.absent ?? {};
  const box = (name) =>
    h("input", { type: "checkbox", checked: names.includes(name), disabled: !!page.shares[name]?.some(Boolean), onchange: (event) => setLocal({ columns: { ...store.local.columns, [name]: event.target.checked } }) });
  const row = (name) => h("tr", null, rowHeading(h("label.check", null, box(name), page.titles[name])), h("td", { class: staleness() }, totalOf(ultimates[name]) || h("small", null, name in ultimates ? "some origins only" : "fitted once it has weight")));
  const table = (listed) => h("table.list.tight", null, h("thead", null, headings("Show", title)), h("tbody", null, listed.map(row)));
  const methods = Object.keys(page.titles).filter((name) => name in ultimates);
  const models = page.models.filter((name) => !(name in ultimates));
  return h(
    "section.card",
    { "aria-label": "Every estimate" },
    h("h3", null, "Every estimate"),
    table(methods),
    models.length > 0 && h("details", null, h("summary", null, "Claim-level models"), table(models)),
    Object.keys(absent).length > 0 && h("details", null, h("summary", null, "Not available, and why"), h("ul", null, Object.entries(absent).map(([name, why]) => h("li", null, `${page.titles[name]}: ${why}.`)))),
  );
}
