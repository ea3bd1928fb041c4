// The data files of a draft.

import { messageOf } from "../common/dom.js";
import { call, Refusal, read } from "../common/service.js";
import { isFileForm, objectForm } from "./schema.js";

/** @typedef {import("./draft.js").Draft} Draft */
/** @typedef {import("./place.js").Place} Place */
/** @typedef {Schemas["StoredFile"]} Upload */

/** The files of this visit by the id of their upload, to send again under another key. @type {Map<string, File>} */
const sent = new Map();

/** @param {File} file @param {AbortSignal} signal @returns {Promise<Upload>} */
export async function upload(file, signal) {
  const headers = { "Content-Type": "application/octet-stream" };
  const path = `v1/files?${new URLSearchParams({ name: file.name })}`;
  try {
    const stored = await read(path, { method: "POST", body: file, headers, signal });
    sent.set(stored.id, file);
    return stored;
  } catch (error) {
    signal.throwIfAborted();
    throw new Error(`${file.name} was not uploaded. ${messageOf(error)}`);
  }
}

/** Null if the service has no such upload for this key. @param {string} id @param {AbortSignal} signal */
export async function described(id, signal) {
  try {
    return /** @type {Upload} */ (await read(`v1/files/${encodeURIComponent(id)}`, { signal }));
  } catch (error) {
    if (error instanceof Refusal && error.status === 404) return null;
    throw error;
  }
}

/** Whether the object at a place names a data file. @param {Place} place */
export const isFile = (place) => Boolean(place.at("file_id").text || place.at("path").text);

/** @param {Draft} draft */
export function filesOf(draft) {
  return /file_id|path/.test(draft.text) ? draft.input.descendants.filter(isFile) : [];
}

/** The name of the file that a place names, or "" if it is not known. @param {Place} place */
export function nameOf(place) {
  const byPath = place.at("path").text.split(/[\\/]/).at(-1);
  return (byPath || (place.draft.notes.fileNames?.[place.at("file_id").text] ?? "")).normalize();
}

/** Makes a place name an upload, and keeps its other options. @param {Place} place @param {Upload} stored */
export function use(place, stored) {
  const { draft } = place;
  const isInline = !isFile(place) && !isFileForm(objectForm(place.schema, place.value) ?? {});
  const given = place.value instanceof Map && !isInline ? [...place.value] : [];
  const options = given.filter(([key]) => key !== "path" && key !== "file_id");
  draft.notes.fileNames = { ...draft.notes.fileNames, [stored.id]: stored.name };
  place.set(new Map([["file_id", stored.id], ...options]));
}

/**
 * Uploads what the draft names and the service lacks, if it is an example's file or was sent under another key.
 * @param {Draft} draft
 * @param {AbortSignal} signal
 * @returns {Promise<boolean>} whether the draft changed
 */
export async function supplyFiles(draft, signal) {
  const { isUntouched } = draft.notes;
  const before = draft.text;
  for (const place of filesOf(draft)) {
    const id = place.at("file_id").text;
    if (id && (await described(id, signal))) continue;
    const file = sent.get(id) ?? (await exampleFile(place, signal));
    if (!file) continue;
    const stored = await upload(file, signal);
    if (place.at("file_id").text === id && isFile(place)) use(place, stored);
  }
  if (draft.text === before) return false;
  if (isUntouched) draft.markUntouched();
  return true;
}

/** Only a `path` leads to the example's file, since an upload of that name may be the user's own. @param {Place} place */
async function exampleFile(place, /** @type {AbortSignal} */ signal) {
  const [name, { example }] = [nameOf(place), place.draft.notes];
  if (!example || !place.at("path").text) return null;
  try {
    const answer = await call(`v1/examples/${example}/${encodeURIComponent(name)}`, { signal });
    return new File([await answer.blob()], name);
  } catch (error) {
    if (error instanceof Refusal) return null;
    throw error;
  }
}

/** A fault of a missing file, in words for someone who does not call the API. @param {Draft} draft @param {Fault} fault */
export function inPageWords(draft, fault) {
  if (!fault.message.includes("POST /v1/files")) return fault;
  const place = filesOf(draft).find(({ pointer }) => fault.pointer.startsWith(`${pointer}/`));
  const name = place && nameOf(place);
  const cure = name ? `Drop ${name} on the page.` : "Choose it again.";
  return { ...fault, message: `The service does not have this file${name ? "" : " for this key"}. ${cure}` };
}

/** The text of a file that holds a request, or null for data, such as a map or an SNBI submittal. */
export async function requestIn(/** @type {File} */ file) {
  if (!/\.(json|ya?ml)$/i.test(file.name)) return null;
  const bytes = new Uint8Array(await file.arrayBuffer());
  const mark = bytes.slice(0, 2).join();
  const encoding = mark === "255,254" ? "utf-16le" : mark === "254,255" ? "utf-16be" : "utf-8";
  const start = new TextDecoder(encoding).decode(bytes.slice(0, 1 << 20));
  if (/\.json$/i.test(file.name) && !(/["']kind["']\s*:/.test(start) && /["']input["']\s*:/.test(start))) return null;
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    throw new Error(`${file.name} is not valid ${encoding.toUpperCase()}. Save it in the UTF-8 encoding.`);
  }
}
