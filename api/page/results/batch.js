// The screen of a batch: how far it has come, and its summary to sort and search.

import { badge, button, fill, h, heading, hint, labelled, row, sentences } from "../common/dom.js";
import { address, counted, figure, inWords, remember, when, whole } from "../common/format.js";
import { call, download, pause, read, readText } from "../common/service.js";
import { pagedTable } from "../common/table.js";
import { isUnfinished, refill } from "./jobs.js";

/** @typedef {Record<string, string>} Line */

const CELL = /(?:"((?:[^"]|"")*)"|([^,\r\n]*))(,|\r?\n|$)/gy;
const TEXTS = ["asset_id", "job_id", "status", "error", "warnings"];
const LEAST_POLL_MS = 1000;

/** The rows of RFC 4180 text, less the apostrophe that keeps a spreadsheet from running a cell. @param {string} csv */
function linesOf(csv) {
  /** @type {string[][]} */
  const rows = [[]];
  for (const [, quoted, bare, end] of csv.trimEnd().matchAll(CELL)) {
    rows[rows.length - 1].push((quoted?.replaceAll('""', '"') ?? bare).replace(/^'(?=[=+\-@])/, ""));
    if (!end) break;
    if (end !== ",") rows.push([]);
  }
  const [names, ...lines] = rows;
  return { names, lines: lines.map((cells) => Object.fromEntries(names.map((name, at) => [name, cells[at]]))) };
}

/** @param {string[]} names of the summary's columns @returns {import("../common/table.js").Column<Line>[]} */
function columnsOf(names) {
  /** @param {string} name @returns {import("../common/table.js").Column<Line>} */
  const figures = (name) => {
    const isText = /action$|measurement$|^(threshold|verdict|settled)$/.test(name);
    const shown = (/** @type {number} */ value) => {
      if (/(^|_)pf(_|$)/.test(name)) return value ? value.toExponential(1) : "0";
      return name.includes("year") ? String(value) : figure(value, name.includes("error") ? 2 : 3);
    };
    return {
      title: /^(pf|beta)/.test(name) ? name.replaceAll("_", " ") : inWords(name),
      cell: (line) => (isText || !line[name] ? line[name] : shown(Number(line[name]))),
      order: (line) => (!line[name] ? null : isText ? line[name] : Number(line[name])),
      isFigure: !isText,
    };
  };
  const notes = (/** @type {Line} */ line) => line.error || line.warnings;
  return [
    {
      title: "Bridge",
      cell: (line) => h("a", { href: address(["job", line.job_id]) }, line.asset_id || line.job_id.slice(-6)),
      order: (line) => line.asset_id,
    },
    { title: "Status", cell: (line) => badge(line.status), order: (line) => line.status },
    ...names.filter((name) => !TEXTS.includes(name)).map(figures),
    {
      title: "Warnings or error",
      cell: (line) => notes(line) && h("span", { className: "reason" }, notes(line)),
      order: (line) => notes(line) || null,
    },
  ];
}

/** @param {View} view */
export async function batchScreen(view) {
  const { root, signal, query } = view;
  const path = `v1/batches/${encodeURIComponent(view.parts[0])}`;
  /** @type {Schemas["BatchState"]} */
  let batch = await read(path, { signal });
  let summary = linesOf(await readText(`${path}/tables/summary.csv`, { signal }));
  let list = pagedTable("bridges", columnsOf(summary.names), view);
  const [status, bar] = [h("span", { role: "status" }), h("progress", { max: batch.total, ariaLabel: "Progress" })];
  const search = h("input", { type: "search", value: query.get("search") ?? "" });
  const cancel = button("Cancel the rest", () => call(`${path}/cancel`, { method: "POST", signal }));
  const save = () => download(`${path}/tables/summary.csv`, `batch-${batch.id.slice(-6)}-summary.csv`, signal);
  const remove = async () => {
    if (!confirm("Delete this batch and all its jobs? This cannot be undone.")) return;
    await call(path, { method: "DELETE", signal });
    location.hash = address(["jobs"]);
  };

  /** @param {boolean} keepsPage */
  function show(keepsPage) {
    const part = search.value.trim().toLowerCase();
    list.show(
      summary.lines.filter((line) => line.asset_id.toLowerCase().includes(part)),
      { keepsPage },
    );
    const counts = Object.entries(batch.counts).filter(([, count]) => count);
    refill(status, badge(batch.status), ` ${counts.map(([name, count]) => `${whole(count)} ${name}`).join(", ")}`);
    bar.value = batch.total - (batch.counts.queued + batch.counts.running);
    bar.hidden = cancel.hidden = !isUnfinished(batch);
  }

  search.oninput = () => {
    remember(view, "search", search.value.trim());
    show(false);
  };
  fill(
    root,
    row(heading(`A batch of ${counted(batch.total, "bridge")}`), status, bar),
    hint(`Submitted ${when(batch.created_at)}. Batch `, h("code", {}, batch.id)),
    h(
      "div",
      { className: "row actions" },
      button("Save the summary", save, "primary"),
      cancel,
      button("Delete", remove, "link"),
    ),
    sentences(batch.warnings, "warnings"),
    h("section", {}, row(labelled("Search", search)), list.element),
  );
  show(false);
  let took = 0;
  while (isUnfinished(batch)) {
    await pause(Math.max(LEAST_POLL_MS, 4 * took), signal); // a large summary is work for the service
    const began = performance.now();
    batch = await read(path, { signal });
    const { names } = summary;
    summary = linesOf(await readText(`${path}/tables/summary.csv`, { signal }));
    took = Math.min(performance.now() - began, 5000);
    if (summary.names.length !== names.length) {
      const { element } = list;
      list = pagedTable("bridges", columnsOf(summary.names), view);
      element.replaceWith(list.element);
    }
    show(true);
  }
}
