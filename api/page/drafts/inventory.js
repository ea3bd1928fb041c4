// The files of a stock: what was read from them, how to read them, and which of their bridges to take.

import {
  button,
  choice,
  fileButton,
  fill,
  guarded,
  h,
  hint,
  labelled,
  row,
  section,
  sentences,
} from "../common/dom.js";
import { counted, inWords, whole } from "../common/format.js";
import { latest, post, Refusal, read } from "../common/service.js";
import { flat, treeOf } from "../request/json.js";
import { defaultOf, named } from "../request/schema.js";
import { described, isFile, nameOf, use } from "../request/uploads.js";
import { placed, standsFor } from "./controls.js";
import { editor, field, fields } from "./form.js";

/** @typedef {import("../request/draft.js").Draft} Draft */
/** @typedef {import("../request/place.js").Place} Place */
/** @typedef {Schemas["InventoryPreview"]} Preview */

const READING = ["inventory", "scale", "where", "as_of", "price_level"];
const MAIN_COLUMNS = ["name", "area", "length", "width", "inspected", "traffic"];
const MOST_PROBLEMS_LISTED = 5;
const GRADED_EXAMPLE = "german-district";

/** The place of each file of the inventory. There is none if it is given as rows. @param {Draft} draft */
export function inventoryFiles(draft) {
  const inventory = draft.input.at("inventory");
  return isFile(inventory) ? [inventory] : inventory.children.filter(isFile);
}

/**
 * Makes these uploads the inventory. One with the name of a present file takes its place and its options. Others
 * replace the whole inventory, unless `adds`.
 * @param {Draft} draft
 * @param {Schemas["StoredFile"][]} uploads
 */
export function useInventories(draft, uploads, adds = false) {
  const inventory = draft.input.at("inventory");
  const present = inventoryFiles(draft);
  const namesake = (/** @type {{name: string}} */ { name }) =>
    present.find((each) => nameOf(each) === name.normalize());
  const fresh = uploads.filter((each) => !namesake(each));
  const stays = (/** @type {Place} */ file) => adds || !fresh.length || uploads.some((each) => namesake(each) === file);
  for (const each of uploads) {
    const place = namesake(each);
    if (place) use(place, each);
  }
  if (fresh.length) {
    const kept = present.filter(stays).map(({ value }) => value ?? null);
    if (!kept.length && (!draft.root.at("asset_id").text || draft.notes.example || present.length)) {
      draft.root.at("asset_id").set(fresh[fresh.length - 1].name.replace(/\.\w+$/, "").slice(0, 150));
    }
    inventory.set(kept);
    for (const [at, each] of fresh.entries()) use(inventory.at(kept.length + at), each);
    if (draft.notes.example && !kept.length) dropExampleStock(draft);
  }
  draft.redraw();
}

/** What an example says of its own bridges would be wrong for the user's. @param {Draft} draft */
function dropExampleStock(draft) {
  for (const key of ["where", "scale", "as_of", "deterioration", "committed", "excluded", "assessments"]) {
    draft.input.at(key).set(undefined);
  }
  draft.note({ example: "" });
}

/** Lists from which to say what each column of a file holds, and in which unit. @param {Place} file */
function columnLists(file, /** @type {string[]} */ headers, /** @type {Schemas["FileAccount"] | undefined} */ account) {
  const { columns, units } = named("InventoryFile").properties ?? {};
  const scale = file.draft.input.at("scale");
  const own = scale.at("components").children.map(({ text }) => text);
  /** @type {string[]} */
  const ratings = own.length ? own : defaultOf(scale.schema).components;
  const used = new Map(account?.columns_used.map((each) => [each.read_as, each]));
  const given = file.at("columns").children.map(({ key }) => String(key));
  const first = new Set(["id", ...ratings, ...MAIN_COLUMNS, ...given]);

  /** @param {Place} place @param {string} found @param {string[]} options */
  const list = (place, found, options) => {
    const pick = (/** @type {string} */ value) => (value ? place.set(value) : place.remove());
    return placed(place, choice([["", found], ...options], place.text, pick));
  };
  /** @param {string} name */
  const line = (name) => {
    const found = used.get(name);
    const choices = units["x-choices"]?.[name];
    const blank = found ? `${found.header} (found)` : account ? "none found" : "by its header";
    return h(
      "div",
      { className: "field" },
      h("span", {}, ratings.includes(name) ? `Rating of ${name}` : inWords(name)),
      list(file.at("columns").at(name), given.includes(name) ? "by its header" : blank, headers),
      choices && list(file.at("units").at(name), found?.unit ? `in ${found.unit}` : "unit as in its header", choices),
    );
  };
  const others = (columns["x-names"] ?? []).filter((name) => !first.has(name));
  return [
    h("div", { className: "fields lists" }, ...[...first].map(line)),
    h("details", {}, h("summary", {}, "Other columns"), h("div", { className: "fields lists" }, ...others.map(line))),
  ];
}

/** One file, with what was read from it and the options for reading it. @param {Place} file */
function fileCard(file, /** @type {AbortSignal} */ signal) {
  const { draft } = file;
  const [name, account, lists] = [h("b", {}, nameOf(file)), h("span"), h("div")];
  const options = fields(file, signal, { show: ["year", "decimal"], skip: ["file_id", "columns", "units"] });
  const settings = h("details", {}, h("summary", {}, "Columns, units and year"), lists, options);
  const remove = () => {
    file.remove({ prunes: typeof file.key === "number" });
    draft.redraw();
  };
  const remover = Object.assign(button("Remove", remove, "link"), { ariaLabel: `Remove ${nameOf(file)}` });
  const element = standsFor(h("div", { className: "file" }, row(name, account, remover), settings), file);
  const stored = described(file.at("file_id").text || "none", signal).catch(() => null);

  /** @param {Schemas["FileAccount"] | undefined} found */
  async function show(found) {
    const upload = await stored;
    if (!upload) return;
    if (!nameOf(file)) draft.notes.fileNames = { ...draft.notes.fileNames, [upload.id]: upload.name };
    name.textContent = upload.name;
    const lost = found?.rows_lost.map(({ reason, rows }) => `${whole(rows)} left out (${reason})`) ?? [];
    account.textContent = found ? [`${counted(found.rows_kept, "row")} read`, ...lost].join("; ") : "";
    const focused = lists.contains(document.activeElement) ? document.activeElement?.ariaLabel : null;
    const wasOpen = lists.querySelector("details")?.open ?? false;
    fill(lists, ...columnLists(file, [...new Set(upload.channels)], found));
    for (const fold of lists.querySelectorAll("details")) fold.open = wasOpen;
    [...lists.querySelectorAll("select")].find(({ ariaLabel }) => focused && ariaLabel === focused)?.focus();
  }
  return { element, show, open: () => settings.setAttribute("open", "") };
}

/** The scale of the ratings, from a list and then in detail. @param {Draft} draft @param {AbortSignal} signal */
function scaleForm(draft, signal) {
  const scale = draft.input.at("scale");
  const usual = defaultOf(scale.schema);
  const kind = scale.at("classes").isGiven ? "grades" : scale.isGiven ? "own" : "";
  const pick = async (/** @type {string} */ chosen) => {
    const graded = chosen === "grades" && (await read(`v1/examples/${GRADED_EXAMPLE}`, { signal })).input.scale;
    scale.set(chosen ? treeOf(graded || { components: usual.components }) : undefined);
    draft.redraw();
  };
  /** @type {[string, string][]} */
  const scales = [
    ["", `US ratings, from ${usual.best} (new) to ${usual.worst}`],
    ["own", "Whole numbers on a scale of my own"],
    ["grades", "Classes of grades, starting from Germany's 1.0 to 4.0"],
  ];
  const list = Object.assign(choice(scales, kind, pick), { ariaLabel: "Scale of the ratings" });
  const details = kind !== "" && fields(scale, signal, { show: ["best", "worst", "good", "poor", "components"] });
  return standsFor(h("div", {}, row(labelled("Scale of the ratings", list)), details), scale);
}

/** Boxes to tick, which write `where`. They are off while that holds anything else. @param {Place} where */
function groupBoxes(where, /** @type {Preview["groups"]} */ groups, /** @type {() => void} */ onChange) {
  const columns = Object.entries(groups);
  const terms = new Set(where.text.split(/^\(|\) and \(| or (?=\w+ == |not \w+|\w+(?:$|\)| or))|\)$/));
  const ticked = new Set(columns.flatMap(([, own]) => own.filter((group) => terms.has(group.where))));
  const written = () =>
    columns
      .map(([, own]) => own.filter((group) => ticked.has(group)).map((group) => group.where))
      .filter((tests) => tests.length)
      .map((tests) => `(${tests.join(" or ")})`)
      .join(" and ");
  if (written() !== where.text) return [hint("Clear the expression to choose from lists.")];
  return columns.map(([name, own]) => {
    const boxes = own.map((group) => {
      const box = h("input", { type: "checkbox", checked: ticked.has(group) });
      box.onchange = () => {
        if (!ticked.delete(group)) ticked.add(group);
        where.set(written() || undefined);
        onChange();
      };
      return h(
        "label",
        {},
        box,
        ` ${group.label || "(blank)"} `,
        h("span", { className: "hint" }, `(${whole(group.bridges)})`),
      );
    });
    return h("fieldset", { className: "boxes" }, h("legend", {}, inWords(name)), h("div", {}, ...boxes));
  });
}

/** @param {Preview} preview */
function summaryOf({ inventory, rows_left_out: leftOut, warnings }) {
  const { bridges, bridges_read: all, good, fair, poor, area, problems, doubt, year } = inventory;
  const count = all ? `${whole(bridges)} of ${counted(all, "bridge")} chosen` : counted(bridges, "bridge");
  const lines = problems.slice(0, MOST_PROBLEMS_LISTED).map((each) => {
    return `${each.file_name ? `${each.file_name}, line` : "Line"} ${each.line} is left out: ${each.reason}`;
  });
  if (leftOut > lines.length) lines.push(`${counted(leftOut, "row")} are left out in all. The result lists them.`);
  return [
    h(
      "p",
      { className: "lead" },
      `${count}: ${whole(good)} good, ${whole(fair)} fair and ${whole(poor)} poor, with ${whole(area)} m² of deck`,
      year ? `, as inspected up to ${year}.` : ".",
    ),
    sentences([...new Set([...(doubt ? [doubt] : []), ...warnings, ...lines])], "warnings"),
  ];
}

/**
 * @param {Draft} draft
 * @param {import("./draft.js").Desk} desk
 * @param {(preview: Preview | null) => void} onRead
 */
export function inventorySections(draft, { signal, report, takeFiles }, onRead = () => {}) {
  const { input } = draft;
  const inventory = input.at("inventory");
  const cards = inventoryFiles(draft).map((file) => fileCard(file, signal));
  const [summary, groups, whereField] = [h("div", { role: "status" }), h("div", { className: "groups" }), h("div")];
  const drawWhere = () => fill(whereField, field(input.at("where"), signal, { title: "Or as an expression" }));
  let lastRead = "";

  const refresh = latest(signal, async (own) => {
    /** @type {Preview | null} */
    let preview = null;
    /** @type {Fault[]} */
    let faults = [];
    let trouble = "";
    try {
      preview = await post("v1/previews/inventory", draft.text, own);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      faults = error.errors;
      trouble = faults.length ? "" : error.message;
    }
    await Promise.all(cards.map((card, at) => card.show(accountOf(preview, at))));
    own.throwIfAborted();
    fill(summary, ...(preview ? summaryOf(preview) : [hint(trouble)]));
    if (preview && !groups.contains(document.activeElement)) {
      fill(groups, ...groupBoxes(input.at("where"), preview.groups, drawWhere));
    }
    const isAboutFiles = faults.some(({ pointer }) => pointer.startsWith(inventory.pointer));
    if (isAboutFiles && cards.length === 1) cards[0].open();
    report(faults);
    onRead(preview);
  });

  /** @param {Preview | null} preview @param {number} at */
  const accountOf = (preview, at) =>
    preview?.files.find(({ field: place }) => [`inventory[${at}]`, "inventory"].includes(place ?? ""));

  function readIfChanged() {
    const reading = flat(READING.map((key) => input.at(key).value ?? null));
    if (reading === lastRead || !inventory.isGiven) return;
    lastRead = reading;
    fill(summary, hint("Reading the inventory…"));
    report([]);
    guarded(refresh)();
  }

  draft.addEventListener("change", readIfChanged, { signal });
  readIfChanged();
  drawWhere();
  const choose = fileButton(inventory.isGiven ? "Replace…" : "Choose an inventory…", (files) => takeFiles(files), {
    multiple: true,
    className: inventory.isGiven ? "" : "primary",
  });
  const add = fileButton("Add other years or districts…", (files) => takeFiles(files, true), { multiple: true });
  const asRows = !cards.length && inventory.isGiven;
  return [
    standsFor(
      section(
        "Inventory",
        !inventory.isGiven &&
          hint("Drop a National Bridge Inventory file or your own table. With several years, deterioration is fitted."),
        ...cards.map(({ element }) => element),
        asRows && foldedRows(inventory, signal),
        row(choose, cards.length > 0 && add),
        summary,
        inventory.isGiven && scaleForm(draft, signal),
      ),
      inventory,
    ),
    inventory.isGiven && section("Your bridges", hint("With nothing ticked, all are taken."), groups, whereField),
  ];
}

/** Rows that stand in the request, drawn only when they are asked for. @param {Place} inventory */
function foldedRows(inventory, /** @type {AbortSignal} */ signal) {
  const fold = h("details", {}, h("summary", {}, `${counted(inventory.children.length, "row")} in the request itself`));
  fold.addEventListener("toggle", () => fold.append(editor(inventory, signal)), { once: true });
  return fold;
}
