// The first screen: the three common jobs, the examples, and the drafts that this browser keeps.

import { button, choice, fileButton, fill, h, heading, hint, row, section } from "./common/dom.js";
import { address, when } from "./common/format.js";
import { read, readText } from "./common/service.js";
import { table } from "./common/table.js";
import { dropOn, newProgramme } from "./drafts/dropping.js";
import { Draft } from "./request/draft.js";

/** @param {View} view */
export async function startScreen({ root, signal, visit }) {
  /** @type {Schemas["ExampleSummary"][]} */
  const examples = await read("v1/examples?with_files=true", { signal });

  /** @param {string} label @param {(kind: string) => boolean} fits @param {string[]} pane */
  function exampleList(label, fits, ...pane) {
    const own = examples.filter(({ kind }) => fits(kind));
    const list = choice(
      own.map(({ name, title }) => [name, `${name}: ${title}`]),
      "",
    );
    list.ariaLabel = `Example for ${label}`;
    const open = async () => {
      const example = list.value;
      location.hash = Draft.create(await readText(`v1/examples/${example}`, { signal }), { example }).address(...pane);
    };
    return h(
      "div",
      { className: "example" },
      list,
      Object.assign(button("Open", open), { ariaLabel: `Open ${label}` }),
    );
  }

  const programme = () => {
    location.hash = newProgramme().address();
  };
  const opener = fileButton("Open a request and its files…", (files) => dropOn(null, files, false, visit), {
    multiple: true,
  });
  const cards = h(
    "div",
    { className: "cards" },
    section(
      "A programme",
      h("p", {}, "Which works a yearly budget should buy across a stock of bridges. Drop an inventory on this page."),
      row(button("Start a programme", programme, "primary")),
      exampleList("a programme", (kind) => kind === "portfolio"),
    ),
    section(
      "One bridge",
      h("p", {}, "What to measure, test or repair, and in what order. Start from an example and make it your own."),
      exampleList("one bridge", (kind) => kind === "action-plan"),
    ),
    section(
      "Many bridges",
      h("p", {}, "One model, run for each row of a table. Start from an example, or from Many bridges in any draft."),
      exampleList("many bridges", (kind) => kind === "action-plan", "many"),
    ),
    section(
      "Other questions",
      h("p", {}, "Forecasts, networks, inspections, logger data and more, or a request that you have as JSON or YAML."),
      exampleList("another question", (kind) => !["portfolio", "action-plan"].includes(kind)),
      row(opener),
    ),
  );
  fill(root, heading("What to measure, what to repair and where a short budget does most good"), cards, draftList());
}

function draftList() {
  const drafts = Draft.kept().filter(({ notes }) => !notes.isUntouched);
  if (!drafts.length) return null;
  /** @param {(typeof drafts)[0]} draft */
  const discarder = ({ id, notes }) => {
    const made = button(
      "Discard",
      () => {
        if (!confirm("Discard this draft? Its jobs stay. This cannot be undone.")) return;
        Draft.discard(id);
        made.closest("tr")?.remove();
      },
      "link",
    );
    return Object.assign(made, { ariaLabel: `Discard ${notes.title}` });
  };
  return section(
    "Your drafts",
    hint("They are kept in this browser until you discard them."),
    table(
      "The drafts",
      [
        { title: "Draft", cell: ({ id, notes }) => h("a", { href: address(["draft", id]) }, notes.title ?? "Unnamed") },
        { title: "Changed", cell: ({ notes }) => when(notes.savedAt ?? 0) },
        {
          title: "Last run",
          cell: ({ notes }) => notes.lastJob && h("a", { href: address(["job", notes.lastJob]) }, "Open"),
        },
        { title: "Remove", cell: discarder },
      ],
      drafts,
    ),
  );
}
