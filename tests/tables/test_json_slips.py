"""A slip in JSON is named on its own line, with its cure."""

import json
import random
import re
import time
from pathlib import Path

import pytest

from spanplan.core.common.errors import InvalidRequest
from spanplan.core.inputs.documents.loading import load_document

EXAMPLES = [each.read_text() for each in sorted((Path(__file__).parents[2] / "examples").glob("*.json"))]
TOKEN = re.compile(r'"(?:[^"\\]|\\.)*"|[,:\[\]{}]')


def fault(text):
    with pytest.raises(InvalidRequest) as caught:
        load_document(text.encode())
    line, column, advice = re.fullmatch(r"Line (\d+), column (\d+): (.*)", str(caught.value)).groups()
    return int(line), int(column), advice


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("marked", "advice"),
    [
        ('{"a": 1^\n\n "b": 2}', "Add a comma"),
        ("[1^ 500]", "Add a comma"),
        ("[0^ null]", "Add a comma"),
        ('{"a": 1^;\n "b": 2}', "Write a comma in place of this ';'"),
        ('{"a": 1^,\n}', "Remove the comma"),
        ('{"a": 1,^, "b": 2}', "Remove this comma"),
        ('{"a"^\n 1}', "Add a colon"),
        ('{"a": 1, "b"^}', "Add a colon and a value"),
        ('{"a":^ }', "Give a value"),
        ("[2, ^1,000]", "Write 1000, without a comma"),
        ('{"a": ^1,5, "b": 2,5}', "Write 1.5"),
        ('{"dist": ^normal}', 'write "normal"'),
        ('{"g": ^max(R, 2) - S}', 'write "max(R, 2) - S"'),
        ('{^a: 1, b: "x"}', 'A name needs double quotes: write "a"'),
        ('{"a": ^x", "b": 1}', "opening quote"),
        ('{"a": ^1.05 * I"}', "opening quote"),
        ('{"a": "x^, "b": 1}', "closing quote"),
        ('{"a^: 1,\n "b": 1}', "closing quote"),
        ('{"a": ["x^],\n "b": 1}', "closing quote"),
        ('{"a": "x^\u201d, "b": 1}', "straight double quotes"),
        ('{"a": "x +^\n y"}', "two lines"),
        ('{"when": "district == ^"North""}', 'write a quote as \\"'),
        ('{"a": ^None}', "true, false and null"),
        ('{\n "a": {"x": 1^,\n "b": {"x": 2}\n}', "Add } here, to close the { of line 2"),
        ('{\n "a": {\n  "x": 1^\n}', "Add } here, to close the { of line 2"),
        ('{\n "a": {\n  "x": {"y": 1}^},\n  "z": 2\n }\n}', "closes the { of line 2 too soon"),
        ('{\n "a":^\n  {"x": 1},\n  {"x": 2}\n ]\n}', "Add [ here"),
        ('{"a":^ "x": 1}}', "Add { here"),
        ('^"a": 1}', "Add { here"),
        ('{"a": [1^}}', "Write ] in place of this }"),
        ('{"a": ^{1, 2]}', "Write [ in place of this {"),
        ('{"a": 1}^}', "Remove this }"),
        ('^{\n"a": {\n"b": 1,\n"c": 2\n}', "the { of line 1 is never closed"),
    ],
)
def test_the_place_and_the_cure(marked, advice, newline):
    """The caret marks the place."""
    lines = marked[: marked.index("^")].split("\n")
    line, column, message = fault(marked.replace("^", "").replace("\n", newline))
    assert (line, column) == (len(lines), len(lines[-1]) + 1)
    assert advice in message


@pytest.mark.parametrize("indent", [None, 2], ids=["as written", "a value a line"])
@pytest.mark.parametrize(("signs", "least"), [(",", 1), (":", 1), ('"', 1), ("[]{}", 0.97)])
def test_a_sign_deleted_from_an_example_is_missed_on_its_own_line(signs, least, indent):
    rng, right = random.Random(0), []
    for text in EXAMPLES:
        text = json.dumps(json.loads(text), indent=indent) + "\n" if indent else text
        places = sorted({at for each in TOKEN.finditer(text) for at in (each.start(), each.end() - 1)})
        for at in rng.choices([at for at in places if text[at] in signs], k=25):
            right.append(fault(text[:at] + text[at + 1 :])[0] == text.count("\n", 0, at) + 1)
    assert sum(right) / len(right) >= least


def test_any_damage_is_read_or_refused_at_a_place_in_the_text():
    rng, pieces, refused = random.Random(1), [*'"\\{}[],:\n\r\t 0.-eO$\xa0\0', "", "", "", "NaN", "\\u12"], 0
    for _ in range(4000):
        text = '{\n "a": [1, {"b": "x"}],\n "c": {\n  "d": 2.5\n }\n}'
        for _ in range(rng.randint(1, 5)):
            at = rng.randrange(len(text) + 1)
            text = text[:at] + rng.choice(pieces) + text[at + rng.choice([0, 1, 1, 9]) :]
        try:
            load_document(text.encode())
        except InvalidRequest as error:
            line = re.match(r"Line (\d+), column [1-9]", str(error))
            assert int(line[1]) <= len(re.split(r"\r\n?|\n", text))
            refused += 1
    assert refused > 3000


@pytest.mark.parametrize(
    ("start", "repeated", "end"),
    [
        ("[", "[],", "x"),
        ("[", "1,", "000"),
        ('{"a": ', "1,", "}"),
        ('{"a": "', '\\"', ""),
        ('{"a": "', "' ", "\n"),
        ('{"a": ', "(", ""),
        ("{", " \n", "]"),
        ("[", "\n [\n 1],", "}"),
    ],
)
def test_a_long_hostile_text_is_diagnosed_quickly(start, repeated, end):
    """Work that grew with the square of the length would take minutes."""
    began = time.process_time()
    assert "not valid JSON" in fault(start + repeated * (300_000 // len(repeated)) + end)[2]
    assert time.process_time() - began < 3
