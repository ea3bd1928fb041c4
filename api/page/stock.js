// From an inventory and a budget to a `portfolio` request, with no JSON to write.

import { $, element } from "./dom.js";

// The rules of spanplan/cli/_typed.py.
const POWERS = new Map(Object.entries({ "": 0, k: 3, thousand: 3, m: 6, million: 6, b: 9, bn: 9, billion: 9 }));
const SUM = /^[$€£]? ?((?:[1-9]\d{0,2}([,_' ])\d{3}(?:\2\d{3})*|[1-9]\d*|0)(?:\.\d+)?)(?:e\+?(\d{1,2}))? ?([a-z]*)$/;
const EITHER_WAY = /^[1-9]\d{0,2}\.\d{3}$/; // six, or six thousand
const MOST_PROBLEMS_LISTED = 3;
let inventories = [];

const written = (value) => value.toLocaleString("en-US");
const counted = (value, noun) => `${written(value)} ${noun}${value === 1 ? "" : "s"}`;

/** Null unless the text is clearly one sum. */
export function sumOf(text) {
  const [, digits, , exponent, word] = SUM.exec(text.trim().toLowerCase().replace(/\s+/g, " ")) ?? [];
  if (!POWERS.has(word) || (!word && !exponent && EITHER_WAY.test(digits))) return null;
  return Number(`${digits.replace(/[,_' ]/g, "")}e${Number(exponent ?? 0) + POWERS.get(word)}`);
}

/** Takes these uploads in place of any earlier ones, which may be of another stock. */
export function useInventories(files) {
  inventories = files;
  $("found").replaceChildren(...files.map(described));
  $("stock-fault").textContent = "";
  if (files.length) $("budget").focus();
}

function described({ name, inventory }) {
  const { bridges, good, fair, poor, area, year, problems, rows_left_out: leftOut, warnings } = inventory;
  const listed = problems.slice(0, MOST_PROBLEMS_LISTED).map(({ line, reason }) => `Line ${line}: ${reason}`);
  if (leftOut > listed.length) listed.push("The report lists more.");
  const lines = [[leftOut ? `Rows left out: ${written(leftOut)}.` : "No row is left out.", ...listed].join(" "), ...warnings];
  return element(
    "li", {}, element("b", {}, name), year ? ` (${year})` : "",
    ` has ${counted(bridges, "bridge")}: ${written(good)} good, ${written(fair)} fair and ${written(poor)} poor, `
      + `with ${written(Math.round(area))} m² of deck.`,
    ...lines.map((line) => element("p", { className: "hint" }, line)),
  );
}

/** The request's text, or null after saying what is missing. */
export function stockRequest() {
  const budget = sumOf($("budget").value);
  $("budget").ariaInvalid = String(budget === null);
  if (!inventories.length) return refuse("choose", "Choose an inventory first, or drop one on the page.");
  if (budget === null) return refuse("budget", "Write the yearly budget as 6000000, 6,000,000, 6e6 or 6M.");
  $("stock-fault").textContent = "";
  const files = inventories.map(({ id }) => ({ file_id: id }));
  const more = files.length > 1 ? ` and ${files.length - 1} more` : "";
  return JSON.stringify({
    kind: "portfolio",
    asset_id: [...inventories.at(-1).name].slice(0, 150).join("") + more,
    input: { inventory: more ? files : files[0], yearly_budget: budget },
  }, null, 2);
}

function refuse(control, message) {
  $("stock-fault").textContent = message;
  $(control).focus();
  return null;
}

$("budget").oninput = () => {
  const budget = sumOf($("budget").value);
  $("budget-read").textContent = budget === null ? "" : `${written(budget)} a year`;
};
