// The works that a user commits or excludes in a finished programme. They gather in a draft, which is then run.

import { button, fill, h, prose, row } from "../common/dom.js";
import { counted } from "../common/format.js";
import { Refusal, read } from "../common/service.js";
import { draftOf, runDraft, scenarioField } from "../drafts/running.js";
import { Draft } from "../request/draft.js";
import { flat, treeOf } from "../request/json.js";
import { inPageWords } from "../request/uploads.js";
import { yearName } from "./bridges.js";

/** @typedef {import("../request/place.js").Place} Place */

const LISTS = ["committed", "excluded"];
const FIRST_CALENDAR_YEAR = 1900;

/** @param {Job} job @param {Schemas["PortfolioResult"]} result @param {View} view */
export async function amendments(job, result, { signal, visit }) {
  const id = `after-${job.id}`;
  const draft = Draft.find(id) ?? (await draftOf(job, signal, id));
  const original = (await read(`v1/jobs/${job.id}/request`, { signal })).input;
  const [count, faults] = [h("b", { role: "status" }), h("ul")];
  const entries = () => LISTS.flatMap((list) => draft.input.at(list).children);
  const ofBridge = (/** @type {string} */ bridge) => entries().filter((each) => each.at("bridge").text === bridge);

  /** @param {Place} entry */
  function inWords(entry) {
    const named = (/** @type {string} */ text) =>
      Number(text) >= FIRST_CALENDAR_YEAR ? text : yearName(result, Number(text));
    const [work, until] = [entry.at("work").text, entry.at("until").text];
    if (entry.parent?.key === "excluded")
      return `Excluded: ${work || "all works"}${until && ` until ${named(until)}`}.`;
    const calendar = draft.input.at("first_year").isGiven && entry.at("calendar_year").text;
    return `Committed: ${work} in ${named(calendar || entry.at("year").text)}.`;
  }

  function show() {
    const key = (/** @type {string} */ list, /** @type {unknown} */ entry) => list + JSON.stringify(entry);
    const before = new Set(
      LISTS.flatMap((list) => (original[list] ?? []).map((/** @type {unknown} */ each) => key(list, each))),
    );
    const now = new Set(entries().map((each) => key(String(each.parent?.key), JSON.parse(flat(each.value)))));
    const changes =
      [...now].filter((each) => !before.has(each)).length + [...before].filter((each) => !now.has(each)).length;
    const rest = (/** @type {object} */ input) =>
      JSON.stringify({ ...input, committed: undefined, excluded: undefined });
    const isEdited = rest(original) !== rest(JSON.parse(flat(draft.input.value)));
    const edits = isEdited ? " and your other edits of the request" : "";
    count.textContent = `${counted(changes, "change")}${edits}, not yet in these figures`;
    element.hidden = changes === 0 && !isEdited;
    fill(faults);
  }

  /** Adds an entry in place of those of its bridge that it overrules. @param {(entry: Place) => boolean} overrules */
  function add(/** @type {string} */ list, /** @type {{bridge: string} & Record<string, unknown>} */ entry, overrules) {
    for (const old of ofBridge(entry.bridge).filter(overrules).reverse()) old.remove();
    draft.input.at(list).append(treeOf(entry));
  }

  async function run() {
    try {
      await runDraft(draft, visit, "bridges");
    } catch (error) {
      if (!(error instanceof Refusal) || !error.errors.length) throw error;
      const lines = error.errors.map((each) =>
        h("li", {}, `${each.field}: `, ...prose(inPageWords(draft, each).message)),
      );
      return fill(faults, ...lines);
    }
    Draft.discard(id); // its request is the new job's
  }

  const discard = () => {
    if (!confirm("Discard these changes?")) return;
    Draft.discard(id);
    window.dispatchEvent(new Event("hashchange"));
  };
  const element = h(
    "div",
    { className: "bar" },
    h("div", { role: "alert" }, faults),
    row(
      button("Run again", run, "primary"),
      scenarioField(draft),
      count,
      h("a", { href: draft.address() }, "Edit the whole request"),
      button("Discard", discard, "link"),
    ),
  );
  draft.addEventListener("change", show, { signal });
  show();
  return {
    element,
    /** @param {string} bridge */
    of: (bridge) => ofBridge(bridge).map((entry) => ({ text: inWords(entry), remove: () => entry.remove() })),
    /** @param {string} bridge @param {string} work @param {number} year from now */
    commit(bridge, work, year) {
      const first = result.years[0].calendar_year;
      add("committed", { bridge, work, year: (first ?? 0) + year }, (old) => ["", work].includes(old.at("work").text));
    },
    /** @param {string} bridge @param {string | null} work null for all */
    exclude(bridge, work) {
      add(
        "excluded",
        work === null ? { bridge } : { bridge, work },
        (old) => work === null || old.at("work").text === work,
      );
    },
  };
}
