// The list of past jobs.

import { $, element, guarded, showStatus } from "./dom.js";
import { read } from "./service.js";

const PAGE_SIZE = 15;
const FILTERS = { kind: $("filter-kind"), status: $("filter-status"), asset_id: $("filter-asset") };
const rows = $("jobs").tBodies[0];
let listing = new AbortController();
let cursor = null;

/** The newest jobs that pass the filters or, given a cursor, the next page beneath them. */
export async function listJobs(after) {
  listing.abort();
  const { signal } = (listing = new AbortController());
  const filters = Object.entries(FILTERS).map(([name, field]) => [name, field.value]).filter(([, value]) => value);
  const query = new URLSearchParams([...filters, ["limit", PAGE_SIZE], ...(after ? [["cursor", after]] : [])]);
  let page = { jobs: [], next_cursor: null };
  let none = "";
  try {
    page = await read(`jobs?${query}`, { signal });
    none = filters.length ? "No job matches." : "No jobs yet.";
  } finally {
    // After a refusal too, so that the jobs of an earlier key do not stay on show.
    if (!signal.aborted) show(page, after, none);
  }
}

function show(page, after, none) {
  const focused = rows.contains(document.activeElement) && document.activeElement.hash;
  const added = page.jobs.map(row);
  if (after) rows.append(...added);
  else rows.replaceChildren(...added);
  cursor = page.next_cursor;
  $("jobs").hidden = !rows.children.length;
  $("no-jobs").textContent = rows.children.length ? "" : none;
  $("older").hidden = !cursor;
  markOpenJob();
  (after ? added[0]?.querySelector("a") : links().find((link) => link.hash === focused))?.focus();
}

const links = () => [...rows.querySelectorAll("a")];

export function markOpenJob() {
  for (const link of links()) link.setAttribute("aria-current", link.hash === location.hash);
}

function row(job) {
  const cells = [
    element("a", { href: `#job=${job.id}` }, job.asset_id ?? `Job ${job.id.slice(-8)}`),
    job.kind,
    showStatus(element("span"), job.status),
    new Date(job.created_at).toLocaleString([], { dateStyle: "medium", timeStyle: "medium" }),
  ];
  return element("tr", {}, ...cells.map((cell) => element("td", {}, cell)));
}

for (const field of Object.values(FILTERS)) field.onchange = guarded(() => listJobs());
$("refresh").onclick = guarded(() => listJobs());
$("older").onclick = guarded(() => listJobs(cursor));
