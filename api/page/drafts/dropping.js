// What becomes of files that are dropped on the page, or chosen with a button.

import { notify } from "../common/dom.js";
import { Draft } from "../request/draft.js";
import { laidOut, treeOf } from "../request/json.js";
import { loadSchemas } from "../request/schema.js";
import { described, filesOf, nameOf, requestIn, upload, use } from "../request/uploads.js";
import { useInventories } from "./inventory.js";

export const newProgramme = () => Draft.create(`${laidOut(treeOf({ kind: "portfolio", input: {} }))}\n`);

/**
 * A request among the files opens as a new draft, which takes the others as its data. Without one they go to `draft`,
 * or else start a programme.
 * @param {Draft | null} draft
 * @param {File[]} files
 * @param {boolean} adds whether they join a stock's present files
 * @param {AbortSignal} signal
 */
export async function dropOn(draft, files, adds, signal) {
  notify();
  const texts = await Promise.all(files.map(requestIn));
  const requests = texts.filter((text) => text !== null);
  if (requests.length > 1) throw new Error("Open one request at a time, with the data files that it names.");
  await loadSchemas(signal);
  const uploads = [];
  for (const file of files.filter((_, at) => texts[at] === null)) uploads.push(await upload(file, signal));
  const taker = requests.length ? Draft.create(requests[0], { isUntouched: false }) : (draft ?? newProgramme());
  await taker.readIfYaml(signal);
  const strays = await placeUploads(taker, uploads, adds, signal);
  if (taker !== draft) {
    location.hash = taker.tree === undefined ? taker.address("text") : taker.address();
    await new Promise((resolve) => window.addEventListener("hashchange", resolve, { once: true }));
  }
  if (strays.length) {
    const names = strays.map(({ name }) => name).join(", ");
    notify(`The request does not use ${names}. Choose it with the button of the field that should read it.`);
  }
}

/** Gives the uploads that the draft has no place for. @param {Draft} draft @param {Schemas["StoredFile"][]} uploads */
async function placeUploads(draft, uploads, /** @type {boolean} */ adds, /** @type {AbortSignal} */ signal) {
  if (!uploads.length) return [];
  const places = filesOf(draft);
  for (const place of places.filter((each) => !nameOf(each))) {
    const known = await described(place.at("file_id").text, signal);
    if (known) draft.notes.fileNames = { ...draft.notes.fileNames, [known.id]: known.name };
  }
  const isStock = ["portfolio", "forecast"].includes(draft.kind);
  const others = places.filter(({ keys }) => !(isStock && keys[1] === "inventory"));
  const left = [];
  for (const stored of uploads) {
    const namesakes = others.filter((place) => nameOf(place) === stored.name.normalize());
    for (const place of namesakes) use(place, stored);
    if (!namesakes.length) left.push(stored);
  }
  const tables = isStock ? left.filter(({ map }) => !map) : [];
  if (tables.length) useInventories(draft, tables, adds);
  else draft.redraw();
  return left.filter((stored) => !tables.includes(stored));
}
