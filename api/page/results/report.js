// The service's report within the page. In a shadow tree it keeps its own styles, and prints whole, as no frame does.

import { h } from "../common/dom.js";
import { readText } from "../common/service.js";

/**
 * Whatever is appended to the element shows beneath the answer and its warnings.
 * @param {Job} job
 * @param {AbortSignal} signal
 * @param {boolean} isAlone whether its title is the screen's
 */
export async function reportOf(job, signal, isAlone = false) {
  const report = new DOMParser().parseFromString(await readText(`v1/jobs/${job.id}/report`, { signal }), "text/html");
  const host = h("article", { className: "report", "aria-label": "Report" });
  const styles = [...report.head.querySelectorAll("style")];
  for (const style of styles)
    style.textContent = style.textContent.replace(/(^|[\s,}])(html|:root)(?=\s*[{,])/g, "$1:host");
  // The page has its own main part and title.
  const inner = report.querySelector("main");
  inner?.replaceWith(...inner.childNodes);
  if (!isAlone) styles.push(h("style", {}, "@media screen { body > header { display: none; } }"));
  [...report.querySelectorAll(".answer, .warnings")].at(-1)?.after(h("slot"));
  const shadow = host.attachShadow({ mode: "open" });
  shadow.append(...styles, report.body);
  shadow.addEventListener("click", (event) => {
    const target = event.target instanceof Element ? event.target.closest("a")?.getAttribute("href") : null;
    if (!target?.startsWith("#")) return;
    event.preventDefault(); // the address belongs to the page
    shadow.getElementById(target.slice(1))?.scrollIntoView();
  });
  return host;
}
