// One bridge of a programme: its ratings, forecast, works and reason, and the controls that overrule them.

import { button, choice, fill, h, hint, labelled, prose, row } from "../common/dom.js";
import { inWords, percent, whole } from "../common/format.js";
import { table } from "../common/table.js";
import { yearName } from "./bridges.js";

/** @typedef {import("./bridges.js").Bridge} Bridge */
/** @typedef {Schemas["PortfolioResult"]} Result */
/** @typedef {Awaited<ReturnType<typeof import("./amendments.js").amendments>>} Changes */

/** @param {Bridge} bridge @param {Result} result */
function works({ outlook, listed }, result) {
  const { work, year, why, next_inspection: inspection } = outlook;
  const items = listed.map((each) => {
    const funds = Object.entries(each.funds).filter(([, sum]) => sum > 0);
    const from =
      (result.funds ?? []).length > 1
        ? `, from ${funds.map(([id, sum]) => `${id} (${whole(sum)})`).join(" and ")}`
        : "";
    const lead = `${each.work} in ${yearName(result, each.year)}, for ${whole(each.cost)}${from}. `;
    return h("li", {}, h("b", {}, lead), ...prose(each.reason));
  });
  const likely =
    work === null || year === null
      ? `The chance that it gets no work by ${yearName(result, result.years.length - 1)} is ${percent(outlook.chance)}.`
      : `Its likeliest next work is ${work}, with a chance of ${percent(outlook.work_chance)}, around ${yearName(result, year)}.`;
  const isRepeated = listed.some(({ reason }) => reason === why?.reason);
  return [
    items.length > 0 && h("ul", {}, ...items),
    why && !isRepeated && h("p", {}, ...prose(why.reason)),
    !listed.some((each) => each.work === work) && h("p", {}, likely),
    inspection && h("p", {}, ...prose(inspection.reason)),
  ];
}

/** @param {string} id @param {Result} result */
function forecast(id, result) {
  const { forecast: all } = result;
  if (!all) return hint("This result has no forecast by bridge. Run it again to get one.");
  if (!Object.hasOwn(all.poor, id)) return hint("It has none of its own, since a flag slows its deterioration.");
  const years = all.years.map((year, at) => ({ year, good: all.good[id][at], poor: all.poor[id][at] }));
  /** @param {(typeof years)[0]} each */
  const bar = ({ good, poor }) => {
    const shares = Object.entries({ good, fair: 1 - good - poor, poor });
    const parts = shares.map(([name, share]) => {
      const part = h("span", { className: name });
      part.style.width = `${100 * share}%`;
      return part;
    });
    return h("div", { className: "shares", "aria-hidden": "true" }, ...parts);
  };
  // The chances come rounded, so a later 0 or 1 is only near that.
  const chance = (/** @type {number} */ value, /** @type {number} */ year) =>
    percent(year && (value === 0 || value === 1) ? Math.abs(value - 1e-4) : value);
  return table(
    "The forecast",
    [
      { title: "In", cell: ({ year }) => yearName(result, year) },
      { title: "Good", cell: ({ good, year }) => (years[0].good ? chance(good, year) : "0%"), isFigure: true },
      { title: "Poor", cell: ({ poor, year }) => (years[0].poor < 1 ? chance(poor, year) : "100%"), isFigure: true },
      { title: "Good, fair, poor", cell: bar },
    ],
    years,
  );
}

/** @param {Bridge} bridge @param {Result} result @param {Changes} changes */
function overruling(bridge, result, changes) {
  const ids = result.assumptions.works.map(({ id }) => id);
  const suggested = [bridge.work, bridge.outlook.why?.work ?? ""].find((id) => ids.includes(id)) ?? "";
  const work = choice(ids, suggested);
  /** @type {[string, string][]} */
  const years = result.years.slice(0, -1).map(({ year }) => [String(year), yearName(result, year)]);
  const year = choice(years, String(bridge.year ?? 0));
  const present = h("ul", { "aria-live": "polite" });

  /** @param {() => void} edit */
  const then = (edit) => () => {
    edit();
    list();
  };
  function list() {
    const items = changes.of(bridge.id).map(({ text, remove }) => {
      const remover = button("Remove", () => [then(remove)(), work.focus()], "link");
      return h("li", {}, `${text} `, Object.assign(remover, { ariaLabel: `Remove: ${text}` }));
    });
    fill(present, ...items);
  }

  list();
  return [
    row(labelled("Work", work), labelled("Year", year)),
    row(
      button(
        "Commit",
        then(() => changes.commit(bridge.id, work.value, Number(year.value))),
      ),
      button(
        "Exclude this work",
        then(() => changes.exclude(bridge.id, work.value)),
      ),
      button(
        "Exclude all works",
        then(() => changes.exclude(bridge.id, null)),
      ),
    ),
    present,
  ];
}

/** @param {Bridge} bridge @param {Result} result @param {Changes} changes @param {() => void} close */
export function bridgePanel(bridge, result, changes, close) {
  const { name, owner, district, route, traffic, posting, area, condition, ratings } = bridge.outlook;
  const facts = [
    `${whole(area)} m²`,
    owner && `owner ${owner}`,
    district && `district ${district}`,
    route && `route ${route}`,
    typeof traffic === "number" && `${whole(traffic)} vehicles a day`,
    posting !== "open" && posting,
  ];
  const rated = Object.entries(ratings).map(([part, rating]) => `${part} ${rating}`);
  const title = (/** @type {string} */ text) => h("h3", {}, text);
  const panel = h(
    "section",
    { className: "bridge", "aria-label": "The open bridge" },
    row(h("h2", { tabIndex: -1 }, name ? `${bridge.id}: ${name}` : bridge.id), button("Close", close, "link")),
    hint(facts.filter(Boolean).join(", ")),
    h(
      "p",
      {},
      h("span", { className: `condition ${condition}` }, inWords(condition)),
      ` as last rated: ${rated.join(", ")}.`,
    ),
    title("Works, and why"),
    ...works(bridge, result),
    title("Chances with no works"),
    forecast(bridge.id, result),
    h("div", { className: "overruling" }, title("Overrule the programme"), ...overruling(bridge, result, changes)),
  );
  panel.onkeydown = ({ key }) => void (key === "Escape" && close());
  return panel;
}
