// Whatever came from a caller or the service is put in the page as text, never as markup.

export const $ = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export function notify(message = "") {
  $("notice").textContent = message;
}

/** Wraps an event handler so that its failure is shown. */
export function guarded(handler) {
  return async (...given) => {
    try {
      await handler(...given);
    } catch (error) {
      if (error.name === "AbortError") return;
      if (error.status !== 401) return notify(error.message);
      notify(`${$("key").value ? "This API key is unknown or revoked" : "This service needs an API key"}. Enter one above. `
        + "Its operator makes one with 'spanplan keys create'.");
      $("key").focus();
    }
  };
}

export const linkButton = (label, handler) =>
  element("button", { type: "button", className: "link", onclick: guarded(handler) }, label);

export function showStatus(badge, status) {
  // A screen reader would announce it again at every poll.
  if (badge.dataset.status !== status) badge.textContent = badge.dataset.status = status;
  return badge;
}

/** Kept for this tab only. A browser may refuse storage, and the page then merely forgets. */
export const remembered = {
  get(name) {
    try {
      return sessionStorage.getItem(name) ?? "";
    } catch {
      return "";
    }
  },
  set(name, value) {
    try {
      sessionStorage.removeItem(name);
      sessionStorage.setItem(name, value);
    } catch {}
  },
};
