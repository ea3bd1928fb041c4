// Builds the page's elements. Whatever came from a caller or the service goes in as text, never as markup.

/** @param {string} id of an element of index.html */
export const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/** @param {Child[]} children */
const present = (children) => children.filter((child) => child !== null && child !== undefined && child !== false);

/**
 * An element. A name in `given` that has a hyphen is an attribute, and any other a property.
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Partial<HTMLElementTagNameMap[Tag]> & {[attribute: `${string}-${string}`]: string}} given
 * @param {Child[]} children
 */
export function h(tag, given = /** @type {never} */ ({}), ...children) {
  const made = document.createElement(tag);
  made.append(...present(children));
  for (const [name, value] of Object.entries(given)) {
    if (name.includes("-")) made.setAttribute(name, String(value));
    else Object.assign(made, { [name]: value });
  }
  return made;
}

/** Replaces an element's children. @param {ParentNode} parent @param {Child[]} children */
export function fill(parent, ...children) {
  parent.replaceChildren(...present(children));
}

/** @param {Child[]} children */
export const hint = (...children) => h("p", { className: "hint" }, ...children);

/** @param {Child[]} children */
export const row = (...children) => h("div", { className: "row" }, ...children);

/** @param {string} title @param {Child[]} children */
export const section = (title, ...children) => h("section", {}, h("h2", {}, title), ...children);

/** @param {string} text @param {HTMLElement} control */
export const labelled = (text, control) => h("label", { className: "stacked" }, h("span", {}, text), control);

/** The service's words, with what stands between backticks as code. @param {string} text */
export const prose = (text) => text.split(/`([^`]+)`/).map((part, at) => (at % 2 ? h("code", {}, part) : part));

/** @param {string[]} texts @param {string} className */
export function sentences(texts, className) {
  return texts.length > 0 && h("ul", { className }, ...texts.map((text) => h("li", {}, ...prose(text))));
}

/** Shows a message at the top of the page, or clears it. */
export function notify(message = "") {
  fill(byId("notice"), message, message !== "" && button("Dismiss", () => notify(), "link"));
}

/** Whether an error says only that the user went elsewhere. @param {unknown} error */
export const isAbort = (error) => error instanceof DOMException && error.name === "AbortError";

/** @param {unknown} error */
export const messageOf = (error) => (error instanceof Error ? error.message : String(error));

/**
 * Wraps a handler so that its failure is shown.
 * @template {unknown[]} Given
 * @param {(...given: Given) => unknown} handler
 * @returns {(...given: Given) => Promise<void>}
 */
export function guarded(handler) {
  return async (...given) => {
    try {
      await handler(...given);
    } catch (error) {
      if (!isAbort(error)) notify(messageOf(error));
    }
  };
}

/** A button that ignores clicks while its handler works. @param {string} label @param {() => unknown} handler */
export function button(label, handler, className = "") {
  const made = h("button", { type: "button", className }, label);
  made.onclick = async () => {
    if (made.ariaBusy === "true") return;
    made.ariaBusy = "true";
    await guarded(handler)();
    made.ariaBusy = null;
  };
  return made;
}

/** A button that asks for files. @param {string} label @param {(files: File[]) => unknown} handler */
export function fileButton(label, handler, { multiple = false, className = "" } = {}) {
  const picker = h("input", { type: "file", multiple, hidden: true });
  picker.onchange = guarded(() => {
    const files = [...(picker.files ?? [])];
    picker.value = ""; // so that a corrected file of the same name can be chosen
    return files.length > 0 && handler(files);
  });
  return h(
    "span",
    {},
    button(label, () => picker.click(), className),
    picker,
  );
}

/**
 * A list to choose from. Each option is a value, or a value and its text. `chosen` is listed even if it is not one.
 * @param {(string | [string, string])[]} options
 * @param {string} chosen
 * @param {(value: string) => unknown} [onChange]
 */
export function choice(options, chosen, onChange) {
  const pairs = options.map((each) => (typeof each === "string" ? [each, each] : each));
  if (chosen && !pairs.some(([value]) => value === chosen)) pairs.push([chosen, chosen]);
  const made = h("select", {}, ...pairs.map(([value, text]) => h("option", { value }, text)));
  if (chosen) made.value = chosen;
  made.onchange = guarded(() => onChange?.(made.value));
  return made;
}

/** Links between the parts of one screen. @param {[string, string][]} links texts and addresses @param {string} open */
export function tabs(links, open) {
  const each = links.map(([text, href]) => h("a", { href, "aria-current": text === open ? "page" : "false" }, text));
  return h("nav", { className: "tabs", "aria-label": "Views" }, ...each);
}

/** The screen's heading, which also names the browser's tab. @param {string} text */
export function heading(text) {
  document.title = `${text} · spanplan`;
  return h("h1", { tabIndex: -1 }, text);
}

/** Moves the keyboard to the first control in an element. @param {Element | null | undefined} element */
export function focusIn(element) {
  const control = element?.querySelector("input:not([hidden]), select, button");
  if (control instanceof HTMLElement) control.focus();
}

/** @param {string} status */
export const badge = (status) => h("span", { className: "badge", "data-status": status }, status);

/** Loads a library's script or style sheet, once. @param {string} path under the page's libraries */
export async function library(path) {
  const url = `page/libraries/${path}`;
  let loading = libraries.get(url);
  loading ??= new Promise((resolve, reject) => {
    const tag = path.endsWith(".css") ? h("link", { rel: "stylesheet", href: url }) : h("script", { src: url });
    tag.onload = resolve;
    tag.onerror = () => {
      libraries.delete(url);
      reject(new Error("A part of the page could not be loaded from the service."));
    };
    document.head.prepend(tag);
  });
  libraries.set(url, loading);
  await loading;
}

/** @type {Map<string, Promise<unknown>>} */
const libraries = new Map();
