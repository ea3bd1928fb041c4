// Every bridge of a programme, in a list and on a map that share their filters.

import { choice, fill, guarded, h, labelled } from "../common/dom.js";
import { address, inWords, remember, whole } from "../common/format.js";
import { keyField, read } from "../common/service.js";
import { pagedTable } from "../common/table.js";
import { amendments } from "./amendments.js";
import { bridgePanel } from "./bridge.js";
import { bridgeMap } from "./map.js";

/** @typedef {Schemas["PortfolioResult"]} Result */
/**
 * @typedef {object} Bridge
 * @property {string} id
 * @property {Schemas["BridgeOutlook"]} outlook
 * @property {Omit<Schemas["ProgrammeWork"], "calendar_year" | "inflated_cost">[]} listed its works in the fixed list, by year
 * @property {string} work the first of those, or else its likeliest next work
 * @property {number | null} year of that work
 * @property {string} words what a search looks in
 */

/** The latest result, which may take seconds to fetch. */
let held = { name: "", result: /** @type {Result | null} */ (null) };

/** @param {string} id @param {AbortSignal} signal */
async function resultOf(id, signal) {
  const name = `${id} ${keyField.value}`;
  if (held.name !== name) held = { name, result: await read(`v1/jobs/${id}/result`, { signal }) };
  return /** @type {Result} */ (held.result);
}

/** `2029`, or `year 2`. @param {Result} result @param {number} year from now */
export function yearName(result, year) {
  const first = result.years[0].calendar_year;
  return first ? String(first + year) : `year ${year}`;
}

/** Lower case with no accents, so that `brucke` finds `Brücke`. @param {string} text */
const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();

/** @param {Result} result @returns {Bridge[]} */
function bridgesOf(result) {
  // A result of an earlier release lists only this year's works.
  /** @type {Bridge["listed"]} */
  const works = result.programme ?? result.works.map((work) => ({ ...work, year: 0, funds: {} }));
  const isLook = (/** @type {{work: string}} */ { work }) => result.assumptions.inspection && work === "inspection";
  const byBridge = Map.groupBy(
    works.toSorted((a, b) => a.year - b.year),
    ({ bridge }) => bridge,
  );
  return Object.entries(result.bridges).map(([id, outlook]) => {
    const listed = byBridge.get(id) ?? [];
    const first = listed.find((work) => !isLook(work));
    const words = plain([id, outlook.name, outlook.route].filter(Boolean).join(" "));
    return { id, outlook, listed, work: first?.work ?? outlook.work ?? "", year: first?.year ?? outlook.year, words };
  });
}

/** @param {Bridge} bridge */
const isFirm = ({ listed, work, year }) => listed.some((each) => each.work === work && each.year === year);

/** @param {Bridge} bridge */
const statusOf = ({ outlook }) => outlook.why?.status.replaceAll("_", " ") ?? "";

/** What each filter looks at. @param {Result} result @returns {Record<string, (bridge: Bridge) => string>} */
const facetsOf = (result) => ({
  condition: ({ outlook }) => outlook.condition,
  work: ({ work }) => work || "none",
  year: ({ year }) => (year === null ? "" : yearName(result, year)),
  status: statusOf,
  owner: ({ outlook }) => outlook.owner ?? "",
  district: ({ outlook }) => outlook.district ?? "",
});

/** @param {Result} result @param {(bridge: Bridge) => HTMLElement} link */
function columnsOf(result, link) {
  /** @param {Bridge} bridge */
  const timing = (bridge) =>
    bridge.year === null ? "" : `${isFirm(bridge) ? "" : "likely "}${yearName(result, bridge.year)}`;
  /** @type {import("../common/table.js").Column<Bridge>[]} */
  const columns = [
    { title: "Bridge", cell: link, order: ({ id }) => id },
    { title: "Name", cell: ({ outlook }) => outlook.name, order: ({ outlook }) => outlook.name },
    {
      title: "Condition",
      cell: ({ outlook }) => h("span", { className: `condition ${outlook.condition}` }, outlook.condition),
      order: ({ outlook }) => ["poor", "fair", "good"].indexOf(outlook.condition),
    },
    { title: "m²", cell: ({ outlook }) => whole(outlook.area), order: ({ outlook }) => outlook.area, isFigure: true },
    { title: "Next work", cell: ({ work }) => work, order: ({ work }) => work || null },
    {
      title: "When",
      cell: timing,
      order: (bridge) => (bridge.year === null ? null : bridge.year + (isFirm(bridge) ? 0 : 0.5)),
    },
    { title: "Status", cell: statusOf, order: statusOf },
  ];
  return columns;
}

/** @param {Job} job @param {View} view */
export async function bridgesPane(job, view) {
  const { signal, query } = view;
  const result = await resultOf(job.id, signal);
  const [bridges, changes] = [bridgesOf(result), await amendments(job, result, view)];
  const facets = Object.entries(facetsOf(result));
  const panel = h("div");
  /** @type {((bridge: Bridge) => boolean) | null} */
  let isInView = null;
  if (!query.has("sort")) query.set("sort", "When");

  /** @param {Bridge | undefined} bridge @param {HTMLElement} [opener] gets the keyboard back when it is closed */
  function open(bridge, opener) {
    remember(view, "bridge", bridge?.id ?? "");
    map?.select(bridge);
    const close = () => {
      open(undefined);
      (opener?.isConnected ? opener : search).focus();
    };
    fill(panel, bridge && bridgePanel(bridge, result, changes, close));
    panel.querySelector("h2")?.focus();
  }

  /** @param {Bridge} bridge */
  function link(bridge) {
    const made = h("a", { href: address(["job", job.id, "bridges"], { bridge: bridge.id }) }, bridge.id);
    made.onclick = (event) => {
      if (event.ctrlKey || event.metaKey || event.shiftKey) return;
      event.preventDefault();
      open(bridge, made);
    };
    return made;
  }

  const hasNames = bridges.some(({ outlook }) => outlook.name);
  const list = pagedTable(
    "bridges",
    columnsOf(result, link).filter(({ title }) => hasNames || title !== "Name"),
    view,
  );

  function filter({ movesMap = true } = {}) {
    const words = plain(query.get("search") ?? "").split(/\s+/);
    const set = facets.filter(([name]) => query.get(name));
    const passing = bridges.filter(
      (bridge) =>
        words.every((word) => bridge.words.includes(word)) && set.every(([name, of]) => of(bridge) === query.get(name)),
    );
    if (movesMap) map?.show(passing);
    list.show(isInView ? passing.filter(isInView) : passing);
  }

  const onBounds = (/** @type {typeof isInView} */ test) => {
    isInView = test;
    filter({ movesMap: false });
  };
  const map = await bridgeMap(bridges, guarded(open), onBounds, signal);
  const search = h("input", { type: "search", value: query.get("search") ?? "", placeholder: "id, name or route" });
  search.oninput = () => {
    remember(view, "search", search.value.trim());
    filter();
  };
  const lists = facets.map(([name, of]) => {
    const values = [...new Set(bridges.map(of))].filter(Boolean).sort(new Intl.Collator([], { numeric: true }).compare);
    const pick = (/** @type {string} */ value) => {
      remember(view, name, value);
      filter();
    };
    return values.length > 1 && labelled(inWords(name), choice([["", "any"], ...values], query.get(name) ?? "", pick));
  });
  filter();
  const asked = query.get("bridge");
  const first = bridges.find(({ id }) => id === asked);
  if (first) open(first);
  else if (asked) fill(panel, h("p", { className: "warnings" }, `This programme has no bridge '${asked}'.`));
  return h(
    "div",
    {},
    h("div", { className: "row filters" }, labelled("Search", search), ...lists),
    h("div", { className: "register" }, h("div", { className: "beside" }, panel, map?.element), list.element),
    changes.element,
  );
}
