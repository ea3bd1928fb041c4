// The request's text, with line numbers and each fault shown at its line.

import { $, element, linkButton, remembered } from "./dom.js";
import { locator } from "./source.js";

const LINE = 20; // pixels, as in the style sheet
const area = $("text");
let faults = [];
let current = null; // the fault whose message is shown in the text
let lastLoaded = "";
let displaced = "";
let lineCount = 1;

const lineAt = (offset) => area.value.slice(0, offset).split("\n").length;

export const text = () => area.value;

/** Replaces the text. Edits that this would lose can be brought back. */
export function load(next) {
  if (area.value.trim() && area.value !== lastLoaded) displaced = area.value;
  $("restore").hidden = !displaced;
  area.value = next;
  lastLoaded = area.value;
  area.setSelectionRange(0, 0);
  area.scrollTo(0, 0);
  changed();
  showFaults([]);
}

/** Changes the text as an edit would. */
export function amend(next) {
  if (next === area.value) return;
  area.value = next;
  changed();
  showFaults([]);
}

export function showFaults(errors) {
  const locate = locator(area.value);
  faults = errors.map((error) => {
    const start = locate(error);
    return { ...error, start, line: start === null ? null : lineAt(start) };
  });
  $("faults").replaceChildren(...faults.map(listed));
  area.setAttribute("aria-invalid", faults.length > 0);
  current = null;
  const first = faults.find((fault) => fault.line);
  if (first) goTo(first);
  paint();
}

function listed(fault) {
  const place = fault.field || (fault.line ? `Line ${fault.line}` : "");
  const message = fault.message.replace(/^Line \d+, column \d+: /, "");
  return element("li", {}, fault.line ? linkButton(place, () => goTo(fault)) : place, place && ": ", message);
}

function goTo(fault) {
  current = fault;
  area.focus();
  area.setSelectionRange(fault.start, fault.start);
  const column = fault.start - area.value.lastIndexOf("\n", fault.start - 1);
  area.scrollTo(Math.max(0, column * 7.8 - 0.7 * area.clientWidth), (fault.line - 1) * LINE - area.clientHeight / 3);
  paint();
}

function paint() {
  const top = area.scrollTop;
  const first = Math.floor(top / LINE);
  const shown = Math.min(lineCount - first, Math.ceil(area.clientHeight / LINE) + 1);
  $("gutter").textContent = Array.from({ length: shown }, (_, at) => first + at + 1).join("\n");
  $("gutter").style.top = `${first * LINE - top}px`;
  $("marks").replaceChildren(...faults.filter((fault) => fault.line).map((fault) => {
    const mark = element("div");
    mark.style.top = `${(fault.line - 1) * LINE - top}px`;
    return mark;
  }));
  $("callout").textContent = current?.message ?? "";
  $("callout").style.top = `${(current?.line ?? 0) * LINE - top + 2}px`;
}

function changed() {
  lineCount = area.value.split("\n").length;
  remembered.set("request", area.value);
}

let previous = "";
area.addEventListener("beforeinput", () => (previous = area.value));
area.addEventListener("input", () => {
  // The faults that are not yet mended move with their text.
  const grown = area.value.length - previous.length;
  const at = area.selectionStart - Math.max(grown, 0);
  for (const fault of faults.filter((each) => each.line && each.start > at)) {
    fault.start = Math.max(at, fault.start + grown);
    fault.line = lineAt(fault.start);
  }
  current = null;
  changed();
  paint();
});
area.addEventListener("scroll", paint);
area.addEventListener("keydown", (event) => {
  if (event.key !== "Escape") return;
  current = null;
  paint();
});
new ResizeObserver(paint).observe(area);

$("restore").onclick = () => {
  const wanted = displaced;
  displaced = "";
  load(wanted);
  lastLoaded = "";
  area.focus();
};

area.value = remembered.get("request");
changed();
