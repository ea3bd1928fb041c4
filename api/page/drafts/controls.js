// The control for one value of a draft, and the faults that are shown beside it.

import { choice, guarded, h, prose } from "../common/dom.js";
import { figure } from "../common/format.js";
import { Refusal, read } from "../common/service.js";
import { Digits, flat, isNumber, parse } from "../request/json.js";
import { defaultOf, formsOf, helpOf, isScalar, itemsOf } from "../request/schema.js";

/** @typedef {import("../request/place.js").Place} Place */

const LIST_HELP = "Put a semicolon between the items of a list.";
const CHARACTER_NAMES = new Map([
  ["\t", "tab"],
  [" ", "space"],
  [",", "comma"],
  [".", "point"],
]);

/** @type {WeakMap<Element, Place>} */
const places = new WeakMap();

/** Marks an element as the one in which the faults at a place, or within it, are shown. @template {HTMLElement} E */
export function standsFor(/** @type {E} */ element, /** @type {Place} */ place) {
  places.set(element, place);
  element.dataset.place = "";
  return element;
}

/** A control with its name and help, in an element that takes its faults. @param {Place} place */
export function placed(place, /** @type {HTMLElement} */ control, help = helpOf(place.schema)) {
  control.ariaLabel = place.name;
  control.dataset.help = help;
  control.setAttribute("aria-description", help.replaceAll("`", ""));
  return standsFor(h("div", { className: "control" }, control), place);
}

/** The fault's element, which is the innermost that holds its place. @param {Element} root @param {Fault} fault */
export function elementOf(root, fault) {
  let [found, depth] = [/** @type {HTMLElement | null} */ (null), 0];
  for (const element of /** @type {NodeListOf<HTMLElement>} */ (root.querySelectorAll("[data-place]"))) {
    const pointer = places.get(element)?.pointer ?? "";
    if (pointer.length >= depth && `${fault.pointer}/`.startsWith(`${pointer}/`)) {
      [found, depth] = [element, pointer.length];
    }
  }
  return found;
}

/** Shows these faults in a form, in place of any earlier ones. @param {Element} root @param {Fault[]} faults */
export function showFaults(root, faults) {
  for (const old of root.querySelectorAll(".fault[data-found]")) old.remove();
  for (const control of root.querySelectorAll(".control > :is(input, select)")) {
    control.ariaInvalid = null;
    control.removeAttribute("aria-describedby");
    control.ariaLabel = places.get(/** @type {Element} */ (control.parentElement))?.name ?? ""; // rows get renamed
  }
  for (const [at, fault] of faults.entries()) {
    const element = elementOf(root, fault);
    if (!element) continue;
    const message = h("p", { className: "fault", id: `fault-${at}`, "data-found": "" }, ...prose(fault.message));
    const control = element.matches(".control") ? element.firstElementChild : null;
    control?.setAttribute("aria-invalid", "true");
    control?.setAttribute("aria-describedby", message.id);
    (element.matches("tr") ? (element.querySelector(".details") ?? element) : element).append(message);
    for (let fold = element.closest("details"); fold; fold = fold.parentElement?.closest("details") ?? null) {
      fold.open = true;
    }
  }
}

/** Text for a field. Undefined if one line of plain values cannot hold it. @param {Value | undefined} value */
function asTyped(value) {
  const plain = (/** @type {Value} */ item) => typeof item === "string" || item instanceof Digits || item === null;
  if (value === undefined || plain(value)) return /[\r\n]/.test(String(value)) ? undefined : String(value ?? "");
  if (!Array.isArray(value) || !value.every((item) => plain(item) && !/[;\r\n]/.test(String(item)))) return undefined;
  return value.map((item) => String(item ?? "")).join("; ");
}

/** What is no number goes to the service as text, and the service gives the cure. @param {Schema[]} forms */
function asValue(/** @type {string} */ text, forms) {
  const takesNumbers = forms.some(({ type }) => type === "number" || type === "integer");
  return takesNumbers && isNumber(text) ? new Digits(text) : text;
}

/** @param {string} text @param {Schema[]} forms @returns {Value | undefined} */
function typedValue(text, forms) {
  const list = forms.find(({ type, items, prefixItems }) => type === "array" && (items || prefixItems));
  if (text.trim() === "") return undefined;
  if (!list || (forms.some(isScalar) && !text.includes(";"))) return asValue(text.trim(), forms);
  const items = text.split(";").map((item) => item.trim());
  const kept = list.prefixItems ? items : items.filter((item, at) => item || at < items.length - 1);
  return kept.map((item) => (item ? asValue(item, formsOf(itemsOf(list))) : null));
}

/**
 * Asks the service what a sum such as `6M`, or a share such as `3%`, stands for.
 * @param {string} text
 * @param {boolean} isMoney
 * @param {AbortSignal} signal
 */
async function inDigits(text, isMoney, signal) {
  const items = text.split(";").map(async (item) => {
    const typed = item.trim();
    const mayBeThousands = isMoney && /^\d{1,3}\.\d{3}$/.test(typed);
    if (!typed || (isNumber(typed) && !mayBeThousands) || !(isMoney || typed.endsWith("%"))) return typed;
    const query = new URLSearchParams({ text: typed, meaning: isMoney ? "money" : "share" });
    return String((await read(`v1/numbers?${query}`, { signal })).value);
  });
  return (await Promise.all(items)).join("; ");
}

/** @param {Place} place @param {Schema} schema @param {Value | undefined} empty @param {AbortSignal} signal */
function textControl(place, schema, empty, signal) {
  const forms = formsOf(schema);
  const isMoney = schema["x-money"] === true;
  const takesText = forms.some(({ type }) => type === "string");
  const preset = defaultOf(schema);
  const input = h("input", { value: asTyped(place.value), autocomplete: "off", spellcheck: false });
  input.autocapitalize = "off";
  if (preset !== undefined) input.placeholder = [preset].flat().join("; ");
  const reading = h("span", { className: "hint" });
  const fit = () => {
    input.size = Math.min(Math.max(input.value.length, input.placeholder.length, takesText ? 8 : 6) + 1, 90);
    const isRead = place.value instanceof Digits && (isMoney || place.text !== input.value.trim());
    reading.textContent = isRead ? `= ${figure(Number(place.text), 15)}` : "";
  };

  async function settle() {
    const typed = input.value;
    const digits = await inDigits(typed, isMoney, signal).catch((error) => {
      if (error instanceof Refusal) return null;
      throw error;
    });
    if (input.value !== typed || digits === typed) return;
    if (digits !== null) place.set(typedValue(digits, forms) ?? empty);
    else place.set(typed.trim()); // as text it is refused with its cure, though 6.000 is a number to JSON
    fit();
  }

  input.oninput = () => {
    place.set(typedValue(input.value, forms) ?? empty);
    fit();
    if (takesText) return;
    /** @type {Promise<unknown>} */
    const settling = guarded(settle)().then(() => place.draft.pending.delete(settling));
    place.draft.pending.add(settling);
  };
  fit();
  const isList = forms.some(({ items, prefixItems }) => items || prefixItems);
  const element = placed(place, input, `${helpOf(schema)} ${isList ? LIST_HELP : ""}`.trim());
  element.append(reading);
  return element;
}

/** For a value that no other control can show whole. @param {Place} place */
export function jsonControl(place) {
  const input = h("input", { value: place.value === undefined ? "" : flat(place.value), size: 40, spellcheck: false });
  input.oninput = () => place.set(input.value.trim() ? (parse(input.value) ?? input.value) : undefined);
  return placed(place, input, "This value is written as JSON.");
}

/** @param {Place} place @param {Schema} schema @param {(string | number | boolean)[]} values */
function listControl(place, schema, values, /** @type {(() => void) | undefined} */ onChosen) {
  const said = (/** @type {unknown} */ value) =>
    typeof value === "boolean" ? (value ? "yes" : "no") : (CHARACTER_NAMES.get(String(value)) ?? String(value));
  const preset = defaultOf(schema);
  /** @type {[string, string][]} */
  const options = values.map((value) => [JSON.stringify(value), said(value)]);
  options.unshift(["", preset === undefined ? "" : `${said(preset)} (default)`]);
  const select = choice(options, place.isGiven ? flat(place.value) : "", (chosen) => {
    place.set(chosen ? parse(chosen) : undefined);
    onChosen?.();
  });
  return placed(place, select, helpOf(schema));
}

/** @param {Schema} form @returns {(string | number | boolean | null)[] | undefined} */
function choicesOf(form) {
  if (form.type === "boolean") return [true, false];
  return form.const === undefined ? form.enum : [form.const];
}

/**
 * The control for a value, or a list of values, that fits one line.
 * @param {Place} place
 * @param {AbortSignal} signal
 * @param {{schema?: Schema, empty?: Value, onChosen?: () => void}} options `empty` is what a blank field leaves
 */
export function control(place, signal, { schema = place.schema, empty, onChosen } = {}) {
  const forms = formsOf(schema);
  const values = forms.flatMap((form) => choicesOf(form) ?? [null]);
  if (!values.includes(null))
    return listControl(
      place,
      schema,
      values.filter((each) => each !== null),
      onChosen,
    );
  return asTyped(place.value) === undefined ? jsonControl(place) : textControl(place, schema, empty, signal);
}
