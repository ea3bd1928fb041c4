// One model for many bridges: which column of a table fills which of its numbers.

import { choice, fileButton, fill, h, hint, labelled, row, section, sentences } from "../common/dom.js";
import { address } from "../common/format.js";
import { Refusal, submit } from "../common/service.js";
import { table } from "../common/table.js";
import { Digits, flat, parse, treeOf } from "../request/json.js";
import { named } from "../request/schema.js";
import { described, upload } from "../request/uploads.js";
import { makeReady } from "./running.js";

/** @typedef {import("../request/draft.js").Draft} Draft */
/** @typedef {import("../request/place.js").Place} Place */

const MARK = "$column";
const MOST_PLACES = 400;

/** `Dead load (kN)` and `dead_load` are alike. @param {string} name */
const letters = (name) => name.toLowerCase().replace(/\(.*\)|\[.*\]|[^\p{L}\p{N}]/gu, "");

/** The numbers of the model, and the places that already name a column. @param {Draft} draft */
function placesOf(draft) {
  const all = draft.root.descendants.filter((place) => place.value instanceof Digits || place.at(MARK).text);
  const isConstant = (/** @type {Place} */ place) => Number(place.parent?.key === "constants");
  return all.sort((a, b) => isConstant(b) - isConstant(a)).slice(0, MOST_PLACES);
}

/** The column that is named as the place is: `height` for a constant, or `E mean` for a parameter. @param {Place} place */
function namesake(place, /** @type {string[]} */ columns) {
  const own = place.at(MARK).text || place.name.replace(/^(constants|variables|actions|definitions) /, "");
  const alike = columns.filter((column) => letters(column) === letters(own));
  const exact = alike.find((column) => column.replace(/\s*[([].*/, "") === own);
  const isPlain = place.at(MARK).text || own.length > 1; // one letter may differ by its case alone
  return exact ?? (alike.length === 1 && isPlain ? alike[0] : "");
}

/** The request with a column at each chosen place. @param {Draft} draft @param {Map<Place, string>} chosen */
function templateOf(draft, chosen) {
  const template = parse(flat(draft.tree)) ?? null;
  for (const [{ keys, key }, column] of chosen) {
    /** @type {any} */
    let holder = template;
    for (const each of keys.slice(0, -1)) holder = holder instanceof Map ? holder.get(each) : holder[each];
    if (holder instanceof Map) holder.set(key, treeOf({ [MARK]: column }));
    else holder[key] = treeOf({ [MARK]: column });
  }
  return template;
}

/** @param {Draft} draft @param {View} view @param {AbortSignal} signal @returns {Promise<import("./draft.js").Pane>} */
export async function manyPane(draft, view, signal) {
  const { notes } = draft;
  const file = notes.table ? await described(notes.table, signal) : null;
  const columns = [...new Set(file?.channels ?? [])];
  const places = placesOf(draft);
  const columnOf = (/** @type {Place} */ place) => {
    const kept = notes.columns?.[place.name];
    return kept === "" || (kept && columns.includes(kept)) ? kept : namesake(place, columns);
  };
  const idColumn = () => {
    const usual = columns.find((column) => letters(column) === "id") ?? columns[0];
    return notes.idColumn && columns.includes(notes.idColumn) ? notes.idColumn : usual;
  };
  const chosen = () => new Map(places.filter(columnOf).map((place) => [place, columnOf(place)]));
  const unused = h("div", { role: "status" });

  function sayUnused() {
    const used = new Set([idColumn(), ...chosen().values()]);
    const left = columns.filter((column) => !used.has(column));
    fill(unused, left.length > 0 && sentences([`These columns are not used: ${left.join(", ")}.`], "warnings"));
  }

  view.onFiles = async ([dropped]) => {
    draft.note({ table: (await upload(dropped, view.visit)).id });
    draft.redraw();
  };

  /** @param {Place} place */
  function columnList(place) {
    const same = place.at(MARK).text ? "choose a column" : "the same for all";
    const list = choice([["", same], ...columns], columnOf(place), (column) => {
      draft.note({ columns: { ...notes.columns, [place.name]: column } });
      sayUnused();
    });
    return Object.assign(list, { ariaLabel: `Column for ${place.name}` });
  }

  function optionLists() {
    const ids = choice(columns, idColumn(), (column) => {
      draft.note({ idColumn: column });
      sayUnused();
    });
    /** @param {string} key @param {string[]} values */
    const option = (key, values) =>
      choice([["", "as found"], ...values], notes.tableOptions?.[key] ?? "", (value) => {
        draft.note({ tableOptions: { ...notes.tableOptions, [key]: value } });
      });
    const marks = named("TableFile").properties?.decimal.anyOf?.[0].enum?.map(String) ?? [];
    const sheets = [...new Set(file?.columns.map(({ sheet }) => String(sheet)))];
    return row(
      labelled("Column of ids", ids),
      labelled("Decimal mark", option("decimal", marks)),
      sheets.length > 1 && labelled("Sheet", option("sheet", sheets)),
    );
  }

  async function run() {
    const refuse = (/** @type {string} */ message) => new Refusal(message, 422, [{ field: "", pointer: "", message }]);
    if (!file) throw refuse("Choose a table of bridges first, or drop one on the page.");
    if (!chosen().size) throw refuse("Choose a column for at least one number, or every bridge would be the same.");
    await makeReady(draft, view.visit);
    const options = Object.entries(notes.tableOptions ?? {}).filter(([, value]) => value);
    const batch = new Map([
      ["template", templateOf(draft, chosen())],
      ["rows", treeOf({ file_id: file.id, ...Object.fromEntries(options) })],
      ["id_column", idColumn()],
    ]);
    const made = await submit("v1/batches", flat(batch), view.visit);
    location.hash = address(["batch", made.id]);
  }

  sayUnused();
  const choose = fileButton(file ? "Choose another…" : "Choose a table…", view.onFiles, {
    className: file ? "" : "primary",
  });
  const element = h(
    "div",
    {},
    section(
      "The table",
      hint(
        "Drop a CSV or Excel table with a row for each bridge, a column of ids, and a column for each number that differs.",
      ),
      row(file && h("b", {}, file.name), choose),
      file && sentences(file.warnings, "warnings"),
      file && optionLists(),
    ),
    file &&
      section(
        "Which column gives which number",
        hint("Units are not converted: each column must be in the model's unit."),
        unused,
        table(
          "The model's numbers",
          [
            { title: "Number", cell: (place) => place.name },
            { title: "In the model", cell: (place) => place.text, isFigure: true },
            { title: "Column", cell: columnList },
          ],
          places.toSorted((a, b) => Number(Boolean(columnOf(b))) - Number(Boolean(columnOf(a)))),
        ),
      ),
  );
  return { element, show() {}, goTo() {}, action: { label: "Run the batch", run } };
}
