// The screen of a draft: its form or its text, and a bar with its faults, help and the button that runs it.

import { button, fill, focusIn, guarded, h, heading, hint, notify, prose, row, section, tabs } from "../common/dom.js";
import { address, counted } from "../common/format.js";
import { latest, post, Refusal } from "../common/service.js";
import { Draft } from "../request/draft.js";
import { keysOf } from "../request/outline.js";
import { helpOf, kinds, loadSchemas, objectForm, propertyOf } from "../request/schema.js";
import { inPageWords, supplyFiles } from "../request/uploads.js";
import { elementOf, showFaults } from "./controls.js";
import { dropOn } from "./dropping.js";
import { fields } from "./form.js";
import { manyPane } from "./many.js";
import { forecastForm, programmeForm } from "./programme.js";
import { runDraft, scenarioField } from "./running.js";
import { structureForm } from "./structure.js";
import { textPane } from "./text.js";

/**
 * @typedef {object} Pane one view of a draft
 * @property {HTMLElement} element
 * @property {(faults: Fault[]) => void} show
 * @property {(fault: Fault) => void} goTo
 * @property {(fault: Fault) => number} [lineOf]
 * @property {{label: string, run: () => Promise<void>}} [action] in place of running the draft as one job
 */

/**
 * @typedef {object} Desk what a form may ask of its screen
 * @property {AbortSignal} signal it is aborted when the form is drawn afresh
 * @property {(faults: Fault[]) => void} report takes the faults that were found in the data files
 * @property {(files: File[], adds?: boolean) => Promise<void>} takeFiles
 * @property {() => void} run
 */

const TITLES = new Map([
  ["portfolio", ["A programme of works", "Plan the works"]],
  ["action-plan", ["An action plan for one bridge", "Make the plan"]],
]);
const PANES = new Map([
  ["", "Form"],
  ["text", "Text"],
  ["many", "Many bridges"],
]);

/** @param {Draft} draft @param {Desk} desk */
function formOf(draft, desk) {
  if (!(draft.tree instanceof Map) || !kinds().includes(draft.kind)) {
    const text = h("a", { href: draft.address("text") }, "Mend it in the text");
    return [section("The request cannot be shown as a form", hint(text, ", where its fault is marked."))];
  }
  if (draft.kind === "portfolio") return programmeForm(draft, desk);
  if (draft.kind === "forecast") return forecastForm(draft, desk);
  const form = objectForm(draft.input.schema, draft.input.value) ?? {};
  if (propertyOf(form, "structure") && draft.input.at("structure").isGiven) return structureForm(draft, desk.signal);
  return [
    section("The job", fields(draft.root, desk.signal, { show: ["asset_id"], skip: ["kind", "input"] })),
    section("Its input", fields(draft.input, desk.signal)),
  ];
}

/** @param {Draft} draft @param {Desk} desk @returns {Pane} */
function formPane(draft, desk) {
  const element = h("div", { className: "form" }, ...formOf(draft, desk));
  return {
    element,
    show: (faults) => showFaults(element, faults),
    goTo(fault) {
      const found = elementOf(element, fault);
      focusIn(found);
      (found?.querySelector(".fault[data-found]") ?? found)?.scrollIntoView({ block: "center" });
    },
  };
}

/** Whether a fault is only that the user has not yet filled a field in. @param {Draft} draft @param {Fault} fault */
function isUnfilled(draft, { pointer, message }) {
  let place = draft.root;
  for (const key of keysOf(pointer)) place = place.at(Array.isArray(place.value) ? Number(key) : key);
  return place.value === undefined && /is required/.test(message);
}

/** @param {Fault[]} faults */
const lacksFile = (faults) => faults.some(({ pointer }) => /\/(path|file_id)$/.test(pointer));

/** @param {View} view */
export async function draftScreen(view) {
  const { root, signal } = view;
  const [id, paneName = ""] = view.parts;
  const found = Draft.find(id ?? "");
  if (!found)
    throw new Error("This browser has no such draft. A draft stays where it was typed: send a job's address.");
  const draft = found;
  await loadSchemas(signal);

  /** @type {Pane | undefined} */
  let pane;
  /** @type {{request: Fault[], files: Fault[]}} */
  const faults = { request: [], files: [] };
  let hasTriedToRun = false;
  let drawing = new AbortController();
  signal.addEventListener("abort", () => drawing.abort());
  const [top, body, actions] = [h("div"), h("div"), h("div", { className: "row" })];
  const [list, help, state] = [
    h("ul"),
    h("p", { className: "hint help" }),
    h("span", { role: "status", className: "hint" }),
  ];
  const [undo, redo] = [button("Undo", () => draft.undo()), button("Redo", () => draft.undo(true))];
  const offerUndo = () => {
    undo.hidden = !draft.undoable.length;
    redo.hidden = !draft.redoable.length;
  };
  const showHelp = (/** @type {string} */ text) => fill(help, ...prose(text));

  function shownFaults() {
    const all = [...faults.request, ...faults.files, ...draft.jobFaults].map((each) => inPageWords(draft, each));
    const distinct = [...new Map(all.map((each) => [each.pointer + each.message, each])).values()];
    return distinct.filter((each) => hasTriedToRun || pane?.lineOf || !isUnfilled(draft, each));
  }

  function paint() {
    const shown = shownFaults();
    pane?.show(shown);
    const items = shown.map((fault) => {
      const field = fault.field.replace(/^input\./, "");
      const place = pane?.lineOf ? `Line ${pane.lineOf(fault)}${field && `, ${field}`}` : field;
      const message = pane?.lineOf ? fault.message.replace(/^Line \d+, column \d+: /, "") : fault.message;
      return h("li", {}, place && button(place, () => pane?.goTo(fault), "link"), place && ": ", ...prose(message));
    });
    fill(list, ...items);
    const isSound = !faults.request.length && !shown.length;
    const text = shown.length ? counted(shown.length, "fault") : isSound ? "No fault found" : "";
    if (state.textContent !== text) state.textContent = text;
  }

  /** @param {AbortSignal} own */
  async function check(own) {
    if (paneName === "many" && draft.tree !== undefined) return;
    const { text } = draft;
    /** @type {Schemas["RequestCheck"]} */
    const checked = await post("v1/checks", text, own);
    const isNewlyRead = draft.readAs({ text, json: checked.as_json ?? null });
    if (lacksFile(checked.errors) && (await supplyFiles(draft, signal))) return draft.redraw();
    if (isNewlyRead && paneName !== "text") return draft.redraw();
    const isTemplate = draft.body.includes("$column") && draft.tree !== undefined;
    faults.request = isTemplate ? [] : checked.errors;
    paint();
    if (isTemplate) state.textContent = "It names columns of a table, so run it under Many bridges.";
  }
  const checkSoon = guarded(
    latest(signal, (own) =>
      check(own).catch((error) => {
        if (!(error instanceof Refusal)) throw error;
        state.textContent = error.message;
      }),
    ),
  );

  async function run() {
    hasTriedToRun = true;
    notify();
    try {
      await makeSure();
      await (pane?.action?.run() ?? runDraft(draft, view.visit));
    } catch (error) {
      if (!(error instanceof Refusal) || !error.errors.length) throw error;
      faults.request = error.errors;
      paint();
      pane?.goTo(shownFaults()[0]);
    }
  }

  /** A file that is still on its way must not be passed over, nor one that is known to be unreadable. */
  async function makeSure() {
    await Promise.all(draft.pending);
    if (faults.files.length) throw new Refusal("", 422, faults.files);
  }

  /** @type {Desk["takeFiles"]} */
  async function takeFiles(files, adds = false) {
    state.textContent = "Uploading…";
    const taking = dropOn(draft, files, adds, view.visit);
    draft.pending.add(taking);
    try {
      await taking;
    } finally {
      draft.pending.delete(taking);
      paint();
    }
  }

  async function draw() {
    drawing.abort();
    drawing = new AbortController();
    const own = drawing.signal;
    const focused = root.contains(document.activeElement) ? document.activeElement : null;
    const [title, verb] = TITLES.get(draft.kind) ?? [helpOf(objectForm(draft.root.schema, draft.tree) ?? {}), "Run"];
    const runner = button(verb, run, "primary");
    const report = (/** @type {Fault[]} */ inFiles) => {
      faults.files = inFiles;
      paint();
      if (lacksFile(inFiles)) guarded(async () => (await supplyFiles(draft, signal)) && draft.redraw())();
    };
    /** @type {Desk} */
    const desk = { signal: own, report, takeFiles, run: () => runner.click() };
    faults.files = [];
    view.onFiles = takeFiles;
    if (paneName === "text") pane = await textPane(draft, showHelp, own);
    else if (paneName === "many" && draft.tree instanceof Map) pane = await manyPane(draft, view, own);
    else pane = formPane(draft, desk);
    own.throwIfAborted();
    runner.textContent = pane.action?.label ?? verb;
    const names = [...PANES].filter(([name]) => name !== "many" || !["portfolio", "forecast"].includes(draft.kind));
    const { lastJob } = draft.notes;
    fill(
      top,
      row(
        heading(kinds().includes(draft.kind) ? title.replace(/\. Its result.*/, "") : "A request"),
        lastJob && h("a", { href: address(["job", lastJob]) }, "Its last run"),
      ),
      tabs(
        names.map(([name, text]) => [text, name ? draft.address(name) : draft.address()]),
        PANES.get(paneName) ?? "",
      ),
    );
    fill(body, pane.element);
    offerUndo();
    const isNamedHere = draft.kind === "portfolio" && paneName === "";
    fill(actions, runner, isNamedHere && scenarioField(draft), undo, redo, state);
    root.onkeydown = (event) => {
      if (event.key !== "Enter" || !(event.ctrlKey || event.metaKey)) return;
      event.preventDefault();
      runner.click();
    };
    if (focused && !root.contains(document.activeElement)) {
      const nameOf = (/** @type {Element} */ control) => control.ariaLabel ?? control.textContent;
      const controls = /** @type {HTMLElement[]} */ ([...root.querySelectorAll("button:not([hidden]), input, select")]);
      const same = controls.find((control) => nameOf(control) === nameOf(focused));
      (same ?? top.querySelector("h1"))?.focus({ preventScroll: true });
    }
    checkSoon();
  }

  body.addEventListener("focusin", ({ target }) => {
    if (paneName !== "text" && target instanceof HTMLElement) showHelp(target.dataset.help ?? "");
  });
  draft.addEventListener("redraw", guarded(draw), { signal });
  draft.addEventListener(
    "change",
    () => {
      offerUndo();
      checkSoon();
    },
    { signal },
  );
  await draft.readIfYaml(signal);
  fill(root, top, body, h("div", { className: "bar" }, h("div", { role: "alert" }, list), help, actions));
  await draw();
}
