// Calls to the API. Paths are relative, so that the page works under a proxy's prefix.

import { $ } from "./dom.js";

/** `status` is undefined if there was no answer. `errors` each name a field. */
export class Refusal extends Error {
  constructor(message, status, errors = []) {
    super(message);
    Object.assign(this, { status, errors });
  }

  get mayPass() {
    return this.status === undefined || this.status >= 502;
  }
}

export async function call(path, options = {}) {
  const key = $("key").value.trim();
  // Encoding leaves a real key as it is, and keeps a mistyped one fit for a header.
  const headers = { ...options.headers, ...(key && { Authorization: `Bearer ${encodeURI(key)}` }) };
  const answer = await fetch(`v1/${path}`, { ...options, headers }).catch((error) => {
    throw error.name === "AbortError" ? error : new Refusal("The service cannot be reached. Is 'spanplan serve' running?");
  });
  if (answer.ok) return answer;
  const problem = await answer.json().catch(() => ({}));
  throw new Refusal(problem.detail ?? `The service answered ${answer.status}.`, answer.status, problem.errors);
}

export const read = async (path, options) => (await call(path, options)).json();
