// From a job to a draft, and from a draft to a job.

import { h } from "../common/dom.js";
import { address, counted, figure } from "../common/format.js";
import { readText, submit } from "../common/service.js";
import { Draft } from "../request/draft.js";
import { flat, laidOut, parse } from "../request/json.js";
import { supplyFiles } from "../request/uploads.js";

/** What tells a programme that has no name from its neighbours, such as `6,000,000 a year`. @param {Draft} draft */
function usualScenario({ input }) {
  const funds = input.at("funds").children.map((fund) => fund.at("yearly"));
  const total = (funds.length ? funds : [input.at("yearly_budget")]).reduce(
    (sum, each) => sum + Number(each.text || NaN),
    0,
  );
  const count = (/** @type {string} */ key, /** @type {string} */ noun) =>
    input.at(key).children.length ? [counted(input.at(key).children.length, noun)] : [];
  const money = Number.isNaN(total) ? "Varying budgets" : `${figure(total, 15)} a year`;
  const rules = [
    count("funds", "fund"),
    count("targets", "target"),
    count("committed", "promise"),
    count("excluded", "exclusion"),
  ];
  return [money, ...rules.flat()].join(", ");
}

/** The field for a programme's name. @param {Draft} draft */
export function scenarioField(draft) {
  const place = draft.root.at("metadata").at("scenario");
  const input = h("input", { value: place.text, maxLength: 100, placeholder: "a name, if you wish", size: 18 });
  input.oninput = () => (input.value.trim() ? place.set(input.value.trim()) : place.remove());
  return h("label", {}, "Scenario ", input);
}

/** A draft of a job's request, with the faults that its run found. @param {Job} job @param {AbortSignal} signal */
export async function draftOf(job, signal, /** @type {string | undefined} */ id = undefined) {
  const tree = parse(await readText(`v1/jobs/${job.id}/request`, { signal })) ?? null;
  const fileNames = Object.fromEntries(job.files.map((file) => [file.id, file.name ?? ""]));
  const draft = Draft.create(`${laidOut(tree)}\n`, { fileNames }, id);
  const scenario = draft.root.at("metadata").at("scenario");
  // The name was the old scenario's, and would be wrong for the next.
  if (
    job.kind === "portfolio" &&
    scenario.isGiven &&
    (job.status === "succeeded" || scenario.text === usualScenario(draft))
  ) {
    scenario.remove();
  }
  draft.markUntouched();
  draft.jobFaults = job.error?.errors ?? [];
  return draft;
}

/** Waits for edits that are under way, and uploads the files that it can. @param {Draft} draft */
export async function makeReady(draft, /** @type {AbortSignal} */ signal) {
  await Promise.all(draft.pending);
  if (await supplyFiles(draft, signal)) draft.redraw();
}

/** Submits a draft, and goes to its job. A faulty one throws a Refusal. @param {Draft} draft */
export async function runDraft(draft, /** @type {AbortSignal} */ signal, /** @type {string[]} */ ...view) {
  await makeReady(draft, signal);
  let { body } = draft;
  if (draft.kind === "portfolio" && draft.tree instanceof Map && !draft.root.at("metadata").at("scenario").text) {
    const metadata = draft.tree.get("metadata") ?? new Map();
    if (metadata instanceof Map) {
      body = flat(new Map(draft.tree).set("metadata", new Map(metadata).set("scenario", usualScenario(draft))));
    }
  }
  /** @type {Job} */
  const job = await submit("v1/jobs", body, signal);
  draft.notes.lastJob = job.id;
  draft.save();
  location.hash = address(["job", job.id, ...view]);
}
