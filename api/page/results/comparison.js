// Two programmes side by side.

import { button, fill, h, heading, hint, row, section, sentences } from "../common/dom.js";
import { address, fileName, inPlainWords, jobName, percent, when, whole } from "../common/format.js";
import { download, read } from "../common/service.js";
import { pagedTable, table } from "../common/table.js";
import { JOB_COLUMNS } from "./jobs.js";

/** @typedef {Schemas["Comparison"]} Comparison */
/** @typedef {Schemas["Difference"]} Difference */
/** @template Row @typedef {import("../common/table.js").Column<Row>} Column */

const MOST_RIVALS = 200;
const CHANGES = /** @type {const} */ ({
  added: "only in B",
  dropped: "only in A",
  moved: "moved",
  repriced: "repriced",
  passed: "before the later one starts",
  beyond: "beyond the other's list",
});

/** The other programmes, to pick one from. Those of the same asset come first. @param {Job} job @param {View} view */
export async function rivalsPane(job, { signal }) {
  /** @type {Schemas["JobList"]} */
  const { jobs } = await read(`v1/jobs?kind=portfolio&status=succeeded&limit=${MOST_RIVALS}`, { signal });
  const isAlike = (/** @type {Job} */ other) => Number(other.asset_id === job.asset_id);
  const others = jobs.filter(({ id }) => id !== job.id).sort((a, b) => isAlike(b) - isAlike(a));
  /** @param {Job} other */
  const link = (other) => {
    const ids = other.created_at < job.created_at ? [other.id, job.id] : [job.id, other.id];
    return h("a", { href: address(["compare", ...ids]) }, jobName(other));
  };
  const columns = [{ title: "Compare with", cell: link }, ...JOB_COLUMNS.slice(3)];
  const none = hint("There is no other programme yet. Change this one with 'Edit and run again'.");
  return section("Compare two scenarios", others.length ? table("The other programmes", columns, others) : none);
}

/** @param {{year: number, calendar_year: number | null}} each */
const yearOf = (each) => String(each.calendar_year ?? `year ${each.year}`);

/**
 * Columns for A, B and the change.
 * @template Row
 * @param {string} title
 * @param {(row: Row) => Difference} of
 * @param {boolean} isShare
 * @returns {Column<Row>[]}
 */
function sideBySide(title, of, isShare = false) {
  const said = (/** @type {number | null} */ value) =>
    value === null ? "" : isShare ? percent(value, 1) : whole(value);
  const changed = (/** @type {number | null} */ change) => {
    if (change === null) return "";
    const size = isShare ? `${Math.abs(100 * change).toFixed(1)} points` : whole(Math.abs(change));
    return /[1-9]/.test(size) ? `${change > 0 ? "+" : "−"}${size}` : "0";
  };
  return [
    { title: `${title}: A`, cell: (each) => said(of(each).a), isFigure: true },
    { title: `${title}: B`, cell: (each) => said(of(each).b), isFigure: true },
    { title: "B less A", cell: (each) => changed(of(each).change), isFigure: true },
  ];
}

/** @param {Comparison} comparison @param {Job[]} jobs A and B @param {View} view */
function worksSection({ works }, jobs, view) {
  const rows = Object.entries(CHANGES).flatMap(([key, change]) => {
    return works[/** @type {keyof CHANGES} */ (key)].map((work) => ({ ...work, change }));
  });
  const listed = (/** @type {Schemas["ListedWork"] | null} */ work) => work && `${yearOf(work)}, ${whole(work.cost)}`;
  /** @type {Column<(typeof rows)[0]>[]} */
  const columns = [
    {
      title: "Bridge",
      cell: ({ bridge, b }) => h("a", { href: address(["job", jobs[b ? 1 : 0].id, "bridges"], { bridge }) }, bridge),
      order: ({ bridge }) => bridge,
    },
    { title: "Name", cell: ({ name }) => name, order: ({ name }) => name },
    { title: "Work", cell: ({ work }) => work, order: ({ work }) => work },
    { title: "Change", cell: ({ change }) => change, order: ({ change }) => change },
    { title: "In A", cell: ({ a }) => listed(a), order: ({ a }) => a?.year ?? null, isFigure: true },
    { title: "In B", cell: ({ b }) => listed(b), order: ({ b }) => b?.year ?? null, isFigure: true },
    { title: "What B says", cell: ({ reason }) => h("span", { className: "reason" }, reason) },
  ];
  const list = pagedTable("changed works", columns, view);
  list.show(rows);
  return section("Works", hint(`The same in both: ${whole(works.unchanged)}.`), rows.length > 0 && list.element);
}

/** @param {Comparison} comparison */
function conditionSection({ condition }) {
  /** @param {Schemas["TargetOutcome"] | null} target */
  const outcome = (target) =>
    target
      ? `${target.met ? "met" : "missed"}: ${percent(target.worst_share, 1)} ${target.condition} at worst, for a limit of ${percent(target.limit, 1)}`
      : "not set";
  /** @type {Column<Schemas["ConditionYear"]>[]} */
  const years = [
    { title: "Year", cell: yearOf },
    ...sideBySide("Poor area", (/** @type {Schemas["ConditionYear"]} */ each) => each.poor_area_share, true),
    ...sideBySide("Good area", (/** @type {Schemas["ConditionYear"]} */ each) => each.good_area_share, true),
  ];
  const errors = condition.years.flatMap((each) => each.poor_area_share_std_errors.map((error) => error ?? 0));
  /** @type {Column<Schemas["TargetChange"]>[]} */
  const targets = [
    { title: "Target", cell: ({ id }) => id },
    { title: "A", cell: ({ a }) => outcome(a) },
    { title: "B", cell: ({ b }) => outcome(b) },
  ];
  return section(
    "Condition",
    condition.targets.length > 0 && table("The targets", targets, condition.targets),
    table("The shares of deck area", years, condition.years),
    hint(
      `Expected shares of deck area. The standard error of a poor share is at most ${(100 * Math.max(0, ...errors)).toPrecision(1)} points.`,
    ),
  );
}

/** @param {Comparison} comparison */
function moneySection({ money }) {
  /** @type {Column<Schemas["MoneyYear"]>[]} */
  const columns = [
    { title: "Year", cell: yearOf },
    ...sideBySide("Available", (/** @type {Schemas["MoneyYear"]} */ each) => each.available),
    ...sideBySide("Expected spending", (/** @type {Schemas["MoneyYear"]} */ each) => each.spent),
  ];
  const funds = money.funds.map(({ id, years }) =>
    h("details", {}, h("summary", {}, `Fund ${id}`), table(`Fund ${id}`, columns, years)),
  );
  return section("Money", table("All funds", columns, money.years), ...(funds.length > 1 ? funds : []));
}

/** @param {View} view */
export async function comparisonScreen(view) {
  const { root, signal } = view;
  const [a, b] = [0, 1].map((at) => encodeURIComponent(view.parts[at] ?? ""));
  const path = `v1/jobs/${a}/compare?with=${b}`;
  /** @type {[Comparison, Job, Job]} */
  const [comparison, ...jobs] = await Promise.all([
    read(path, { signal }),
    read(`v1/jobs/${a}`, { signal }),
    read(`v1/jobs/${b}`, { signal }),
  ]);
  const sides = jobs.map((job, at) =>
    section(
      at ? "B" : "A",
      h("a", { href: address(["job", job.id]) }, jobName(job)),
      hint(`Submitted ${when(job.created_at)}`),
    ),
  );
  /** @type {Column<Schemas["InputChange"]>[]} */
  const inputs = [
    { title: "Field", cell: ({ field }) => field },
    { title: "A", cell: (each) => inPlainWords(each.a) },
    { title: "B", cell: (each) => inPlainWords(each.b) },
  ];
  const save = () => download(path, fileName(jobs.map(jobName).join("-and-"), "comparison.json"), signal);
  fill(
    root,
    row(
      heading("Two scenarios"),
      h("a", { href: address(["compare", b, a]) }, "Swap A and B"),
      button("Save as JSON", save, "link"),
    ),
    h("div", { className: "cards" }, ...sides),
    section(
      "What changes from A to B",
      sentences(comparison.summary, "summary"),
      sentences(comparison.warnings, "warnings"),
    ),
    section(
      "Inputs",
      comparison.inputs.length
        ? table("The inputs that differ", inputs, comparison.inputs)
        : hint("They are the same."),
    ),
    worksSection(comparison, jobs, view),
    conditionSection(comparison),
    moneySection(comparison),
  );
}
