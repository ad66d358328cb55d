// How one segment's claims develop and are handled, as charts.

import { chart, COLOURS, fading } from "./charts.js";
import { h } from "./dom.js";
import { capital, percent, short } from "./format.js";
import { store } from "./store.js";

const YEARS_SHOWN = 4;
// A title, a caption and a format. The first have a line for each of the youngest ages.
const BY_AGE = {
  paid_to_incurred: ["Paid as a share of incurred", "It rises with faster settlement, and falls with stronger case reserves.", percent],
  closure_rate: ["Closed as a share of reported claims", "Lines that rise towards the right mean faster settlement.", percent],
  average_case_reserve: ["Case reserve per open claim", "A rise beyond inflation can mean stronger reserves, or that small claims close sooner."],
  average_cost: ["Cost to date per reported claim", "Origins compared at the same age."],
  reported_count: ["Reported claims", "Origins compared at the same age."],
  nil_rate: ["Closed at no cost, as a share of closed claims", "A change here moves the average cost.", percent],
};
const BY_ORIGIN = {
  calendar_trend: ["Payments against the average factors, by calendar period", "Above zero, earlier origins paid more in that period than the average factors expect.", percent],
  ultimate_average_cost: ["Booked ultimate per claim", "Claims closed at no cost count too."],
  ultimate_loss_ratio: ["Booked ultimate per unit of exposure", "Of the exposure that the booking uses."],
  frequency: ["Ultimate claims per unit of exposure", "Of the exposure that the booking uses."],
};

export function diagnosticsPage() {
  const { head, page } = store.view;
  const perYear = head.ages.length > 1 ? 12 / (head.ages[1] - head.ages[0]) : 1;
  const ages = head.ages.map((_, at) => at).filter((at) => (at + 1) % perYear === 0).slice(0, YEARS_SHOWN);
  const last = head.origins.length - 1;

  const development = ([measure, rows]) =>
    chart({
      title: `${capital(measure)} by age in months`,
      caption: "A line for each origin. The darker, the more recent.",
      labels: head.ages,
      including: [0],
      height: 250,
      series: rows.map((values, at) => ({ name: head.origins[at], values, colour: fading(at, rows.length), unlisted: at > 0 && at < last })),
    });
  const byOrigin = (described, found, seriesOf) =>
    Object.entries(described).map(([name, [title, caption, format = short]]) => found[name] && chart({ title, caption, format, height: 250, labels: head.origins, series: seriesOf(found[name], title) }));
  const charts = [
    ...Object.entries(page.amounts).map(development),
    ...byOrigin(BY_AGE, page.by_age, (rows) => ages.map((age, at) => ({ name: `${head.ages[age]} months`, colour: COLOURS[at], values: rows.map((row) => row[age]) }))),
    ...byOrigin(BY_ORIGIN, page.by_origin, (values, name) => [{ name, values, kind: "bars", colour: COLOURS[0] }]),
  ];
  return h("div.gallery", null, charts.filter(Boolean).map((each) => h("section.card", null, each)));
}
