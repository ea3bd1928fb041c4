// A place in a draft, whether or not anything stands there yet.

import { Digits } from "./json.js";
import { schemaAt } from "./schema.js";

/** The keys of each object before a field was last taken from it. @type {WeakMap<Fields, string[]>} */
const formerKeys = new WeakMap();

/** A field that is emptied and then typed in again keeps its position. @param {Fields} fields @param {string} key */
function putField(fields, key, /** @type {Value | undefined} */ value) {
  if (value === undefined) {
    formerKeys.set(fields, [...fields.keys()]);
    fields.delete(key);
    return;
  }
  const former = formerKeys.get(fields) ?? [];
  const followers = !fields.has(key) && former.includes(key) ? former.slice(former.indexOf(key) + 1) : [];
  fields.set(key, value);
  for (const [name, item] of [...fields].filter(([each]) => followers.includes(each))) {
    fields.delete(name);
    fields.set(name, item);
  }
}

export class Place {
  /** @param {import("./draft.js").Draft} draft @param {Place | null} parent @param {string | number} key */
  constructor(draft, parent, key) {
    this.draft = draft;
    this.parent = parent;
    this.key = key;
  }

  /** @param {string | number} key */
  at(key) {
    return new Place(this.draft, this, key);
  }

  /** @returns {(string | number)[]} */
  get keys() {
    return this.parent ? [...this.parent.keys, this.key] : [];
  }

  /** As in RFC 6901, and in the service's faults. */
  get pointer() {
    return this.keys.map((key) => `/${String(key).replaceAll("~", "~0").replaceAll("/", "~1")}`).join("");
  }

  /** What a screen reader calls it, such as `actions modulus cost`. @returns {string} */
  get name() {
    if (!this.parent || ["input", "structure"].includes(String(this.key))) return this.parent?.name ?? "";
    const own = typeof this.key === "number" ? this.at("id").text || `${this.key + 1}` : this.key.replaceAll("_", " ");
    return `${this.parent.name} ${own}`.trim();
  }

  get schema() {
    return schemaAt(this.draft.tree ?? null, this.keys);
  }

  /** @returns {Value | undefined} */
  get value() {
    if (!this.parent) return this.draft.tree;
    const holder = this.parent.value;
    if (holder instanceof Map) return holder.get(String(this.key));
    return Array.isArray(holder) && typeof this.key === "number" ? holder[this.key] : undefined;
  }

  /** Whether it holds anything but null. */
  get isGiven() {
    return this.value !== undefined && this.value !== null;
  }

  /** A text or a number as it is written, and "" for anything else. */
  get text() {
    const { value } = this;
    return typeof value === "string" || value instanceof Digits ? String(value) : "";
  }

  /** The places of a list's items or an object's fields. @returns {Place[]} */
  get children() {
    const { value } = this;
    return value instanceof Map || Array.isArray(value) ? [...value.keys()].map((key) => this.at(key)) : [];
  }

  /** This place and all within it. @returns {Place[]} */
  get descendants() {
    return [this, ...this.children.flatMap((child) => child.descendants)];
  }

  /** Puts a value here, or with undefined takes it away. @param {Value | undefined} value */
  set(value) {
    this.#put(value);
    this.draft.edited(this.text ? this.pointer : null);
  }

  /** Adds an item to the list that stands here. @param {Value} item */
  append(item) {
    const { value } = this;
    this.set([...(Array.isArray(value) ? value : []), item]);
  }

  /** Takes it away, and its list or object too if that is then empty and `prunes`. */
  remove({ prunes = true } = {}) {
    this.set(undefined);
    if (prunes && this.parent?.children.length === 0) this.parent.set(undefined);
  }

  /** Gives a field of an object another key, in the same position. @param {string} key */
  rename(key) {
    const { parent } = this;
    if (!(parent?.value instanceof Map)) return;
    const renamed = new Map([...parent.value].map(([name, item]) => [name === this.key ? key : name, item]));
    this.key = key;
    parent.set(renamed);
  }

  /** @param {Value | undefined} value */
  #put(value) {
    const { parent, key } = this;
    if (!parent || (value === undefined && this.value === undefined)) return;
    if (!(parent.value instanceof Map || Array.isArray(parent.value))) {
      parent.#put(typeof key === "number" ? [] : new Map());
    }
    const holder = parent.value;
    if (holder instanceof Map) {
      putField(holder, String(key), value);
    } else if (Array.isArray(holder)) {
      holder.splice(Number(key), 1, ...(value === undefined ? [] : [value]));
    }
  }
}
