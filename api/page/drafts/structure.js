// The form for one structure, with each variable drawn and the range of each expression beside it.

import { fill, guarded, h, hint, prose, section } from "../common/dom.js";
import { figure } from "../common/format.js";
import { latest, post, Refusal } from "../common/service.js";
import { flat } from "../request/json.js";
import { helpOf, objectForm, propertyOf } from "../request/schema.js";
import { editor, field, fields } from "./form.js";

/** @typedef {import("../request/place.js").Place} Place */
/** @typedef {Schemas["StructurePreview"]} Preview */

const SVG = "http://www.w3.org/2000/svg";
const [WIDTH, HEIGHT] = [150, 34];
const RANGE_TITLE = "90% range";

/** @param {Schemas["QuantityRange"]} range */
export function rangeText({ p05, p95 }) {
  if (p05 === p95) return figure(p05);
  const digits = 2 + Math.ceil(Math.log10(Math.max(Math.abs(p05), Math.abs(p95)) / (p95 - p05)));
  return [p05, p95].map((end) => figure(end, Math.min(Math.max(digits, 3), 15))).join(" to ");
}

/** The density, or a stroke for each value of a discrete variable. @param {Schemas["VariableShape"]} shape */
function picture({ values, heights, discrete }) {
  const [low, high, tallest] = [values[0], values[values.length - 1], Math.max(...heights) || 1];
  const points = values.map((value, at) => ({
    x: 4 + (WIDTH - 8) * (high > low ? (value - low) / (high - low) : 0.5),
    y: HEIGHT - 1 - ((HEIGHT - 3) * heights[at]) / tallest,
  }));
  const strokes = discrete
    ? points.map(({ x, y }) => `M${x} ${HEIGHT}V${y}`)
    : [`M4 ${HEIGHT}`, ...points.map(({ x, y }) => `L${x} ${y}`), `V${HEIGHT}`];
  const [svg, path] = [document.createElementNS(SVG, "svg"), document.createElementNS(SVG, "path")];
  svg.setAttribute("viewBox", `0 0 ${WIDTH} ${HEIGHT}`);
  svg.setAttribute("aria-hidden", "true");
  path.setAttribute("d", strokes.join(""));
  svg.append(path);
  return svg;
}

/** The service's picture of a request's structure, or null while that has a fault. @param {string} request */
export async function previewOf(request, /** @type {AbortSignal} */ signal) {
  try {
    return /** @type {Preview} */ (await post("v1/previews/structure", request, signal));
  } catch (error) {
    if (error instanceof Refusal) return null;
    throw error;
  }
}

/** @param {import("../request/draft.js").Draft} draft @param {AbortSignal} signal */
export function structureForm(draft, signal) {
  const { input } = draft;
  const structure = input.at("structure");
  /** Each cell's painter, with the text that it last drew. @type {Map<HTMLElement, (found: Preview | null) => void>} */
  const painters = new Map();

  /** @param {keyof Preview} part @param {(row: Place) => string} nameOf */
  const ranges = (part, nameOf = (item) => String(item.key)) => ({
    title: RANGE_TITLE,
    cell(/** @type {Place} */ item) {
      const cell = h("div", { className: "range" });
      let drawn = "";
      painters.set(cell, (found) => {
        // While another part has a fault, a variable that depends on nothing else is still as it was drawn.
        const standsAlone =
          part === "variables" && item.children.every((each) => each.key === "dist" || !Number.isNaN(+each.text));
        if (!found && standsAlone && drawn === flat(item.value)) return;
        const range = found && Object.hasOwn(found[part], nameOf(item)) ? found[part][nameOf(item)] : null;
        drawn = flat(item.value);
        fill(
          cell,
          range && found && part === "variables" && picture(found.variables[nameOf(item)]),
          range && rangeText(range),
        );
      });
      guarded(refresh)();
      return cell;
    },
  });

  const refresh = latest(signal, async (own) => {
    const found = await previewOf(draft.text, own);
    for (const [cell, paint] of painters) {
      if (cell.isConnected) paint(found);
      else painters.delete(cell);
    }
  });
  draft.addEventListener("change", guarded(refresh), { signal });

  /** @param {string} title @param {Place} place @param {import("./form.js").Layout} layout */
  const part = (title, place, layout) =>
    section(title, hint(...prose(helpOf(place.schema))), editor(place, signal, layout));
  const has = (/** @type {string} */ key) => Boolean(propertyOf(objectForm(input.schema, input.value) ?? {}, key));
  const thresholds = ["admissible_pf", "target_beta"].filter(has);
  const tables = ["variables", "constants", "definitions", "limit_states"];
  const isPrecise = draft.kind !== "bounds";
  /** @param {keyof Preview} name */
  const extra = (name) => (isPrecise ? { extra: ranges(name) } : {});
  return [
    section(
      "The bridge",
      h(
        "div",
        { className: "fields" },
        field(draft.root.at("asset_id"), signal, { title: "Asset id" }),
        ...thresholds.map((key) => field(input.at(key), signal)),
      ),
    ),
    part("Variables", structure.at("variables"), { noun: "variable", ...extra("variables") }),
    part("Constants", structure.at("constants"), { noun: "constant" }),
    part("Definitions", structure.at("definitions"), {
      noun: "definition",
      valueTitle: "Expression",
      ...extra("definitions"),
    }),
    part("Limit states", structure.at("limit_states"), {
      noun: "limit state",
      valueTitle: "Margin",
      ...extra("limit_states"),
    }),
    has("actions") &&
      part("Actions", input.at("actions"), {
        noun: "action",
        show: ["id", "type", "cost"],
        extra: ranges("measured", (item) => item.at("id").text),
      }),
    has("observations") && part("Observations", input.at("observations"), { noun: "observation" }),
    section("More about the structure", fields(structure, signal, { skip: tables })),
    section(
      "Settings",
      fields(input, signal, { skip: ["structure", "actions", "observations", ...thresholds] }),
      fields(draft.root, signal, { skip: ["kind", "input", "asset_id"] }),
    ),
  ];
}
