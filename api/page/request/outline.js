// Where each part of a request stands in its text, for JSON and for YAML's block style.

import { looksLikeJson, parse, TOKEN } from "./json.js";

/** Its margin, its dashes and its key. */
export const YAML_LINE = /^( *)((?:- +)*)(?:("[^"]*"|'[^']*'|[^\s#{["'][^#]*?) *:(?= |$))?/;

/** A key of YAML without its quotes. @param {string} written */
export const keyOf = (written) => written.replace(/^(["'])(.*)\1$/, "$2").normalize();

/** @typedef {{name: string, start: number, children: Part[], indent?: number}} Part */

/** @param {string} text valid JSON @returns {Part} */
function jsonOutline(text) {
  const tokens = text.matchAll(TOKEN);
  const next = () => /** @type {RegExpExecArray} */ (tokens.next().value);

  /** @param {string} token @returns {Part[]} */
  function childrenOf(token) {
    /** @type {Part[]} */
    const children = [];
    if (token !== "{" && token !== "[") return children;
    for (let each = next(); each[0] !== "}" && each[0] !== "]"; each = next()) {
      const name = token === "{" ? JSON.parse(each[0]).normalize() : String(children.length);
      children.push({ name, start: each.index, children: childrenOf(token === "{" ? next()[0] : each[0]) });
    }
    return children;
  }

  return { name: "", start: 0, children: childrenOf(next()[0]) };
}

/** A place within a line's brackets resolves to that line. @param {string} text @returns {Part} */
function yamlOutline(text) {
  /** @type {Part[]} */
  const open = [{ name: "", start: 0, children: [], indent: -1 }];
  for (const line of text.matchAll(/^.*\S.*$/gm)) {
    const [, margin, dashes, key] = /** @type {RegExpExecArray} */ (YAML_LINE.exec(line[0]));
    /** @param {number} indent @param {string} [name] */
    const add = (indent, name) => {
      while ((open[open.length - 1].indent ?? 0) >= indent) open.pop();
      const { children } = open[open.length - 1];
      const start = line.index + Math.floor(indent);
      children.push({ name: name ?? String(children.length), start, children: [], indent });
      open.push(children[children.length - 1]);
    };
    // A dash may stand level with its key, and still be within it.
    for (const dash of dashes.matchAll(/-/g)) add(margin.length + dash.index + 0.5);
    if (key) add(margin.length + dashes.length, keyOf(key));
  }
  return open[0];
}

/** @param {string} text @returns {Part} */
export function outlineOf(text) {
  if (!looksLikeJson(text)) return yamlOutline(text);
  return parse(text) === undefined ? { name: "", start: 0, children: [] } : jsonOutline(text);
}

/** @param {string} pointer as in RFC 6901 */
export function keysOf(pointer) {
  return pointer
    .split("/")
    .slice(1)
    .map((part) => part.replaceAll("~1", "/").replaceAll("~0", "~"));
}

/** The offset of a field, or else of the nearest part that holds it. @param {Part} outline @param {string} pointer */
export function offsetOf(outline, pointer) {
  let part = outline;
  for (const key of keysOf(pointer)) {
    const child = part.children.find(({ name }) => name === key);
    if (!child) break;
    part = child;
  }
  return part.start;
}

/** The keys that lead to the last field that begins by this offset. @param {Part} outline @param {number} offset */
export function keysAt(outline, offset) {
  const keys = [];
  let part = outline.children.findLast(({ start }) => start <= offset);
  while (part) {
    keys.push(part.name);
    part = part.children.findLast(({ start }) => start <= offset);
  }
  return keys;
}
