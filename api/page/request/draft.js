// A request that is being written. Its text is what counts, and the browser keeps it at every keystroke.

import { notify } from "../common/dom.js";
import { address } from "../common/format.js";
import { post } from "../common/service.js";
import { inBrowser, randomId } from "../common/storage.js";
import { flat, laidOut, looksLikeJson, parse } from "./json.js";
import { Place } from "./place.js";
import { yamlWriter } from "./yaml.js";

const SHELF = "draft:";
const MOST_UNDONE = 50;
const MOST_UNTOUCHED = 10; // kept for the Back button

/**
 * @typedef {object} Notes
 * @property {string} [example] the one that it began as
 * @property {Record<string, string>} [fileNames] by the id of each upload
 * @property {Record<string, string>} [columns] for many bridges, the column that fills each place, by its name
 * @property {string} [table] the id of the upload that has those columns
 * @property {Record<string, string>} [tableOptions]
 * @property {string} [idColumn]
 * @property {string} [lastJob]
 * @property {string} [title]
 * @property {number} [savedAt]
 * @property {boolean} [isUntouched] nothing has been typed in it, so it is not listed
 */

/** @typedef {{text: string, json: string | null}} Version `json` is what the text means, if it is YAML that was read */

/** @type {Map<string, Draft>} */
const open = new Map();
/** Those that the browser had no room for. @type {Set<Draft>} */
const unsaved = new Set();

/** It dispatches `change` after every edit, and `redraw` when a form must be built afresh. */
export class Draft extends EventTarget {
  #isInStep = false;
  /** @type {string | null} */
  #lastField = null;
  /** Null unless the text is YAML that has been read. @type {(() => string) | null} */
  #asYaml = null;
  /** @type {string | null} */
  #json = null;

  /** @param {string} id @param {string} text @param {Notes} notes */
  constructor(id, text, notes) {
    super();
    this.id = id;
    this.text = text;
    this.notes = notes;
    /** Undefined while the text cannot be read. The service reads YAML, so that comes later. */
    this.tree = parse(text);
    /** @type {Version[]} */
    this.undoable = [];
    /** @type {Version[]} */
    this.redoable = [];
    /** What the service found when it ran this very text. @type {Fault[]} */
    this.jobFaults = [];
    /** Edits that wait for the service. @type {Set<Promise<unknown>>} */
    this.pending = new Set();
    this.root = new Place(this, null, "");
    open.set(id, this);
  }

  /** @param {string} text @param {Notes} notes */
  static create(text, notes = {}, id = randomId()) {
    for (const old of Draft.kept()
      .filter((each) => each.notes.isUntouched)
      .slice(MOST_UNTOUCHED))
      Draft.discard(old.id);
    const draft = new Draft(id, text, { isUntouched: true, ...notes });
    draft.save();
    return draft;
  }

  /** @param {string} id */
  static find(id) {
    const kept = inBrowser.recall(SHELF + id);
    return open.get(id) ?? (kept ? new Draft(id, kept.text, kept.notes) : undefined);
  }

  /** The newest first. @returns {{id: string, notes: Notes}[]} */
  static kept() {
    const drafts = inBrowser.names(SHELF).map((id) => ({ id, notes: inBrowser.recall(SHELF + id)?.notes ?? {} }));
    return drafts.sort((a, b) => b.notes.savedAt - a.notes.savedAt);
  }

  /** @param {string} id */
  static discard(id) {
    inBrowser.keep(SHELF + id, null);
    open.delete(id);
  }

  get input() {
    return this.root.at("input");
  }

  /** What is run: YAML goes as the form shows it. */
  get body() {
    return this.#json ?? this.text;
  }

  get kind() {
    return this.root.at("kind").text;
  }

  /** @param {string[]} view */
  address(...view) {
    return address(["draft", this.id, ...view]);
  }

  save() {
    const names = [this.root.at("asset_id").text, this.root.at("metadata").at("scenario").text].filter(Boolean);
    if (this.tree !== undefined) this.notes.title = `${names.join(": ") || "Unnamed"} (${this.kind})`;
    this.notes.savedAt = Date.now();
    if (inBrowser.keep(SHELF + this.id, { text: this.text, notes: this.notes })) {
      unsaved.delete(this);
    } else if (!unsaved.has(this) && !this.notes.isUntouched) {
      unsaved.add(this);
      notify("The browser has no room to keep this draft. Run it, or save its text as a file, before you leave.");
    }
  }

  /** @param {Notes} notes */
  note(notes) {
    Object.assign(this.notes, notes, { isUntouched: false });
    this.save();
  }

  /** Takes text that was typed. @param {string} text */
  setText(text) {
    this.startFrom(text);
    this.#changed();
  }

  /** Takes a text with nothing to undo. @param {string} text */
  startFrom(text) {
    this.#become({ text, json: null });
    this.undoable = [];
    this.redoable = [];
  }

  /** Takes the service's reading of a YAML text, unless that has been read or changed since. @param {Version} read */
  readAs(read) {
    if (!read.json || read.text !== this.text || this.tree !== undefined) return false;
    this.#become(read);
    this.save();
    return true;
  }

  /** Has the service read a text that is not JSON, and that has no tree yet. @param {AbortSignal} signal */
  async readIfYaml(signal) {
    if (this.tree !== undefined || looksLikeJson(this.text) || !this.text.trim()) return;
    const { text } = this;
    this.readAs({ text, json: (await post("v1/checks", text, signal)).as_json });
  }

  /**
   * Writes the text again after a change to the tree. One click's changes, or the keystrokes in one field, undo as one.
   * @param {string | null} field the pointer of the field, if it was typed in
   */
  edited(field) {
    if (this.tree === undefined) return;
    if (!this.#isInStep && (field === null || field !== this.#lastField)) {
      this.undoable = [...this.undoable, this.#version].slice(-MOST_UNDONE);
    }
    this.#isInStep = true;
    queueMicrotask(() => {
      this.#isInStep = false;
    });
    this.#lastField = field;
    this.redoable = [];
    this.text = this.#asYaml?.() ?? `${laidOut(this.tree)}\n`;
    this.#json &&= flat(this.tree);
    this.#changed();
  }

  /** Goes a step back, or with `isRedo` forward again. */
  undo(isRedo = false) {
    const [from, to] = isRedo ? [this.redoable, this.undoable] : [this.undoable, this.redoable];
    const version = from.pop();
    if (!version) return;
    to.push(this.#version);
    this.#become(version);
    this.#lastField = null;
    this.#changed();
    this.redraw();
  }

  /** Counts it as new again, after changes that the page made and the user did not. */
  markUntouched() {
    this.undoable = [];
    this.notes.isUntouched = true;
    this.save();
  }

  redraw() {
    this.dispatchEvent(new Event("redraw"));
  }

  /** @returns {Version} */
  get #version() {
    return { text: this.text, json: this.#json };
  }

  /** @param {Version} version */
  #become({ text, json }) {
    this.text = text;
    this.#json = json;
    this.tree = parse(json ?? text);
    this.#asYaml = json && this.tree !== undefined ? yamlWriter(text, this.tree) : null;
  }

  #changed() {
    this.jobFaults = [];
    this.note({});
    this.dispatchEvent(new Event("change"));
  }
}

// The same draft may be open in two tabs.
window.addEventListener("storage", ({ key }) => {
  const draft = [...open.values()].find(({ id }) => key?.endsWith(SHELF + id));
  const kept = draft && inBrowser.recall(SHELF + draft.id);
  if (!draft || !kept) return;
  draft.notes = kept.notes;
  if (kept.text === draft.text) return;
  draft.startFrom(kept.text);
  draft.jobFaults = [];
  draft.redraw();
});

window.addEventListener("beforeunload", (event) => {
  if (unsaved.size) event.preventDefault();
});
