// Leads from an address to its screen, and looks after the key and dropped files.

import { button, byId, fill, guarded, h, heading, isAbort, messageOf, notify, row } from "./common/dom.js";
import { keyChanged, keyField, Refusal } from "./common/service.js";
import { draftScreen } from "./drafts/draft.js";
import { dropOn } from "./drafts/dropping.js";
import { batchScreen } from "./results/batch.js";
import { comparisonScreen } from "./results/comparison.js";
import { jobScreen, reportScreen } from "./results/job.js";
import { countUnfinished, jobsScreen } from "./results/jobs.js";
import { startScreen } from "./start.js";

const KEY_PAUSE_MS = 400;
const SCREENS = new Map([
  ["", startScreen],
  ["draft", draftScreen],
  ["job", jobScreen],
  ["report", reportScreen],
  ["compare", comparisonScreen],
  ["batch", batchScreen],
  ["jobs", jobsScreen],
]);
const main = /** @type {HTMLElement} */ (document.querySelector("main"));
let [showing, visiting] = [new AbortController(), new AbortController()];
/** @type {View} */
let view;

/** @param {string} part */
function decoded(part) {
  try {
    return decodeURIComponent(part);
  } catch {
    return part;
  }
}

/** @param {boolean} isNewVisit whether the user has just gone there */
async function show(isNewVisit) {
  showing.abort();
  showing = new AbortController();
  if (isNewVisit) {
    visiting.abort();
    visiting = new AbortController();
  }
  // Earlier releases gave a job the address #job=ID.
  const [path, query] = location.hash.replace(/^#job=/, "#/job/").split("?");
  const [name = "", ...parts] = path.split("/").slice(1).map(decoded);
  const root = h("div", {}, h("p", { className: "hint" }, "Loading…"));
  const { signal } = showing;
  view = { root, signal, visit: visiting.signal, parts, query: new URLSearchParams(query) };
  fill(main, root);
  notify();
  if (isNewVisit) {
    window.scrollTo(0, 0);
    root.tabIndex = -1;
    root.focus({ preventScroll: true });
  }
  try {
    const screen = SCREENS.get(name);
    if (!screen) throw new Error("The page has no such address.");
    if (name !== "report") countUnfinished(signal).catch(() => {}); // the screen itself reports the same trouble
    await screen(view);
  } catch (error) {
    if (isAbort(error) || signal.aborted) return;
    const isMissing = error instanceof Refusal && error.status === 404;
    const cure = isMissing ? " It may have been deleted, or may need another API key." : "";
    const again = button("Try again", () => show(true));
    fill(root, heading("This cannot be shown"), h("p", { role: "alert" }, messageOf(error), cure), row(again));
  }
}

/** The key counts as it is typed, and whatever another key showed goes from view. */
function watchKey() {
  let timer = 0;
  keyField.oninput = () => {
    clearTimeout(timer);
    timer = setTimeout(() => {
      keyChanged();
      show(false);
    }, KEY_PAUSE_MS);
  };
}

function watchDrops() {
  const take = guarded(
    (/** @type {File[]} */ files) => view.onFiles?.(files) ?? dropOn(null, files, false, view.visit),
  );
  for (const type of /** @type {const} */ (["dragover", "dragleave", "drop"])) {
    document.addEventListener(type, (event) => {
      if (!event.dataTransfer?.types.includes("Files")) return;
      event.preventDefault();
      document.body.classList.toggle("dropping", type === "dragover");
      if (type === "drop" && event.dataTransfer.files.length) take([...event.dataTransfer.files]);
    });
  }
}

watchKey();
watchDrops();
window.addEventListener("hashchange", () => show(true));
// A click on the address that is already open would otherwise do nothing.
byId("home").onclick = () => location.hash === "#/" && show(true);
show(false);
