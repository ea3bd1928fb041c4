// The service's own account of each field: its forms, its default and its help.

import { read } from "../common/service.js";

const DEFAULT = / ?Default: `(.*)`\.$/s;
/** What the service says nothing about, such as the items of `metadata`. @type {Schema} */
const ANYTHING = {
  anyOf: [{ type: "number" }, { type: "string" }, { type: "boolean" }, { type: "object" }, { type: "array" }],
};

/** @type {Record<string, Schema>} */
let schemas = {};

/** Call it before any other function here. @param {AbortSignal} signal */
export async function loadSchemas(signal) {
  if (!schemas.JobRequest) schemas = (await read("openapi.json", { signal })).components.schemas;
}

/** @param {string} name or a reference to it */
export const named = (name) => schemas[name.slice(name.lastIndexOf("/") + 1)];

/** The forms that a field may take, apart from null. @param {Schema} schema @returns {Schema[]} */
export function formsOf(schema) {
  if (schema.$ref) return formsOf(named(schema.$ref));
  const members = schema.anyOf ?? schema.oneOf;
  if (members) return members.flatMap(formsOf);
  if (schema.type === "null") return [];
  return schema.type ? [schema] : formsOf(ANYTHING);
}

/** @param {Schema} form */
export const isScalar = (form) => form.type !== "object" && form.type !== "array";

/** @param {Schema} form */
export const isFileForm = (form) => Boolean(form.properties?.file_id);

/** The schema of a list's or a map's items. @param {Schema} form */
export function itemsOf(form) {
  const items = form.items ?? form.prefixItems?.[0] ?? form.additionalProperties;
  return typeof items === "object" ? items : ANYTHING;
}

/** Whether it is typed on one line: one value, or a list of values. @param {Schema} form */
export const fitsALine = (form) => isScalar(form) || (form.type === "array" && formsOf(itemsOf(form)).some(isScalar));

/** The field that chooses among the forms, and its values. @param {Schema} schema */
export function discriminatorOf(schema) {
  const own = schema.$ref ? named(schema.$ref) : schema;
  return own.discriminator ?? own.anyOf?.find((member) => member.discriminator)?.discriminator;
}

/** The form of object that suits a value best. @param {Schema} schema @param {Value | undefined} value */
export function objectForm(schema, value) {
  const fields = value instanceof Map ? value : new Map();
  const tag = discriminatorOf(schema);
  const chosen = tag?.mapping[String(fields.get(tag.propertyName))];
  if (typeof chosen === "string") return named(chosen);
  const known = (/** @type {Schema} */ form) => [...fields.keys()].filter((key) => propertyOf(form, key)).length;
  const objects = formsOf(schema).filter((form) => form.type === "object");
  return objects.sort((a, b) => known(b) - known(a)).at(0);
}

/** @param {Schema} form @param {string} key */
export const propertyOf = (form, key) =>
  Object.hasOwn(form.properties ?? {}, key) ? form.properties?.[key] : undefined;

/** The schema at a place in a request. @param {Value} request @param {(string | number)[]} keys */
export function schemaAt(request, keys) {
  let schema = named("JobRequest");
  /** @type {Value | undefined} */
  let value = request;
  for (const key of keys) {
    if (Array.isArray(value) || typeof key === "number") {
      const forms = formsOf(schema);
      value = Array.isArray(value) ? value[Number(key)] : undefined;
      // Where a field takes a file or a list, the schema leaves open that the list may be of files.
      const isFile = value instanceof Map && (value.has("file_id") || value.has("path"));
      schema = (isFile && forms.find(isFileForm)) || itemsOf(forms.find((form) => form.type === "array") ?? {});
    } else {
      const form = objectForm(schema, value) ?? {};
      schema = propertyOf(form, key) ?? itemsOf(form);
      value = value instanceof Map ? value.get(key) : undefined;
    }
  }
  return schema;
}

/** @param {Schema} schema */
export function helpOf(schema) {
  const [only, other] = formsOf(schema);
  const own = (schema.description ?? "").replace(/ ?Default: `[{[].*`\.$/s, "");
  return own || (other ? "" : (only?.description ?? ""));
}

/** @param {Schema} schema @returns {any} undefined if it has none */
export function defaultOf(schema) {
  const found = DEFAULT.exec(schema.description ?? "");
  return found ? JSON.parse(found[1]) : undefined;
}

/** The kinds of job. */
export const kinds = () => Object.keys(named("JobRequest").discriminator?.mapping ?? {});
