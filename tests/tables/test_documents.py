import json
import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spanplan.core.common.errors import InvalidRequest
from spanplan.core.inputs.documents.loading import load_document, load_file

DATA = {"kind": "network", "input": {"name": "Brücke 橋 🌉", "pf": [1e-3, 2, None, True]}}
YAML = "kind: network\ninput:\n  name: Brücke 橋 🌉\n  pf: [1e-3, 2, ~, true]\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_any_unicode_encoding_and_line_end(encoding, mark, newline):
    for text, yaml in ((json.dumps(DATA, ensure_ascii=False, indent=1), False), (YAML, True)):
        assert load_document((mark + text.replace("\n", newline)).encode(encoding), yaml=yaml) == DATA


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1e-3", 0.001), ("1E3", 1000.0), ("-.5", -0.5), ("12", 12), ("0", 0), ("TRUE", True), ("null", None),
        ("0277", "0277"), ("no", "no"), ("on", "on"), ("2024-01-31", "2024-01-31"), ("12:30", "12:30"),
        ("0x1F", "0x1F"), ("1_2", "1_2"), ("'12'", "12"), ("!!str 12", "12"), ("'null'", "null"),
    ],
)  # fmt: skip
def test_yaml_scalars_mean_what_they_look_like(text, value):
    found = load_document(f"a: {text}".encode(), yaml=True)["a"]
    assert (found, type(found)) == (value, type(value))


def test_yaml_keys_are_text_and_merges_yield_to_the_mapping():
    text = b"0277: &base {a: 1, b: 2}\n1.10: {b: 3, <<: *base}\ntrue: *base"
    assert load_document(text, yaml=True) == {
        "0277": {"a": 1, "b": 2},
        "1.10": {"a": 1, "b": 3},
        "true": {"a": 1, "b": 2},
    }


def test_names_that_look_alike_are_alike():
    decomposed = {"u\u0308": ["e\u0301"]}
    for text in (json.dumps(decomposed), json.dumps(decomposed, ensure_ascii=False)):
        assert load_document(text.encode()) == load_document(text.encode(), yaml=True) == {"ü": ["é"]}
    assert load_document("a:\xa01\nb:\n\xa0\xa0c: 2".encode(), yaml=True) == {"a": 1, "b": {"c": 2}}


ALIAS_BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12))


@pytest.mark.parametrize(
    ("raw", "yaml", "message"),
    [
        (b'{"a": {"a": 1},\n "a": 2}', False, "Line 2, column 2: The key 'a' is given twice"),
        (b'{"a": "NaN",\r\n "b": NaN}', False, "Line 2, column 7: NaN is not a finite"),
        (b"[-Infinity]", False, "column 2: -Infinity"),
        (b"[1, 1e999]", False, "column 5: 1e999"),
        (b"[" + b"9" * 5000 + b"]", False, "not a finite"),
        (b'["\\ud800"]', False, "surrogate"),
        (b"[" * 65 + b"]" * 65, False, "column 65: This is nested more than 64"),
        (b"[" * 100_000, False, "nested more than 64"),
        (b'{"a": 1,}', False, "Remove the comma"),
        (b"// note\n{}", False, "no comments"),
        (b'{"path": "C:\\data"}', False, "backslash"),
        (b'{"a": [1', False, "ends too soon"),
        (b'{"a":\n "Br\xfccke"}', False, "Line 2, column 5: Byte 0xFC is not valid UTF-8"),
        (b" \n", False, "empty"),
        (b"# nothing", True, "empty"),
        (b"a: 1\nb: 2\na: 3", True, "Line 3, column 1: The key 'a'"),
        (b"a: .inf", True, "column 4: .inf is not a finite"),
        (b"a:\n\tb: 1", True, "Line 2.*not tabs"),
        (b"a: !!python/object/apply:os.getcwd []", True, "tag .* is not read"),
        (b"a: &a [*a]", True, "No anchor &a"),
        (b"[a]: 1", True, "key must be plain text"),
        (b"a: 1\n---\nb: 2", True, "second document"),
        (b"a: \x00", True, "control character"),
        (b'a: "\\ud800"', True, "Line 1"),
        (b"[" * 100_000, True, "nested more than 64"),
        (ALIAS_BOMB.encode(), True, "Aliases repeat"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_faults_are_placed_and_explained(raw, yaml, message):
    with pytest.raises(InvalidRequest, match=message):
        load_document(raw, yaml=yaml)


@pytest.mark.parametrize("yaml", [False, True])
def test_the_depth_limit_is_exact(yaml):
    assert load_document(b"[[[1]]]", yaml=yaml, max_depth=3) == [[[1]]]
    with pytest.raises(InvalidRequest, match="more than 2"):
        load_document(b"[[[]]]", yaml=yaml, max_depth=2)


@pytest.mark.parametrize(
    ("name", "text"), [("a.JSON", json.dumps(DATA)), ("a.yml", YAML), ("a", YAML), ("a.txt", json.dumps(DATA))]
)
def test_a_file_is_json_or_yaml(tmp_path, name, text):
    (tmp_path / name).write_text(text, encoding="utf-16")
    assert load_file(tmp_path / name) == DATA


def test_json_needs_no_heavy_library():
    code = "import sys, spanplan.core.inputs.documents.loading as d; d.load_document(b'1'); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"yaml", "pyarrow", "numpy"} & set(modules)


TEXT = st.lists(st.sampled_from([*'a"\\\n{[:ü🌉', "\\ud800", "NaN"])).map("".join)
SCALARS = st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False, allow_infinity=False) | TEXT


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.recursive(SCALARS, lambda inner: st.lists(inner) | st.dictionaries(TEXT, inner), max_leaves=10))
def test_json_survives_a_round_trip(data):
    assert load_document(json.dumps(data).encode()) == data
