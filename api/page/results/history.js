// What was known of a bridge, and when: the chain of jobs that leads to one, and on to the newest that continues it.

import { badge, h, hint, section } from "../common/dom.js";
import { address, figure, inPlainWords, when } from "../common/format.js";
import { read } from "../common/service.js";
import { table } from "../common/table.js";

/** @typedef {Schemas["HistoryLink"] & {result?: Schemas["PlanResult"]}} Link */

/** The newest job that continues this one, and has not failed or been cancelled. @param {string} id */
export async function continuationOf(id, /** @type {AbortSignal} */ signal) {
  /** @type {Schemas["JobList"]} */
  const { jobs } = await read(`v1/jobs?parent_id=${id}`, { signal });
  return jobs.find(({ status }) => status !== "failed" && status !== "cancelled");
}

/** The chain through this job. Where it forks afterwards, the newest branch that has not failed. @param {string} id */
async function chainThrough(id, /** @type {AbortSignal} */ signal) {
  let last = id;
  for (;;) {
    const next = await continuationOf(last, signal);
    if (!next) return /** @type {Link[]} */ ((await read(`v1/jobs/${last}/history`, { signal })).jobs);
    last = next.id;
  }
}

/** @param {Job} job @param {View} view */
export async function historyPane(job, { signal }) {
  const chain = await chainThrough(job.id, signal);
  const isPlan = job.kind === "action-plan";
  for (const link of chain.filter(({ status }) => isPlan && status === "succeeded")) {
    link.result = await read(`v1/jobs/${link.id}/result`, { signal });
  }
  /** @param {Link} link */
  const learnt = ({ observations, parent_id: parent }) =>
    h(
      "div",
      {},
      !parent && h("p", {}, "The first request"),
      ...(observations?.map((each) => h("p", {}, inPlainWords(each))) ?? ["Not recorded"]),
    );
  /** @param {Link} link */
  const opener = ({ id, status, continuations }) => {
    const aside = continuations.filter((each) => !chain.some((link) => link.id === each));
    return h(
      "div",
      {},
      status === "deleted" ? "deleted" : h("a", { href: address(["job", id]) }, id === job.id ? "This job" : "Open"),
      !["succeeded", "deleted"].includes(status) && badge(status),
      ...aside.map((each) => h("p", {}, h("a", { href: address(["job", each]) }, "Another continuation"))),
    );
  };
  /** @type {import("../common/table.js").Column<Link>[]} */
  const ofPlans = [
    { title: "pf", cell: ({ result }) => result?.prior.pf.toExponential(1), isFigure: true },
    { title: "beta", cell: ({ result }) => result?.prior.beta?.toFixed(2), isFigure: true },
    { title: "Next step", cell: ({ result }) => result && (result.optimal.sequence[0] ?? "none") },
    { title: "Expected cost", cell: ({ result }) => result && figure(result.optimal.expected_cost, 3), isFigure: true },
    { title: "Warnings", cell: ({ result }) => result && String(result.warnings.length), isFigure: true },
  ];
  const all =
    job.asset_id && h("a", { href: address(["jobs"], { search: job.asset_id }) }, `All jobs of ${job.asset_id}`);
  return section(
    "What was known when",
    table(
      "The chain of jobs",
      [
        { title: "When", cell: (link) => link.created_at && when(link.created_at) },
        { title: "By", cell: (link) => link.submitted_by },
        { title: "What was added", cell: learnt },
        ...(isPlan ? ofPlans : []),
        { title: "Job", cell: opener },
      ],
      chain,
    ),
    hint(isPlan && "Each job's report gives the errors of its figures. ", all),
  );
}
