// Figures and names as people read them.

const LOCALE = "en-US"; // as the reports have them, and as fields take them

/** @param {number} value */
export const whole = (value) => Math.round(value).toLocaleString(LOCALE);

/** To so many significant digits, with a power of ten if it is very small or large. @param {number} value */
export function figure(value, digits = 4) {
  const size = Math.abs(value);
  if (size !== 0 && (size < 1e-3 || size >= 1e15)) return value.toExponential(Math.min(digits, 3) - 1);
  return size >= 10 ** digits ? whole(value) : value.toLocaleString(LOCALE, { maximumSignificantDigits: digits });
}

/** A chance or a share. Only an exact 0 or 1 reads as 0% or 100%. @param {number} share */
export function percent(share, decimals = 0) {
  const step = 10 ** -decimals;
  if (share > 0 && 100 * share < step / 2) return `<${step}%`;
  if (share < 1 && 100 * share >= 100 - step / 2) return `>${100 - step}%`;
  return `${(100 * share).toFixed(decimals)}%`;
}

/** @param {number} count @param {string} noun */
export const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;

/** @param {string | number} moment */
export const when = (moment) => new Date(moment).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });

/** `limit_states` as `Limit states`. @param {string} name */
export const inWords = (name) =>
  (name.charAt(0).toUpperCase() + name.slice(1))
    .replaceAll("_", " ")
    .replace(/^Nhs$/, "NHS")
    .replace(/^Dist$/, "Family");

/** A part of a request with no brackets or quotes. @param {unknown} value @returns {string} */
export function inPlainWords(value) {
  if (value === null) return "not given";
  if (typeof value === "boolean") return value ? "yes" : "no";
  if (typeof value === "number") return Math.abs(value) < 10_000 ? String(value) : figure(value, 15);
  if (Array.isArray(value)) return value.map(inPlainWords).join("; ") || "none";
  if (typeof value !== "object") return String(value);
  const said = (/** @type {unknown} */ item) =>
    item instanceof Object ? `(${inPlainWords(item)})` : inPlainWords(item);
  const fields = Object.entries(value).filter(([, item]) => item !== null);
  return fields.map(([key, item]) => `${key}: ${said(item)}`).join(", ");
}

/** @param {Job} job */
export function jobName(job) {
  const scenario = job.metadata?.scenario;
  const asset = job.asset_id ?? `${job.kind} ${job.id.slice(-6)}`;
  return typeof scenario === "string" && scenario ? `${asset}: ${scenario}` : asset;
}

/** A name for a download. @param {string} name @param {string} ending */
export const fileName = (name, ending) => `${name.replace(/[^\p{L}\p{N}_-]+/gu, "_").slice(0, 80)}-${ending}`;

/** The address of a screen. @param {string[]} parts @param {Record<string, string>} query */
export function address(parts, query = {}) {
  const given = new URLSearchParams(Object.entries(query).filter(([, value]) => value));
  return `#/${parts.map(encodeURIComponent).join("/")}${given.size ? `?${given}` : ""}`;
}

/** Puts a filter or an order into the address, so that it survives a reload. "" takes it out. */
export function remember(/** @type {View} */ view, /** @type {string} */ name, /** @type {string} */ value) {
  if (value) view.query.set(name, value);
  else view.query.delete(name);
  history.replaceState(null, "", `${location.hash.split("?")[0]}${view.query.size ? `?${view.query}` : ""}`);
}
