"""A form's edits, written into YAML. The service's own reader judges every text."""

import json
import random
import re

import pytest
import yaml

from spanplan.core.inputs.documents.yaml_data import parse_yaml
from spanplan.examples import EXAMPLES, WITH_FILES, example

pytestmark = pytest.mark.slow

EDIT = """async (cases) => {
    const {Draft} = await import("./page/request/draft.js");
    const {parse} = await import("./page/request/json.js");
    return cases.map(([text, read, edits]) => {
        const draft = new Draft("edited", text, {});
        draft.readAs({text: `${text} `, json: "{}"});  // a late answer about an earlier text
        draft.readAs({text, json: read});
        return edits.map(([verb, path, value]) => {
            // A share stands for a place anywhere in the request as it now is.
            const all = draft.root.descendants.slice(1);
            const place = Array.isArray(path)
                ? path.reduce((holder, key) => holder.at(key), draft.root)
                : (all[Math.floor(path * all.length)] ?? draft.root.at("again"));
            const isTaken = place.parent.at(value).value !== undefined;
            if (verb === "set") place.set(parse(value));
            if (verb === "add" && place.value instanceof Map) place.at("added").set(parse(value));
            if (verb === "add" && Array.isArray(place.value)) place.append(parse(value));
            if (verb === "remove") place.remove();
            if (verb === "rename" && !isTaken) place.rename(value);
            if (verb === "reverse" && Array.isArray(place.value)) place.set(place.value.toReversed());
            return [draft.text, draft.body];
        });
    });
}"""
PLAN = """\
# Span 2, from the drawings of 1962
kind: action-plan
input:
  target_beta: 3.50  # the owner's rule

  variables:
    # from twelve cores
    R: {dist: lognormal, mean: 290, cov: 0.10}  # MPa
    S:
      dist: gumbel
      mean: 1e3  # weigh-in-motion
  actions:
  - id: cores  # quoted in March
    cost: 8
  # needs a closure
  - id: jacket
    cost: 120
"""
ODD = """\
%YAML 1.2
---
base: &base  # note 1
  cost: &cost 5
  name: 'it''s # no comment'
same: *base  # note 2
merged:
  <<: *base
  own: [*cost, 2]  # note 3
folded: >
  a: b
  # part of the text

kept: |+
  two breaks follow

stripped: |-  # note 4
  - no list
"0277": "a: b"
long: R * (1 - loss)
  - S
flow: {a: 1,  # note 5
  b: [1, 2,
  3],
# note 6
}
nested:
- - 1  # note 7
  - - 2
-
  late: 1
-
 close: 1
-   wide: 1  # note 8
    text: |
      last
- |
  bare
- # note 9
  first: 1  # note 10
  second:
empty: {}
    # note 11
end: |
  no break after it"""
TEXTS = [
    "",
    "no",
    "Null",
    "1e3",
    "0277",
    "a: b",
    "a #b",
    "- a",
    "*a",
    " a",
    "a\nb",
    "Brücke",
    "\xa0\x85\u2028",
    '"',
    "<<",
]
VALUES = [*TEXTS, 0, -1.5, 1e-7, 2**62, None, True, [], {}, [1.25] * 40, [TEXTS] * 2, dict.fromkeys(TEXTS, "R - S")]


def edited(page, *cases):
    """For each text and its edits: the text and the form's JSON after each edit."""
    return page.evaluate(EDIT, [[text, json.dumps(parse_yaml(text, 50)), edits] for text, edits in cases])


def annotated(request, rng):
    """In one of the styles that people write, with numbered comments."""
    style = {"default_flow_style": rng.choice([False, None]), "indent": rng.choice([2, 4]), "width": 10_000}
    lines = yaml.safe_dump(request, sort_keys=False, **style).splitlines()
    forms = ["{0}", "{0}", "{0}  # note {1}", "# note {1}\n{0}", "\n{0}", "{0}\n          # note {1}"]
    text = "".join(rng.choice(forms).format(line, at) + "\n" for at, line in enumerate(lines))
    return text.replace("\n", rng.choice(["\n", "\r\n"]))


def random_edits(rng):
    verbs = rng.choices(["set", "add", "remove", "rename", "reverse"], k=12)
    return [
        [verb, rng.random(), rng.choice(TEXTS) if verb == "rename" else json.dumps(rng.choice(VALUES))]
        for verb in verbs
    ]


@pytest.mark.parametrize(
    ("edits", "old", "new"),
    [
        ([["set", ["variables", "S", "mean"], "1050"]], "1e3", "1050"),
        ([["set", ["variables", "R", "cov"], "0.08"]], "0.10}", "0.08}"),
        ([["rename", ["variables", "S"], "truck"]], "S:", "truck:"),
        ([["set", ["actions", 0, "cost"], "9"]], "cost: 8", "cost: 9"),
        ([["add", ["actions"], '{"id": "no"}']], "120\n", '120\n  - {id: "no"}\n'),
        ([["remove", ["actions", 1, "cost"], ""]], "    cost: 120\n", ""),
        (
            [["remove", ["actions", 0], ""]],
            "- id: cores  # quoted in March\n  ",
            "# - id: cores  # quoted in March\n  # ",
        ),
        ([["remove", ["target_beta"], ""], ["set", ["target_beta"], "3.8"]], "3.50", "3.8"),
    ],
)
def test_an_edit_changes_only_its_own_lines(page, edits, old, new):
    (steps,) = edited(page, (PLAN, [[verb, ["input", *path], value] for verb, path, value in edits]))
    assert steps[-1][0] == PLAN.replace(old, new)


def test_each_example_keeps_its_layout_in_any_style(page):
    rng = random.Random(0)
    texts = [annotated(example(name) | {"seed": 123456}, rng) for name in EXAMPLES | WITH_FILES]
    found = edited(page, *((text, [["set", ["seed"], "654321"]]) for text in texts))
    for text, ((written, _),) in zip(texts, found, strict=True):
        assert sorted(written.split()) == sorted(text.replace("123456", "654321").split())
        assert written.partition("654321")[0].startswith(text.partition("seed: 123456")[0])


def test_after_any_edits_the_text_says_what_the_form_shows_and_has_every_comment(page):
    rng = random.Random(1)
    texts = [annotated(example(name), rng) for name in EXAMPLES | WITH_FILES]
    texts += [ODD, ODD + "\n...\n", "# note 1\n{a: 1,  # note 2\n b: [2]}\n"] * 60
    for text, steps in zip(texts, edited(page, *((text, random_edits(rng)) for text in texts)), strict=True):
        for written, shown in steps:
            assert json.dumps(parse_yaml(written, 50)) == json.dumps(json.loads(shown)), written
            assert set(re.findall(r"# note \d+", written)) == set(re.findall(r"# note \d+", text)), written
