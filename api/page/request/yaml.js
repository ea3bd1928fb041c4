// Writes a form's edits into the YAML that they were made to. Comments stay, and so does every line that no edit reaches.
// The service has read the values, so only the layout is read here. What cannot be followed is written afresh.

import { Digits, flat, WIDTH } from "./json.js";
import { keyOf, YAML_LINE } from "./outline.js";

const PLAIN = /^(?!(?:true|false|null|yes|no|on|off)$)[a-z_](?:[\w ./()*+^-]*[\w)])?$/i;
const UNPRINTABLE = /[\x7f-\xa0\u2028\u2029\ufeff\ufffe\uffff]/g;
const QUOTED_OR_COMMENT = /(?<=(?:^|[-:,[{])\s*)(?:"(?:[^"\\]|\\.)*"|'(?:[^']|'')*')|(?:^|\s+)(#.*)/g;
const ALIAS = /(?:^|[-:,[{])\s*\*[\w-]/m;
const BLOCK_SCALAR = /\s[|>]([-+\d]*)\s*(?:#.*)?$/m;

/**
 * @typedef {object} Entry a field or an item, as it was read
 * @property {string | number} key
 * @property {Value} value the tree's own, which edits change
 * @property {string} was that value as JSON, before any edit
 * @property {string[]} above the comments and empty lines before it
 * @property {string[]} lines
 * @property {boolean} standsAlone whether its lines mean the same whatever is around them
 * @property {Block | null} inner null unless its value is in block style
 */

/** @typedef {{indent: number, isList: boolean, entries: Entry[]}} Block */

const indentOf = (/** @type {string} */ line) => line.search(/[^ ]|$/);
const isContent = (/** @type {string} */ line) => !/^\s*(#|$)|^(---|\.\.\.|%)/.test(line);
const isCollection = (/** @type {Value} */ value) => value instanceof Map || Array.isArray(value);
const membersOf = (/** @type {Value} */ value) => (isCollection(value) ? [...value.entries()] : []);

/** With the spaces before it, or "" if the line has none. @param {string} line */
const commentOf = (line) => [...line.matchAll(QUOTED_OR_COMMENT)].find((found) => found[1])?.[0] ?? "";

/**
 * Gives a function that writes `tree`, as it then is, in the layout of `text`.
 * @param {string} text
 * @param {Value} tree what the service read from that text
 */
export function yamlWriter(text, tree) {
  const lines = text.split(/\r\n?|\n/);
  const first = lines.findIndex(isContent);
  const end = lines.findLastIndex((line) => isContent(line) || indentOf(line) > 0) + 1;
  const body = lines.slice(first, end);
  const block = blockOf(body, tree);
  return () => {
    const edited = fits(block, tree) ? rewritten(block, tree) : [...commentsOf(body, 0), ...freshBlock(tree, 0)];
    return [...lines.slice(0, first), ...edited, ...lines.slice(end)].join(text.includes("\r\n") ? "\r\n" : "\n");
  };
}

/** Null unless the lines give each member of `value` in block style. @param {string[]} lines @param {Value} value */
function blockOf(lines, value) {
  const indent = indentOf(lines.find(isContent) ?? "");
  const isList = Array.isArray(value);
  const members = membersOf(value);
  /** @type {{key: string | number, above: string[], lines: string[]}[]} */
  const parts = [];
  let above = [];
  for (const line of lines) {
    const [, , dashes, key] = /** @type {RegExpExecArray} */ (YAML_LINE.exec(line));
    const last = parts.at(-1);
    if (!isContent(line) && (!last || !line.trim() || indentOf(line) <= indent)) {
      above.push(line);
      continue;
    }
    if (indentOf(line) === indent && (isList ? dashes : key && !dashes)) {
      parts.push({ key: isList ? parts.length : keyOf(key), above, lines: [line] });
    } else if (last) last.lines.push(...above, line);
    else return null;
    above = [];
  }
  if (!parts.length || parts.length !== members.length) return null;
  if (parts.some(({ key }, at) => key !== members[at][0])) return null;
  parts[parts.length - 1].lines.push(...above);
  return { indent, isList, entries: parts.map((part, at) => entryOf(part, members[at][1], indent)) };
}

/** @param {Pick<Entry, "key" | "above" | "lines">} part @param {Value} value @param {number} indent @returns {Entry} */
function entryOf(part, value, indent) {
  const [head, ...rest] = part.lines;
  let inner = null;
  if (typeof part.key === "number") {
    inner = blockOf([head.replace("-", " "), ...rest], value);
    if (inner && inner.indent < indent + 2) inner = null;
  } else if (/^\s*(&\S+\s*)?(#.*)?$/.test(head.replace(YAML_LINE, ""))) inner = blockOf(rest, value);
  const standsAlone = inner ? inner.entries.every((each) => each.standsAlone) : isSelfContained(part.lines, value);
  return { ...part, value, was: flat(value), standsAlone, inner };
}

/** An alias follows its anchor, and some texts take in the line breaks after them. @param {string[]} lines */
function isSelfContained(lines, /** @type {Value} */ value) {
  const text = lines.join("\n");
  const signs = BLOCK_SCALAR.exec(text)?.[1];
  if (ALIAS.test(text)) return false;
  if (signs === undefined) return true;
  return typeof value === "string" && !signs.includes("+") && (signs.includes("-") || value.endsWith("\n"));
}

/** @param {Block | null} block @param {Value} value @returns {block is Block} */
function fits(block, value) {
  return block !== null && membersOf(value).length > 0 && Array.isArray(value) === block.isList;
}

/** The entry that each member of `value` was read from, if any. @param {Block} block @param {Value} value */
function origins({ entries, isList }, value) {
  const members = membersOf(value);
  const byKey = new Map(entries.map((entry) => [entry.key, entry]));
  const byValue = new Map(entries.map((entry) => [entry.value, entry]));
  const byJson = new Map(entries.map((entry) => [entry.was, entry]));
  const free = new Set(entries);
  /** @type {(Entry | undefined)[]} */
  const found = [];
  /** @param {(key: string | number, item: Value) => Entry | undefined | false} rule */
  const match = (rule) => {
    for (const [at, [key, item]] of members.entries()) {
      const entry = !found[at] && rule(key, item);
      if (entry && free.delete(entry)) found[at] = entry;
    }
  };
  match((key, item) => (!isList || byKey.get(key)?.value === item) && byKey.get(key));
  match((_, item) => byValue.get(item)); // moved, or renamed
  match((_, item) => isList && byJson.get(flat(item)));
  match((key, item) => isList && members.length === entries.length && !isCollection(item) && byKey.get(key));
  return found;
}

/** The lines of a block. A removed entry that has a comment stays, as a comment. @param {Block} block @returns {string[]} */
function rewritten(block, /** @type {Value} */ value) {
  const { entries, indent } = block;
  const found = origins(block, value);
  const kept = new Set(found);
  /** The lines of the removed entries, by the entry that followed them. @type {Map<Entry | undefined, string[]>} */
  const removed = new Map();
  /** @type {string[]} */
  let run = [];
  for (const entry of entries) {
    if (kept.has(entry)) {
      removed.set(entry, run);
      run = [];
    } else if ([...entry.above, ...entry.lines].some(commentOf)) {
      const own = entry.lines.filter((line) => line.trim());
      run.push(
        ...entry.above,
        ...own.map((line) => `${" ".repeat(indent)}# ${line.slice(Math.min(indent, indentOf(line)))}`),
      );
    }
  }
  const lines = membersOf(value).flatMap(([key, item], at) => {
    const entry = found[at];
    if (!entry) return fresh(key, item, indent);
    return [...(removed.get(entry) ?? []), ...entry.above, ...linesOf(entry, key, item, indent)];
  });
  return [...lines, ...run];
}

/** @param {Entry} entry @param {string | number} key @param {Value} value @param {number} indent */
function linesOf(entry, key, value, indent) {
  const isItem = typeof key === "number";
  const isRenamed = !isItem && key !== entry.key;
  if (!isRenamed && entry.standsAlone && flat(value) === entry.was) return entry.lines;
  const [head, ...rest] = entry.lines;
  if (!fits(entry.inner, value)) {
    const [first, ...others] = fresh(key, value, indent);
    return [...commentsOf(rest, indent), first + commentOf(head), ...others];
  }
  const inner = rewritten(entry.inner, value);
  if (isItem) return withDash(inner, indent);
  return [isRenamed ? labelOf(key, indent) + commentOf(head) : head, ...inner];
}

/** The comments of some lines, each on a line of its own. @param {string[]} lines @param {number} indent */
function commentsOf(lines, indent) {
  return lines.flatMap((line) => (commentOf(line) ? [" ".repeat(indent) + commentOf(line).trimStart()] : []));
}

/** Makes a block an item of a list. @param {string[]} lines @param {number} indent */
function withDash(lines, indent) {
  const first = lines.findIndex(isContent);
  const head = `${" ".repeat(indent)}-${lines[first].slice(indent + 1)}`;
  return [...commentsOf(lines.slice(0, first), indent), head, ...lines.slice(first + 1)];
}

/** @param {string | number} key @param {number} indent */
const labelOf = (key, indent) => " ".repeat(indent) + (typeof key === "number" ? "-" : `${inline(key)}:`);

/** An entry on one line, if it is small. @param {string | number} key @param {Value} value @returns {string[]} */
function fresh(key, value, /** @type {number} */ indent) {
  const line = `${labelOf(key, indent)} ${inline(value)}`;
  const isNumbers = membersOf(value).every(([, item]) => item instanceof Digits);
  if (line.length <= WIDTH || isNumbers) return [line];
  const inner = freshBlock(value, indent + 2);
  return typeof key === "number" ? withDash(inner, indent) : [labelOf(key, indent), ...inner];
}

/** @param {Value} value @param {number} indent */
function freshBlock(value, indent) {
  const members = membersOf(value);
  return members.length ? members.flatMap(([key, item]) => fresh(key, item, indent)) : [inline(value)];
}

/** Flow style, with text in quotes unless it is plainly text. @param {Value} value @returns {string} */
function inline(value) {
  if (Array.isArray(value)) return `[${value.map(inline).join(", ")}]`;
  if (value instanceof Map) return `{${[...value].map(([key, item]) => `${inline(key)}: ${inline(item)}`).join(", ")}}`;
  if (typeof value === "string" && PLAIN.test(value)) return value;
  return flat(value).replace(UNPRINTABLE, (sign) => `\\u${sign.charCodeAt(0).toString(16).padStart(4, "0")}`);
}
