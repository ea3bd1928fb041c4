// A draft as JSON or YAML, in the Ace editor, with each fault at its line and help for the field at the cursor.

import { button, h, hint, library, row } from "../common/dom.js";
import { fileName } from "../common/format.js";
import { saveAs } from "../common/service.js";
import { looksLikeJson } from "../request/json.js";
import { keysAt, offsetOf, outlineOf } from "../request/outline.js";
import { helpOf, objectForm, schemaAt } from "../request/schema.js";

const KEYS_HELP = "Escape leaves the editor, and Enter goes back in.";

/** The words for the field at the cursor. @param {import("../request/draft.js").Draft} draft @param {string[]} keys */
function helpFor(draft, keys) {
  if (draft.tree === undefined || !keys.length) return "";
  const schema = schemaAt(draft.tree, keys);
  const names = Object.keys(objectForm(schema, undefined)?.properties ?? {});
  return `\`${keys.at(-1)}\` ${helpOf(schema)}${names.length ? ` Its fields: ${names.join(", ")}.` : ""}`;
}

/**
 * @param {import("../request/draft.js").Draft} draft
 * @param {(help: string) => void} onHelp
 * @param {AbortSignal} signal
 * @returns {Promise<import("./draft.js").Pane>}
 */
export async function textPane(draft, onHelp, signal) {
  await library("ace/ace.js");
  const isDark = matchMedia("(prefers-color-scheme: dark)").matches;
  const theme = isDark ? "github_dark" : "textmate";
  await Promise.all(["mode-json", "mode-yaml", `theme-${theme}`].map((part) => library(`ace/${part}.js`)));
  const host = h("div", { className: "text" });
  const editor = ace.edit(host, {
    value: draft.text,
    theme: `ace/theme/${theme}`,
    tabSize: 2,
    fontSize: 13,
    wrap: true,
    useWorker: false,
    showPrintMargin: false,
    showFoldWidgets: false,
    behavioursEnabled: false,
    enableKeyboardAccessibility: true,
    textInputAriaLabel: "The request's text",
  });
  const { session } = editor;
  const printed = h("pre", { className: "printed" }, draft.text);
  let outline = outlineOf(draft.text);
  /** @type {number[]} */
  let markers = [];
  const setMode = () => session.setMode(`ace/mode/${looksLikeJson(draft.text) ? "json" : "yaml"}`);
  setMode();

  // One replacement is a removal and then an insertion, and only the end of it is the user's text.
  const take = () => {
    if (editor.getValue() !== draft.text) draft.setText(editor.getValue());
    printed.textContent = draft.text;
  };
  editor.on("change", () => queueMicrotask(take));
  const help = () => onHelp(helpFor(draft, keysAt(outline, session.doc.positionToIndex(editor.getCursorPosition()))));
  editor.selection.on("changeCursor", help);
  editor.on("focus", help);
  signal.addEventListener("abort", () => editor.destroy());

  /** @param {Fault} fault */
  function positionOf({ pointer, message }) {
    const given = /^Line (\d+), column (\d+): /.exec(message);
    if (given) return { row: Number(given[1]) - 1, column: Number(given[2]) - 1 };
    return session.doc.indexToPosition(offsetOf(outline, pointer), 0);
  }

  const save = () => {
    const ending = looksLikeJson(draft.text) ? "request.json" : "request.yaml";
    saveAs(new Blob([draft.text]), fileName(draft.root.at("asset_id").text || draft.kind, ending));
  };
  return {
    element: h("div", {}, host, printed, row(button("Save as a file", save, "link"), hint(KEYS_HELP))),
    show(faults) {
      outline = outlineOf(draft.text);
      setMode();
      for (const marker of markers) session.removeMarker(marker);
      const notes = faults.map((fault) => ({ ...positionOf(fault), text: fault.message, type: "error" }));
      session.setAnnotations(notes);
      markers = notes.map(({ row: at }) => session.addMarker(new ace.Range(at, 0, at, 1), "faulty", "fullLine"));
    },
    lineOf: (fault) => positionOf(fault).row + 1,
    goTo(fault) {
      const { row: at, column } = positionOf(fault);
      editor.gotoLine(at + 1, column, false);
      editor.focus();
    },
  };
}
