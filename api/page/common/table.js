// Tables to read. A long one is drawn a page at a time, and sorts by any column.

import { button, fill, h, row } from "./dom.js";
import { remember, whole } from "./format.js";

const PAGE_SIZE = 50;
const collator = new Intl.Collator(undefined, { numeric: true });

/**
 * @template Row
 * @typedef {object} Column
 * @property {string} title
 * @property {(row: Row) => Child} cell
 * @property {(row: Row) => string | number | null} [order] what it sorts by. Null comes last either way
 * @property {boolean} [isFigure]
 */

/** @template Row @param {Column<Row>} column */
const classOf = (column) => (column.isFigure ? "figure" : "");

/** @template Row @param {Column<Row>[]} columns @param {Row} record */
function line(columns, record) {
  return h(
    "tr",
    {},
    ...columns.map((column) =>
      h("td", { className: classOf(column), "data-title": column.title }, column.cell(record) || null),
    ),
  );
}

/** A table scrolls sideways by itself where it is too wide. @param {string} name @param {HTMLElement[]} parts */
function framed(name, ...parts) {
  return h("div", { className: "scrolls", role: "group", tabIndex: 0, "aria-label": name }, h("table", {}, ...parts));
}

/** @template Row @param {string} name @param {Column<Row>[]} columns @param {Row[]} rows */
export function table(name, columns, rows) {
  const heads = columns.map((column) => h("th", { scope: "col", className: classOf(column) }, column.title));
  const lines = rows.map((record) => line(columns, record));
  return framed(name, h("thead", {}, h("tr", {}, ...heads)), h("tbody", {}, ...lines));
}

/** @template Row @param {Row[]} rows @param {Column<Row> | undefined} column @param {number} direction 1 or -1 */
function sorted(rows, column, direction) {
  const order = column?.order;
  if (!order) return rows;
  const keyed = rows.map((record) => ({ record, key: order(record) }));
  keyed.sort(({ key: a }, { key: b }) => {
    if (a === null || b === null) return Number(a === null) - Number(b === null);
    const rising = typeof a === "number" && typeof b === "number" ? a - b : collator.compare(String(a), String(b));
    return direction * rising;
  });
  return keyed.map(({ record }) => record);
}

/**
 * A table whose order is kept in the view's address. `show` gives it its rows.
 * @template Row
 * @param {string} name what the rows are, such as `bridges`
 * @param {Column<Row>[]} columns
 * @param {View} view
 */
export function pagedTable(name, columns, view) {
  /** @type {Row[]} */
  let rows = [];
  let page = 0;
  const body = h("tbody");
  const count = h("span", { role: "status" });
  const [earlier, later] = [button("Previous", () => turn(-1)), button("Next", () => turn(1))];
  const heads = columns.map((column) => {
    const title = column.order ? button(column.title, () => sortBy(column.title), "sort") : column.title;
    return h("th", { scope: "col", className: classOf(column) }, title);
  });
  const lastPage = () => Math.max(Math.ceil(rows.length / PAGE_SIZE) - 1, 0);

  /** @param {number} pages */
  function turn(pages) {
    page = Math.min(Math.max(page + pages, 0), lastPage());
    const shown = rows.slice(page * PAGE_SIZE, (page + 1) * PAGE_SIZE);
    fill(body, ...shown.map((record) => line(columns, record)));
    const range = `${whole(page * PAGE_SIZE + 1)} to ${whole(page * PAGE_SIZE + shown.length)}`;
    const text = rows.length ? `${range} of ${whole(rows.length)} ${name}` : `No ${name} match`;
    if (count.textContent !== text) count.textContent = text;
    earlier.hidden = later.hidden = lastPage() === 0;
    earlier.ariaDisabled = String(page === 0);
    later.ariaDisabled = String(page === lastPage());
  }

  /** @param {string} title */
  function sortBy(title) {
    remember(view, "sort", view.query.get("sort") === title ? `-${title}` : title);
    show(rows);
  }

  /** @param {Row[]} given */
  function show(given, { keepsPage = false } = {}) {
    const order = view.query.get("sort") ?? "";
    const isFalling = order.startsWith("-");
    const by = columns.findIndex(({ title }) => title === order.replace(/^-/, ""));
    for (const head of heads) head.ariaSort = null;
    if (by >= 0) heads[by].ariaSort = isFalling ? "descending" : "ascending";
    rows = sorted(given, columns[by], isFalling ? -1 : 1);
    turn(keepsPage ? 0 : -page);
  }

  const frame = framed(`The ${name}`, h("thead", {}, h("tr", {}, ...heads)), body);
  return { element: h("div", { className: "paged" }, row(count, earlier, later), frame), show };
}
