// The steps of an action plan, each with a place for its result. A result makes the next plan.

import { button, choice, fill, guarded, h, hint, labelled, prose, row, section } from "../common/dom.js";
import { address, figure, percent } from "../common/format.js";
import { Refusal, read, readText, submit } from "../common/service.js";
import { inBrowser } from "../common/storage.js";
import { table } from "../common/table.js";
import { previewOf, rangeText } from "../drafts/structure.js";
import { Digits, flat, isNumber } from "../request/json.js";
import { helpOf, named } from "../request/schema.js";
import { continuationOf } from "./history.js";

/** @typedef {Schemas["PlanInput"]["actions"][number]} Action */
/** @typedef {{action: Action, step?: Schemas["Step"], place?: number}} Line */

const FOR_THE_RECORD = new Map([
  ["observed_at", "Date"],
  ["source", "By whom"],
  ["note", "Note"],
]);

/** What is no number goes to the service as text, and the service gives the cure. @param {string} text */
const typed = (text) => (isNumber(text.trim()) ? new Digits(text.trim()) : text.trim());

/** What the user has typed for a job, which the browser keeps. @param {Job} job */
function jotter(job) {
  const name = `readings:${job.id}`;
  /** @type {Record<string, string>} */
  const kept = inBrowser.recall(name) ?? {};
  /** @template {HTMLInputElement | HTMLSelectElement} Control @param {string} key @param {Control} control */
  return (key, control) => {
    if (Object.hasOwn(kept, key)) control.value = kept[key];
    control.addEventListener("input", () => inBrowser.keep(name, Object.assign(kept, { [key]: control.value })));
    return control;
  };
}

/**
 * The controls for an action's result, and the fields of the observation that they give.
 * @param {Line} line
 * @param {ReturnType<typeof jotter>} kept
 * @param {Schemas["PlanResult"]} result
 * @returns {{controls: HTMLElement[], fields: () => [string, Value][]}}
 */
function resultControls({ action }, kept, result) {
  /** @template {HTMLInputElement | HTMLSelectElement} Control @param {string} label @param {Control} control */
  const withName = (label, control) =>
    kept(`${action.id}/${label}`, Object.assign(control, { ariaLabel: `${action.id}: ${label}` }));
  const box = (/** @type {string} */ label) =>
    withName(label, h("input", { size: 9, inputMode: "text", autocomplete: "off" }));
  if ("quantity" in action) {
    const count = action.repeats ?? 1;
    const labels = Array.from(
      { length: count },
      (_, at) => `${action.quantity}${count > 1 ? `, reading ${at + 1}` : ""}`,
    );
    const boxes = labels.map(box);
    const values = () => boxes.map(({ value }) => typed(value));
    return {
      controls: boxes.map((each, at) => labelled(labels[at], each)),
      fields: () => [count > 1 ? ["values", values()] : ["value", values()[0]]],
    };
  }
  if (action.type === "inspection") {
    const finding = withName("Finding", choice(["", ...Object.keys(action.outcomes)], ""));
    return { controls: [labelled("Finding", finding)], fields: () => [["outcome", finding.value]] };
  }
  if (action.type !== "load_test") return { controls: [], fields: () => [] };
  const load = box("Load applied");
  const planned = result.best_proof_loads?.find((each) => each.action === action.id)?.load ?? action.proof_load;
  if (typeof planned === "number") load.placeholder = figure(planned);
  const survived = withName("Survived", choice(["", "yes", "no"], ""));
  return {
    controls: [labelled("Load applied", load), labelled("Survived", survived)],
    fields() {
      /** @type {[string, Value][]} */
      const fields = survived.value ? [["survived", survived.value === "yes"]] : [];
      return load.value.trim() ? [...fields, ["proof_load", typed(load.value)]] : fields;
    },
  };
}

/** @param {Job} job @param {View} view */
export async function stepsPane(job, { signal, visit }) {
  /** @type {[string, Schemas["PlanResult"], Job | undefined]} */
  const [request, result, newer] = await Promise.all([
    readText(`v1/jobs/${job.id}/request`, { signal }),
    read(`v1/jobs/${job.id}/result`, { signal }),
    continuationOf(job.id, signal),
  ]);
  /** @type {Schemas["PlanInput"]} */
  const input = JSON.parse(request).input;
  const kept = jotter(job);
  const done = new Set(input.observations?.map(({ action }) => String(action)));
  const open = input.actions.filter(({ id }) => !done.has(String(id)));
  const record = [...FOR_THE_RECORD].map(([key, label]) => {
    const control = kept(key, h("input", { type: key === "observed_at" ? "date" : "text" }));
    control.title = helpOf(named("Observation").properties?.[key] ?? {});
    return { key, control, element: labelled(label, control) };
  });
  /** Each action's element for the range of its quantity. @type {Map<string, HTMLElement>} */
  const ranges = new Map();

  /** @param {Line} line */
  function resultCell(line) {
    const id = String(line.action.id);
    const { controls, fields } = resultControls(line, kept, result);
    const [fault, range] = [h("div", { role: "alert" }), hint()];
    ranges.set(id, range);
    const send = async () => {
      const notes = record.filter(({ control }) => control.value.trim());
      /** @type {Fields} */
      const observation = new Map([["action", id], ...fields()]);
      for (const { key, control } of notes) observation.set(key, control.value.trim());
      try {
        const next = await submit(`v1/jobs/${job.id}/observations`, flat(observation), visit);
        location.hash = address(["job", next.id]);
      } catch (error) {
        if (!(error instanceof Refusal) || !error.errors.length) throw error;
        fill(fault, ...error.errors.map(({ message }) => h("p", { className: "fault" }, ...prose(message))));
      }
    };
    const sender = button(controls.length ? "Plan again" : "Done: plan again", send, line.place === 1 ? "primary" : "");
    sender.ariaLabel = `${sender.textContent} after ${id}`;
    const cell = h("div", {}, row(...controls, sender), range, fault);
    cell.onkeydown = ({ key, target }) =>
      void (key === "Enter" && target instanceof HTMLInputElement && sender.click());
    return cell;
  }

  /** @type {import("../common/table.js").Column<Line>[]} */
  const columns = [
    { title: "Step", cell: ({ action, place }) => h("b", {}, `${place ? `${place}. ` : ""}${action.id}`) },
    { title: "Cost", cell: ({ step }) => step && figure(step.cost), isFigure: true },
    { title: "Chance needed", cell: ({ step }) => step && percent(step.p_reach), isFigure: true },
    { title: "Its result", cell: resultCell },
  ];
  const planned = result.optimal.steps.flatMap((step, at) => {
    const action = open.find(({ id }) => String(id) === step.action);
    return action ? [{ action, step, place: at + 1 }] : [];
  });
  const others = open.filter((action) => !planned.some((line) => line.action === action)).map((action) => ({ action }));
  guarded(async () => {
    for (const [id, range] of Object.entries((await previewOf(request, signal))?.measured ?? {})) {
      ranges.get(id)?.append(`Before any observation, the model gave it a 90% range of ${rangeText(range)}.`);
    }
  })();
  const element = section(
    "When a result comes in",
    newer &&
      h(
        "p",
        { className: "warnings" },
        "A later result has been recorded. ",
        h("a", { href: address(["job", newer.id]) }, "Open the newer plan"),
      ),
    planned.length ? table("The steps", columns, planned) : hint("The plan has no step. The report says why."),
    others.length > 0 &&
      h(
        "details",
        {},
        h("summary", {}, "Another action was done"),
        table("The other actions", [columns[0], columns[3]], others),
      ),
    open.length > 0 && row(...record.map((each) => each.element)),
  );
  element.className = "steps";
  return element;
}
