// A request's JSON as a tree that can be edited and written again with nothing changed by the way.
// JSON.parse would round a long seed, and reorder ids that look like numbers.

export const TOKEN = /"(?:[^"\\]|\\.)*"|[{}[\]]|[^\s,:{}[\]"]+/g;
const NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?$/;
export const WIDTH = 100;
const NUMBERS_IN_A_LINE = 8;

/** A number as it was written. */
export class Digits {
  /** @param {string | number} text */
  constructor(text) {
    this.text = String(text);
  }

  toString() {
    return this.text;
  }
}

/** @param {string} text */
export const isNumber = (text) => NUMBER.test(text);

/** @param {string} text */
export const looksLikeJson = (text) => /^\s*[{[]/.test(text);

/** The tree, or undefined if the text is not JSON or gives a key twice. @param {string} text */
export function parse(text) {
  const tokens = text.matchAll(TOKEN);
  const next = () => /** @type {RegExpMatchArray} */ (tokens.next().value)[0];

  /** @param {string} token @returns {Value} */
  function value(token) {
    if (token === "[") {
      const items = [];
      for (let each = next(); each !== "]"; each = next()) items.push(value(each));
      return items;
    }
    if (token !== "{") return isNumber(token) ? new Digits(token) : JSON.parse(token);
    const fields = new Map();
    for (let each = next(); each !== "}"; each = next()) {
      const key = JSON.parse(each).normalize();
      if (fields.has(key)) throw new SyntaxError(key);
      fields.set(key, value(next()));
    }
    return fields;
  }

  try {
    JSON.parse(text);
    return value(next());
  } catch {
    return undefined;
  }
}

/** The tree of plain data. @param {unknown} data */
export const treeOf = (data) => /** @type {Value} */ (parse(JSON.stringify(data)));

/** JSON on one line. @param {Value | undefined} value @returns {string} */
export function flat(value) {
  if (value instanceof Digits) return value.text;
  if (Array.isArray(value)) return `[${value.map(flat).join(", ")}]`;
  if (!(value instanceof Map)) return JSON.stringify(value ?? null);
  return `{${[...value].map(([key, item]) => `${JSON.stringify(key)}: ${flat(item)}`).join(", ")}}`;
}

/** JSON with each small part on one line. @param {Value} value @returns {string} */
export function laidOut(value, margin = "", label = "") {
  const line = margin + label + flat(value);
  const inner = `${margin}  `;
  if (line.length <= WIDTH) return line;
  if (value instanceof Map) {
    const fields = [...value].map(([key, item]) => laidOut(item, inner, `${JSON.stringify(key)}: `));
    return `${margin}${label}{\n${fields.join(",\n")}\n${margin}}`;
  }
  if (!Array.isArray(value)) return line;
  const items = value.every((item) => item instanceof Digits)
    ? value.map((item, at) => (at % NUMBERS_IN_A_LINE ? " " : `\n${inner}`) + item)
    : value.map((item) => `\n${laidOut(item, inner)}`);
  return `${margin}${label}[${items.join(",")}\n${margin}]`;
}
