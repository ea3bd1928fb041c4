// A form for any part of a request, from its schema: fields for an object, and a table for a list or a map.
// A control changes only its own place, so whatever the form does not show stays as it is.

import { button, choice, fileButton, fill, focusIn, guarded, h, hint, prose } from "../common/dom.js";
import { inWords, whole } from "../common/format.js";
import {
  discriminatorOf,
  fitsALine,
  formsOf,
  helpOf,
  isFileForm,
  isScalar,
  itemsOf,
  objectForm,
  propertyOf,
} from "../request/schema.js";
import { described, isFile, nameOf, upload, use } from "../request/uploads.js";
import { control, jsonControl, standsFor } from "./controls.js";

/** @typedef {import("../request/place.js").Place} Place */

/**
 * @typedef {object} Layout
 * @property {string[]} [show] the fields to show first, even if they are blank. In a table they are its columns
 * @property {string[]} [skip] the fields that are shown elsewhere
 * @property {boolean} [inline] whether it stands in a table's cell, where help shows only in the bar
 * @property {{title: string, cell: (row: Place) => Child}} [extra] one more column
 * @property {string} [noun] what a row is called
 * @property {string} [valueTitle] the heading over a map's plain values
 */

const ROWS_AT_ONCE = 50;

/** Whether a place needs more than one line. @param {Place} place */
function isCompound(place) {
  const { value } = place;
  const forms = formsOf(place.schema);
  if (value instanceof Map) return forms.some(({ type }) => type === "object");
  if (Array.isArray(value) && value.length) {
    return (
      value.some((item) => item instanceof Map || Array.isArray(item)) && forms.some(({ type }) => type === "array")
    );
  }
  const isEmpty = !place.isGiven || Array.isArray(value);
  return isEmpty && (!forms.some(fitsALine) || forms.some(isFileForm)) && !forms.some(isScalar);
}

/** The controls for whatever stands at a place. @param {Place} place @param {AbortSignal} signal @returns {HTMLElement} */
export function editor(place, signal, /** @type {Layout} */ layout = {}) {
  if (!isCompound(place)) {
    const isItem =
      typeof place.key === "number" || !objectForm(place.parent?.schema ?? {}, place.parent?.value)?.properties;
    return place.value instanceof Map ? jsonControl(place) : control(place, signal, { empty: isItem ? "" : undefined });
  }
  const form = Array.isArray(place.value) ? undefined : objectForm(place.schema, place.value);
  return form?.properties ? fields(place, signal, layout) : rows(place, signal, layout, form !== undefined);
}

/** A place's editor under its name, with its help. @param {Place} place @param {AbortSignal} signal */
export function field(place, signal, /** @type {Layout & {title?: string}} */ layout = {}) {
  const { inline, title = inline ? String(place.key) : inWords(String(place.key)) } = layout;
  const help = !inline && hint(...prose(helpOf(place.schema)));
  if (isCompound(place)) {
    return h("fieldset", {}, h("legend", {}, title), help, editor(place, signal, layout));
  }
  const own = editor(place, signal);
  return h("div", { className: "field" }, h("span", { onclick: () => focusIn(own) }, title), own, help);
}

/** The parameters of a distribution: the way of giving its family that is nearest to what is there. @param {Place} place */
function parametersOf(place) {
  const byFamily = objectForm(place.schema, place.value)?.["x-parameters"] ?? {};
  const ways = Object.hasOwn(byFamily, place.at("dist").text) ? byFamily[place.at("dist").text] : [];
  const given = (/** @type {string[]} */ way) => way.filter((name) => place.at(name).isGiven).length;
  const [nearest = []] = ways.toSorted((a, b) => given(b) - given(a));
  const others = Object.values(byFamily).flat(2);
  return { nearest, foreign: ways.length ? others.filter((name) => !ways.flat().includes(name)) : [] };
}

/** The field on which an object's other fields depend. @param {Schema} schema */
function decidingKey(schema) {
  return discriminatorOf(schema)?.propertyName ?? (objectForm(schema, undefined)?.["x-parameters"] && "dist");
}

/**
 * Puts aside the fields that the newly chosen family or type does not have, and brings back those that it has.
 * @param {Place} place
 * @param {Fields} aside
 */
function exchangeFields(place, aside) {
  const form = objectForm(place.schema, place.value) ?? {};
  const { foreign } = parametersOf(place);
  const fits = (/** @type {string} */ key) => Boolean(propertyOf(form, key)) && !foreign.includes(key);
  const isKnown = (/** @type {string} */ key) => formsOf(place.schema).some((other) => propertyOf(other, key));
  for (const child of place.children) {
    const key = String(child.key);
    if (fits(key) || !isKnown(key)) continue;
    aside.set(key, child.value ?? null);
    child.set(undefined);
  }
  for (const [key, value] of [...aside].filter(([name]) => fits(name))) {
    place.at(key).set(value);
    aside.delete(key);
  }
}

/**
 * The control that decides an object's other fields.
 * @param {Place} place of the object
 * @param {AbortSignal} signal
 * @param {() => void} redraw draws the others again, and leaves this one for the keyboard to go on with
 */
function decider(place, signal, redraw) {
  const tag = discriminatorOf(place.schema);
  const own = place.at(tag?.propertyName ?? "dist");
  const aside = new Map();
  const onChosen = () => {
    if (own.isGiven) exchangeFields(place, aside);
    redraw();
  };
  return control(own, signal, { onChosen, ...(tag && { schema: { type: "string", enum: Object.keys(tag.mapping) } }) });
}

/** The name of the file at a place, and a button to choose another. @param {Place} place @param {AbortSignal} signal */
function filePicker(place, signal) {
  const name = h("b", {}, nameOf(place));
  const id = place.at("file_id").text;
  if (id && !nameOf(place)) guarded(async () => fill(name, (await described(id, signal))?.name ?? id))();
  const picker = fileButton(isFile(place) ? "Choose another file…" : "Use a file…", async ([file]) => {
    const stored = await upload(file, signal);
    use(place, stored);
    place.draft.redraw();
  });
  return h("div", { className: "row wide" }, name, picker);
}

/**
 * An object's fields: those that are needed or given, and a list of the others.
 * @param {Place} place
 * @param {AbortSignal} signal
 * @param {Layout} layout
 * @returns {HTMLElement}
 */
export function fields(place, signal, layout = {}) {
  const { show = [], skip = [], inline = false } = layout;
  const element = h("div", { className: inline ? "fields inline" : "fields" });
  const form = objectForm(place.schema, place.value) ?? {};
  const deciding = decidingKey(place.schema);
  if (deciding && !skip.includes(deciding)) {
    const rest = h("div", { className: "contents" });
    const redraw = () => fill(rest, fields(place, signal, { ...layout, skip: [...skip, deciding] }));
    redraw();
    fill(element, h("div", { className: "field" }, h("span", {}, deciding), decider(place, signal, redraw)), rest);
    return standsFor(element, place);
  }
  const hidden = new Set([...skip, ...(isFileForm(form) ? ["file_id", "path"] : [])]);

  /** @param {string} key */
  function one(key) {
    const child = place.at(key);
    const made = field(child, signal, { inline });
    if (made.matches("fieldset:has(> .fields)") && !form.required?.includes(key) && !show.includes(key)) {
      const remove = () => {
        child.set(undefined);
        place.draft.redraw();
      };
      made.append(Object.assign(button("Remove all", remove, "link"), { ariaLabel: `Remove all of ${child.name}` }));
    }
    return made;
  }

  const { nearest, foreign } = parametersOf(place);
  const given = place.children.map(({ key }) => String(key));
  const wanted = [...show, ...nearest, ...(form.required ?? []), ...given];
  const shown = [...new Set(wanted)].filter((key) => !hidden.has(key));
  const isLeft = (/** @type {string} */ key) => !shown.includes(key) && !hidden.has(key) && !foreign.includes(key);
  const others = Object.keys(form.properties ?? {}).filter(isLeft);
  const more = choice([["", inline ? "more…" : "Choose a field…"], ...others], "");
  more.ariaLabel = place.parent ? `More fields of ${place.name || `the ${place.key}`}` : "More about the job";
  const moreTitle = place.parent ? "More fields" : "More about the job";
  const reveal = () => {
    if (!more.value) return;
    const made = one(more.value);
    more.selectedOptions[0].remove();
    more.value = "";
    adder.before(made);
    adder.hidden = more.length === 1;
    focusIn(made);
  };
  // Arrow keys change a closed list at every press, so the keyboard confirms with Enter.
  let isBrowsing = false;
  more.onkeydown = ({ key, altKey }) => {
    isBrowsing = key !== "Enter" && key !== " " && !altKey;
    if (key === "Enter") setTimeout(reveal);
  };
  more.onpointerdown = () => {
    isBrowsing = false;
  };
  more.onblur = reveal;
  more.onchange = () => isBrowsing || reveal();
  const adder = h(
    "div",
    { className: "field more", hidden: !others.length },
    !inline && h("span", {}, moreTitle),
    more,
  );
  fill(element, isFileForm(form) && !skip.includes("file_id") && filePicker(place, signal), ...shown.map(one), adder);
  return standsFor(element, place);
}

/** The control for the key of a map's item. A key that another item has is not taken. @param {Place} item */
function keyControl(item) {
  const input = h("input", {
    value: String(item.key),
    size: Math.max(String(item.key).length, 10),
    spellcheck: false,
    autocomplete: "off",
  });
  input.ariaLabel = `${item.parent?.name} name`;
  const clash = h("p", { className: "fault", role: "alert" });
  input.oninput = () => {
    const key = input.value.trim().normalize();
    const isTaken = key !== item.key && item.parent?.at(key).value !== undefined;
    clash.textContent = isTaken ? `Another row has this name, so this one is still '${item.key}'.` : "";
    if (!isTaken) item.rename(key);
  };
  return h("div", { className: "key" }, input, clash);
}

/** The fields that every form of an item needs, and that fit a line. @param {Schema} schema of the items */
function commonColumns(schema) {
  const forms = formsOf(schema);
  const isCommon = (/** @type {string} */ key) =>
    forms.every((form) => form.required?.includes(key) && formsOf(propertyOf(form, key) ?? {}).every(fitsALine));
  return (forms[0]?.required ?? []).filter(isCommon);
}

/**
 * A list or a map as a table with a row for each item.
 * @param {Place} place
 * @param {AbortSignal} signal
 * @param {Layout} layout
 * @param {boolean} isMap
 */
function rows(place, signal, layout, isMap) {
  const forms = formsOf(place.schema);
  const items = itemsOf(forms.find(({ type }) => type === (isMap ? "object" : "array")) ?? {});
  const areObjects = formsOf(items).every(({ type }) => type === "object");
  const columns = areObjects ? (layout.show ?? commonColumns(items)) : [];
  const { extra, noun = "row", valueTitle = "Value" } = layout;
  const titles = [...columns.map(inWords), areObjects ? "Details" : valueTitle, ...(extra ? [extra.title] : [])];
  const element = standsFor(h("div", { className: "rows" }), place);
  let most = ROWS_AT_ONCE;

  /** @param {Place} item @returns {HTMLElement} */
  function line(item) {
    const rest = h("div");
    const redraw = () => fill(rest, editor(item, signal, { inline: true, skip: columns }));
    redraw();
    const isRecord = item.value instanceof Map && !item.at("$column").isGiven;
    const cells = columns.map((key) => {
      if (!isRecord) return null;
      return key === decidingKey(items)
        ? decider(item, signal, redraw)
        : editor(item.at(key), signal, { inline: true });
    });
    const remove = () => {
      item.remove({ prunes: typeof place.key !== "number" });
      draw();
      focusIn(element.querySelector(":scope > .row"));
    };
    const cell = (/** @type {Child} */ content, /** @type {number} */ at) =>
      h("td", { className: at === columns.length ? "details" : "", "data-title": titles[at] }, content);
    const made = h(
      "tr",
      {},
      isMap && h("td", { "data-title": "Name" }, keyControl(item)),
      ...[...cells, rest, ...(extra ? [extra.cell(item)] : [])].map(cell),
      h(
        "td",
        { className: "remove" },
        Object.assign(button("×", remove, "link"), { ariaLabel: `Remove ${item.name}` }),
      ),
    );
    return standsFor(made, item);
  }

  function add() {
    const blank = areObjects ? new Map() : "";
    if (isMap) {
      let number = place.children.length + 1;
      while (place.at(`new_${number}`).value !== undefined) number++;
      place.at(`new_${number}`).set(blank);
    } else {
      place.append(blank);
    }
    most = Math.max(most, place.children.length);
    draw();
    const input = element.querySelector(":scope > table > tbody > tr:last-child :is(input, select)");
    if (input instanceof HTMLElement) input.focus();
    if (input instanceof HTMLInputElement) input.select();
  }

  function draw() {
    const all = place.children;
    const heads = [...(isMap ? ["Name"] : []), ...titles].map((title) => h("th", { scope: "col" }, title));
    const head = h("thead", { hidden: layout.inline && !areObjects }, h("tr", {}, ...heads, h("td")));
    const showMore = () => {
      most += 10 * ROWS_AT_ONCE;
      draw();
    };
    const adder = button(`Add ${/^[aeiou]/.test(noun) ? "an" : "a"} ${noun}`, add, layout.inline ? "link" : "");
    if (noun === "row") adder.ariaLabel = `Add a row to ${place.name}`;
    fill(
      element,
      all.length > 0 && h("table", { className: "edit" }, head, h("tbody", {}, ...all.slice(0, most).map(line))),
      h(
        "div",
        { className: "row" },
        adder,
        all.length > most && button(`Show more of the ${whole(all.length)} rows`, showMore),
        forms.some(isFileForm) && filePicker(place, signal),
      ),
    );
  }

  draw();
  return element;
}
