// Calls to the API, which wait out a service that is away and a key that is wrong.
// Paths are relative, so that the page works under a proxy's prefix.

import { byId, h } from "./dom.js";
import { inTab, randomId } from "./storage.js";

const PAUSES_MS = [300, 1000, 2000, 3000];
const TRIES_AFTER_A_BUG = 2;
const AWAY = "The service is not answering. Your work is kept, and the page goes on when it is back.";

export const keyField = /** @type {HTMLInputElement} */ (byId("key"));
keyField.value = inTab.recall("key") ?? "";
/** The field's text when the user last stopped typing in it. */
let settledKey = keyField.value;

export class Refusal extends Error {
  /** @param {string} message @param {number} status @param {Fault[]} errors each names a field */
  constructor(message, status, errors = []) {
    super(message);
    this.status = status;
    this.errors = errors;
  }
}

/** @typedef {{signal: AbortSignal, method?: string, body?: BodyInit, headers?: Record<string, string>}} Options */

/** @param {number} ms @param {AbortSignal} signal */
export function pause(ms, signal) {
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const stop = () => reject(signal.reason);
    signal.addEventListener("abort", stop, { once: true });
    setTimeout(() => resolve(signal.removeEventListener("abort", stop)), ms);
  });
}

/** @param {string} message */
function tell(message) {
  // A screen reader would announce it again at every try.
  if (byId("connection").textContent !== message) byId("connection").textContent = message;
}

/** @param {string} key */
async function askForKey(key, /** @type {AbortSignal} */ signal) {
  const fault = key ? "This API key is unknown or revoked" : "This service needs an API key";
  tell(`${fault}. Enter one above. Its operator makes one with 'spanplan keys create'.`);
  keyField.ariaInvalid = "true";
  // A screen that went on before the typing had stopped would be drawn afresh under the user's hand.
  while (keyField.value.trim() === key || keyField.value !== settledKey) await pause(PAUSES_MS[0], signal);
}

/**
 * The service's answer, or a Refusal. It tries until `signal` is aborted, so every call must be safe to repeat.
 * @param {string} path such as `v1/jobs`
 * @param {Options} options
 */
export async function call(path, options) {
  for (let tries = 0; ; tries++) {
    const key = keyField.value.trim();
    // Encoding leaves a real key as it is, and keeps a mistyped one fit for a header.
    const headers = { ...options.headers, ...(key && { Authorization: `Bearer ${encodeURI(key.toWellFormed())}` }) };
    const answer = await whole(path, { ...options, headers });
    options.signal.throwIfAborted();
    const wait = PAUSES_MS[Math.min(tries, PAUSES_MS.length - 1)];
    if (answer === null || answer.status >= 502) {
      if (options.body instanceof Blob) await requireReadable(options.body);
      if (tries > 0) tell(AWAY);
      await pause(wait, options.signal);
    } else if (answer.status === 401) {
      await askForKey(key, options.signal);
    } else if (answer.status === 500 && tries < TRIES_AFTER_A_BUG) {
      await pause(wait, options.signal);
    } else {
      if (byId("connection").textContent === AWAY) tell("");
      if (answer.ok) return answer;
      const problem = await answer.json().catch(() => ({}));
      throw new Refusal(problem.detail ?? `The service answered ${answer.status}.`, answer.status, problem.errors);
    }
  }
}

/** Forgets that the key was refused. The next call will tell whether it still is. */
export function keyChanged() {
  settledKey = keyField.value;
  inTab.keep("key", settledKey);
  keyField.ariaInvalid = null;
  tell("");
}

/** The answer once all of it has come, or null if the connection failed. @param {string} path @param {Options} options */
async function whole(path, options) {
  try {
    const answer = await fetch(path, options);
    return answer.status === 204 ? answer : new Response(await answer.arrayBuffer(), answer);
  } catch {
    return null;
  }
}

/** A folder, or a file that changed after it was chosen, fails as a lost connection does. @param {Blob} file */
async function requireReadable(file) {
  await file
    .slice(0, 1)
    .arrayBuffer()
    .catch(() => {
      throw new Error("It cannot be read. Choose a file that is saved and closed, and not a folder.");
    });
}

/** @param {string} path @param {Options} options @returns {Promise<any>} the answer's JSON */
export const read = async (path, options) => (await call(path, options)).json();

/** @param {string} path @param {Options} options */
export const readText = async (path, options) => (await call(path, options)).text();

/** Sends JSON or YAML. @param {string} path @param {string} body @param {AbortSignal} signal */
export function post(path, body, signal, headers = {}) {
  const type = /^\s*[{[]/.test(body) ? "application/json" : "application/yaml";
  return read(path, { method: "POST", body, signal, headers: { "Content-Type": type, ...headers } });
}

/** The submission that the service may have stored without saying so. */
let unanswered = { what: "", key: "" };

/** As `post`, for what makes jobs: however often it is tried, they are made once. @type {typeof post} */
export async function submit(path, body, signal) {
  const what = path + body;
  if (unanswered.what !== what) unanswered = { what, key: randomId() };
  const made = await post(path, body, signal, { "Idempotency-Key": unanswered.key });
  unanswered = { what: "", key: "" };
  return made;
}

/** Saves an answer as a file. A plain link could not carry the key. @param {string} path @param {string} name */
export async function download(path, name, /** @type {AbortSignal} */ signal) {
  saveAs(await (await call(path, { signal })).blob(), name);
}

/** @param {Blob} content @param {string} name */
export function saveAs(content, name) {
  const href = URL.createObjectURL(content);
  h("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/**
 * Wraps work of which only the latest call matters. It starts after a pause, and a newer call aborts it.
 * @param {AbortSignal} outer
 * @param {(signal: AbortSignal) => Promise<unknown>} work
 */
export function latest(outer, work, pauseMs = 350) {
  let running = new AbortController();
  outer.addEventListener("abort", () => running.abort());
  return async () => {
    running.abort();
    outer.throwIfAborted();
    running = new AbortController();
    const { signal } = running;
    await pause(pauseMs, signal);
    await work(signal);
  };
}
