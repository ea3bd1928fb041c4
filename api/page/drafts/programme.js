// The forms for a programme of works and for a forecast.

import { button, fill, h, hint, prose, row, section } from "../common/dom.js";
import { table } from "../common/table.js";
import { treeOf } from "../request/json.js";
import { helpOf } from "../request/schema.js";
import { editor, field, fields } from "./form.js";
import { inventorySections } from "./inventory.js";

/** @typedef {import("../request/draft.js").Draft} Draft */
/** @typedef {import("./draft.js").Desk} Desk */

const OF_THE_INVENTORY = ["inventory", "scale", "where"];
const OF_THE_MONEY = ["horizon", "first_year", "currency"];
const TABLES = ["yearly_budget", "funds", "targets", "works", "committed", "excluded", "price_level", "yearly_loss"];

/** @param {Draft} draft @param {Desk} desk */
function moneySection(draft, { signal, run }) {
  const [budget, funds] = [draft.input.at("yearly_budget"), draft.input.at("funds")];
  const split = () => {
    funds.set([
      new Map([
        ["id", "main"],
        ["yearly", budget.value ?? ""],
      ]),
    ]);
    budget.set(undefined);
    draft.redraw();
  };
  const single = (budget.isGiven || !funds.isGiven) && field(budget, signal);
  if (single) {
    single.querySelector("input")?.setAttribute("placeholder", "such as 6M");
    single.onkeydown = ({ key, ctrlKey, metaKey }) => void (key === "Enter" && !ctrlKey && !metaKey && run());
  }
  return section(
    "Money",
    h("div", { className: "fields" }, single, ...OF_THE_MONEY.map((key) => field(draft.input.at(key), signal))),
    funds.isGiven
      ? field(funds, signal, { noun: "fund", show: ["id", "yearly", "when", "works", "carry_forward"] })
      : row(button("Split into funds", split)),
  );
}

/** The default works as a table to read, with a button that makes them the request's own. @param {Draft} draft */
function defaultPrices(draft, /** @type {Schemas["InventoryPreview"] | null} */ preview) {
  const works = preview?.default_works;
  const adopt = () => {
    draft.input.at("works").set(works ? treeOf(works) : [new Map()]);
    draft.redraw();
  };
  if (!works) {
    const reason = preview
      ? "The default prices do not fit this inventory."
      : "The default prices follow the inventory.";
    return [hint(reason), row(button("Give my own works", adopt))];
  }
  /** @param {string} title @param {string} key */
  const column = (title, key) => ({ title, cell: (/** @type {typeof works[0]} */ work) => String(work[key]) });
  return [
    hint("These are assumptions, in US dollars of 2017. Replace them with your own before you rely on the programme."),
    table("The default works", [column("Work", "id"), column("Cost", "cost"), column("Allowed when", "when")], works),
    row(button("Edit these prices", adopt)),
  ];
}

/** @param {Draft} draft @param {Desk} desk */
export function programmeForm(draft, desk) {
  const [{ input }, { signal }] = [draft, desk];
  const hasOwnWorks = input.at("works").isGiven;
  const prices = h("div", {}, ...(hasOwnWorks ? [] : defaultPrices(draft, null)));
  const loss = field(input.at("yearly_loss"), signal);
  const onRead = (/** @type {Schemas["InventoryPreview"] | null} */ preview) => {
    if (!hasOwnWorks) fill(prices, ...defaultPrices(draft, preview));
    const usual = preview?.default_yearly_loss;
    fill(defaultLoss, usual && "By default: ", usual && h("code", {}, usual));
  };
  const defaultLoss = hint();
  /** @param {string} key @param {string} noun @param {string[]} show */
  const rows = (key, noun, show) => editor(input.at(key), signal, { noun, show });
  return [
    ...inventorySections(draft, desk, onRead),
    moneySection(draft, desk),
    section(
      "Targets",
      hint(...prose(helpOf(input.at("targets").at(0).schema))),
      rows("targets", "target", ["id", "poor_area_at_most", "good_area_at_least", "from_year", "when"]),
    ),
    section(
      "Works and prices",
      hasOwnWorks ? rows("works", "work", ["id", "cost"]) : prices,
      h("div", { className: "fields" }, field(input.at("price_level"), signal), loss),
      defaultLoss,
    ),
    section(
      "Promised and excluded works",
      rows("committed", "promised work", ["bridge", "work", "year", "cost"]),
      rows("excluded", "excluded work", ["bridge", "work", "until"]),
    ),
    section(
      "Settings",
      namesOf(draft, signal),
      fields(input, signal, { show: ["objective", "as_of"], skip: [...OF_THE_INVENTORY, ...OF_THE_MONEY, ...TABLES] }),
      fields(draft.root, signal, { skip: ["kind", "input", "asset_id", "metadata"] }),
    ),
  ];
}

/** @param {Draft} draft @param {AbortSignal} signal */
function namesOf(draft, signal) {
  return h("div", { className: "fields" }, field(draft.root.at("asset_id"), signal, { title: "Asset id" }));
}

/** @param {Draft} draft @param {Desk} desk */
export function forecastForm(draft, desk) {
  const { signal } = desk;
  return [
    ...inventorySections(draft, desk),
    section(
      "Settings",
      namesOf(draft, signal),
      fields(draft.input, signal, { show: ["horizon", "as_of"], skip: OF_THE_INVENTORY }),
      fields(draft.root, signal, { skip: ["kind", "input", "asset_id"] }),
    ),
  ];
}
