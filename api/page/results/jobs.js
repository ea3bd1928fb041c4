// The lists of jobs and of batches, which keep themselves up to date.

import { badge, button, byId, choice, fill, guarded, h, heading, hint, labelled, row, section } from "../common/dom.js";
import { address, counted, jobName, remember, when } from "../common/format.js";
import { latest, pause, read } from "../common/service.js";
import { table } from "../common/table.js";
import { kinds, loadSchemas, named } from "../request/schema.js";

const PAGE_SIZE = 25;
const MOST_LISTED = 1000;
const REFRESH_MS = 2000;

/** @param {{status: string}} work a job or a batch */
export const isUnfinished = ({ status }) => status === "queued" || status === "running";

/** Says beside the link to the jobs whether any is at work, until none is. @param {AbortSignal} signal */
export async function countUnfinished(signal) {
  for (let isBusy = true; isBusy; await pause(REFRESH_MS, signal)) {
    const asked = ["running", "queued"].map((status) => read(`v1/jobs?status=${status}&limit=20`, { signal }));
    /** @type {Schemas["JobList"][]} */
    const lists = await Promise.all(asked);
    const count = lists.reduce((sum, { jobs }) => sum + jobs.length, 0);
    isBusy = count > 0;
    byId("unfinished").textContent = isBusy
      ? ` (${count}${lists.some((each) => each.next_cursor) ? "+" : ""} at work)`
      : "";
  }
}

/** Fills an element, unless it already reads the same, and leaves the keyboard where it was. */
export function refill(/** @type {HTMLElement} */ element, /** @type {Child[]} */ ...children) {
  const fresh = h("div", {}, ...children);
  if (fresh.innerHTML === element.innerHTML) return;
  const controls = () => /** @type {HTMLElement[]} */ ([...element.querySelectorAll("a, button")]);
  const nameOf = (/** @type {Element} */ control) => control.getAttribute("href") ?? control.textContent;
  const focused = controls().find((control) => control === document.activeElement);
  fill(element, ...fresh.childNodes);
  if (focused)
    controls()
      .find((control) => nameOf(control) === nameOf(focused))
      ?.focus();
}

/** @type {import("../common/table.js").Column<Job>[]} */
export const JOB_COLUMNS = [
  { title: "Job", cell: (job) => h("a", { href: address(["job", job.id]) }, jobName(job)) },
  { title: "Kind", cell: (job) => job.kind },
  { title: "Status", cell: (job) => badge(job.status) },
  { title: "Submitted", cell: (job) => when(job.created_at) },
  { title: "By", cell: (job) => job.submitted_by },
  { title: "Id", cell: (job) => h("code", {}, job.id.slice(-6)) },
];

/** @type {import("../common/table.js").Column<Schemas["BatchState"]>[]} */
const BATCH_COLUMNS = [
  { title: "Batch", cell: ({ id, total }) => h("a", { href: address(["batch", id]) }, counted(total, "bridge")) },
  { title: "Status", cell: ({ status }) => badge(status) },
  { title: "Submitted", cell: (batch) => when(batch.created_at) },
  { title: "Id", cell: ({ id }) => h("code", {}, id.slice(-6)) },
];

/** @param {View} view */
export async function jobsScreen(view) {
  const { root, signal, query } = view;
  await loadSchemas(signal);
  const [jobList, batchList] = [h("div"), h("div")];
  let most = PAGE_SIZE;

  const load = latest(
    signal,
    async (own) => {
      const filters = ["search", "kind", "status"]
        .map((name) => [name, query.get(name) ?? ""])
        .filter(([, value]) => value);
      const showMore = () => {
        most = Math.min(4 * most, MOST_LISTED);
        guarded(load)();
      };
      for (let isBusy = true; isBusy; await pause(REFRESH_MS, own)) {
        /** @type {[Schemas["JobList"], Schemas["BatchList"]]} */
        const [{ jobs, next_cursor: hasMore }, { batches }] = await Promise.all([
          read(`v1/jobs?${new URLSearchParams([...filters, ["limit", String(most)]])}`, { signal: own }),
          read(`v1/batches?limit=${most}`, { signal: own }),
        ]);
        const more = most < MOST_LISTED ? button("Show older jobs", showMore) : hint("Search to find older jobs.");
        const none = hint(filters.length ? "No job matches." : "There is no job yet.");
        refill(jobList, jobs.length ? table("The jobs", JOB_COLUMNS, jobs) : none, hasMore && row(more));
        refill(batchList, batches.length > 0 && section("Batches", table("The batches", BATCH_COLUMNS, batches)));
        isBusy = [...jobs, ...batches].some(isUnfinished);
      }
    },
    150,
  );

  /** @param {string} name */
  const filter = (name) => (/** @type {string} */ value) => {
    remember(view, name, value);
    guarded(load)();
  };
  const search = h("input", { type: "search", value: query.get("search") ?? "", maxLength: 200 });
  search.oninput = () => filter("search")(search.value.trim());
  const statuses = named("JobState").properties?.status.enum?.map(String) ?? [];
  const filters = row(
    labelled("Part of a name", search),
    labelled("Kind", choice([["", "any"], ...kinds()], query.get("kind") ?? "", filter("kind"))),
    labelled("Status", choice([["", "any"], ...statuses], query.get("status") ?? "", filter("status"))),
    button("Refresh", () => void guarded(load)()),
  );
  fill(root, heading("Jobs"), h("section", {}, filters, jobList), batchList);
  await load();
}
