// What the browser keeps. It may refuse storage, or be full, and `keep` then says so.

const PREFIX = "spanplan:";

/** @param {() => Storage} storage */
function shelf(storage) {
  return {
    /** @param {string} name @returns {any} null if nothing is kept */
    recall(name) {
      try {
        return JSON.parse(storage().getItem(PREFIX + name) ?? "null");
      } catch {
        return null;
      }
    },
    /** @param {string} name @param {unknown} value null forgets it @returns {boolean} whether that worked */
    keep(name, value) {
      try {
        if (value === null) storage().removeItem(PREFIX + name);
        else storage().setItem(PREFIX + name, JSON.stringify(value));
        return true;
      } catch {
        return false;
      }
    },
    /** The rest of each name that begins so. @param {string} start */
    names(start) {
      try {
        const whole = Object.keys(storage()).filter((name) => name.startsWith(PREFIX + start));
        return whole.map((name) => name.slice(PREFIX.length + start.length));
      } catch {
        return [];
      }
    },
  };
}

export const inTab = shelf(() => sessionStorage);
export const inBrowser = shelf(() => localStorage);

export const randomId = () => [...crypto.getRandomValues(new Uint32Array(3))].map((part) => part.toString(36)).join("");
