// The screen of a job: its progress, and then its report, tables and the views of its kind.

import { badge, button, fill, h, heading, hint, prose, row, tabs } from "../common/dom.js";
import { address, fileName, jobName, when } from "../common/format.js";
import { call, download, pause, Refusal, read } from "../common/service.js";
import { draftOf } from "../drafts/running.js";
import { loadSchemas, named, objectForm, propertyOf } from "../request/schema.js";
import { bridgesPane } from "./bridges.js";
import { rivalsPane } from "./comparison.js";
import { historyPane } from "./history.js";
import { isUnfinished, refill } from "./jobs.js";
import { reportOf } from "./report.js";
import { stepsPane } from "./steps.js";

const LEAST_POLL_MS = 250; // where a proxy ignores Prefer

/** @param {View} view @returns {Promise<Job>} */
const jobAt = ({ parts, signal }, headers = {}) => read(`v1/jobs/${encodeURIComponent(parts[0])}`, { signal, headers });

/** The report alone, for a tab of its own. @param {View} view */
export async function reportScreen(view) {
  const job = await jobAt(view);
  heading(jobName(job));
  const back = row(h("a", { href: address(["job", job.id]) }, "Back to the job"));
  fill(view.root, back, await reportOf(job, view.signal, true));
}

/** @param {Job} job */
function takesObservations(job) {
  const request = objectForm(named("JobRequest"), new Map([["kind", job.kind]])) ?? {};
  return Boolean(propertyOf(objectForm(propertyOf(request, "input") ?? {}, undefined) ?? {}, "observations"));
}

/** The views of a finished job, by the last part of their address. @param {Job} job */
function panesOf(job) {
  /** @type {Map<string, [string, (job: Job, view: View) => Promise<Child>]>} */
  const panes = new Map([["", ["Report", (own, { signal }) => reportOf(own, signal)]]]);
  if (job.kind === "action-plan") panes.set("", ["Plan", planPane]);
  if (job.kind === "portfolio") panes.set("bridges", ["Bridges", bridgesPane]).set("compare", ["Compare", rivalsPane]);
  if (takesObservations(job)) panes.set("history", ["History", historyPane]);
  return panes;
}

/** @param {Job} job @param {View} view */
async function planPane(job, view) {
  const [steps, report] = await Promise.all([stepsPane(job, view), reportOf(job, view.signal)]);
  report.append(steps);
  return report;
}

/** @param {Job} job @param {AbortSignal} signal */
function downloads(job, signal) {
  /** @param {string} part of the job's path @param {string} ending of the file's name */
  const saver = (part, ending = part, className = "link", label = ending) =>
    button(
      label,
      () => download(`v1/jobs/${job.id}/${part}`, fileName(jobName(job), `${job.id.slice(-6)}-${ending}`), signal),
      className,
    );
  const list = row();
  const more = h("details", {}, h("summary", {}, "Other downloads"), list);
  const listTables = async () => {
    /** @type {Schemas["TableList"]} */
    const { tables } = await read(`v1/jobs/${job.id}/tables`, { signal });
    const files = tables.map(({ name }) => saver(`tables/${name}.csv`, `${name}.csv`));
    fill(
      list,
      ...files,
      job.links.geojson && saver("bridges.geojson"),
      saver("result", "result.json"),
      saver("request", "request.json"),
    );
  };
  more.ontoggle = () => more.open && !list.children.length && button("", listTables).click();
  // The new tab takes the key from its opener.
  const alone = h("a", { href: address(["report", job.id]), target: "_blank", rel: "opener" }, "Open the report alone");
  return [
    saver("report", "report.html", "", "Save the report"),
    saver("workbook.xlsx", "workbook.xlsx", "", "Save the workbook"),
    alone,
    more,
  ];
}

/** @param {Job} job */
function trouble(job) {
  const back = job.parent_id && h("a", { href: address(["job", job.parent_id]) }, "Go back to the plan before it");
  if (job.status === "cancelled") return h("section", {}, h("p", {}, "The job was cancelled."), back);
  const faults = job.error?.errors.map(({ field, message }) => `${field ? `\`${field}\`: ` : ""}${message}`) ?? [];
  const lines = (faults.length ? faults : [job.error?.detail ?? ""]).map((text) => h("p", {}, ...prose(text)));
  return h("section", { className: "failure", role: "alert" }, h("h2", {}, "The job failed"), ...lines, back);
}

/** Shows a job's progress until it ends. @param {Job} first @param {View} view @param {(job: Job) => void} onState */
async function follow(first, view, /** @type {HTMLElement} */ body, onState) {
  const [bar, stage] = [h("progress", { max: 1, ariaLabel: "Progress" }), h("span")];
  const cancel = () =>
    call(`v1/jobs/${first.id}/cancel`, { method: "POST", signal: view.signal }).catch((error) => {
      if (!(error instanceof Refusal && error.status === 409)) throw error; // it has just ended
    });
  const note = hint("You can leave this page. The job goes on, and is listed under Jobs.");
  fill(body, h("section", {}, row(bar, stage, button("Cancel", cancel)), note));
  let job = first;
  while (isUnfinished(job)) {
    bar.value = job.progress.fraction;
    const percent = Math.floor(100 * job.progress.fraction);
    stage.textContent = job.status === "queued" ? "Waiting for a worker" : `${percent}% ${job.progress.stage}`;
    [job] = await Promise.all([jobAt(view, { Prefer: "wait=1" }), pause(LEAST_POLL_MS, view.signal)]);
    onState(job);
  }
  return job;
}

/** @param {View} view */
export async function jobScreen(view) {
  const { root, signal } = view;
  let [job] = await Promise.all([jobAt(view), loadSchemas(signal)]);
  const [status, actions, body] = [h("span", { role: "status" }), h("div", { className: "row actions" }), h("div")];
  const showStatus = (/** @type {Job} */ now) => refill(status, badge(now.status));

  const edit = async () => {
    location.hash = (await draftOf(job, signal)).address();
  };
  const remove = async () => {
    if (!confirm("Delete this job, with its request and result? This cannot be undone.")) return;
    await call(`v1/jobs/${job.id}`, { method: "DELETE", signal });
    location.hash = address(["jobs"]);
  };
  const facts = hint(
    `${job.kind}, submitted ${when(job.created_at)}${job.submitted_by ? ` by ${job.submitted_by}` : ""}. Job `,
    h("code", {}, job.id),
    job.batch_id && ", in ",
    job.batch_id && h("a", { href: address(["batch", job.batch_id]) }, "a batch"),
  );
  const [editor, remover] = [button("Edit and run again", edit), button("Delete", remove, "link")];
  fill(actions, editor, remover);
  showStatus(job);
  fill(root, h("div", { className: "job" }, row(heading(jobName(job)), status), facts, actions), body);

  if (isUnfinished(job)) job = await follow(job, view, body, showStatus);
  if (job.status !== "succeeded") {
    editor.className = "primary";
    return fill(body, trouble(job));
  }
  remover.before(...downloads(job, signal));
  const panes = panesOf(job);
  const [title, build] = panes.get(view.parts[1] ?? "") ?? [...panes.values()][0];
  /** @type {[string, string][]} */
  const links = [...panes].map(([name, [text]]) => [text, address(name ? ["job", job.id, name] : ["job", job.id])]);
  const waiting = hint("Drawing…");
  fill(body, panes.size > 1 && tabs(links, title), waiting);
  waiting.replaceWith(h("div", {}, await build(job, view)));
}
