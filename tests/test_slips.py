"""Numbers written as in prose, and fields called by another name, get their cure wherever they are typed."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spanplan.core.common.errors import InvalidRequest
from spanplan.core.common.expressions import parse
from spanplan.core.common.number_slips import number_cure
from spanplan.core.inputs.documents.loading import load_document
from tests.jobs import refusal, structure

NORMAL = {"dist": "normal", "mean": 1, "std": 1}
IN_ANY_PLACE = {
    "1,500": "Write 1500, without a comma. If you mean 1.5, write that.",
    "1,500,000": "Write 1500000, without commas.",
    "1.500.000": "Write 1500000, with nothing between",
    "1 500": "Write 1500, with nothing between",
    "1.500,25": "Write 1500.25,",
    "33,5": "Write 33.5, with a point",
    "0,500": "Write 0.5, with a point",
    "1,3e-3": "Write 0.0013,",
    "5OO": "Write 500, with a zero for each letter O.",
    "$500": "Write 500, without the currency.",
    "1.500 €": "Write 1.5, without the currency. If you mean 1500, write that.",
    "6M": "Write 6000000, in full.",
    "$6m": "Write 6000000,",
    "6m": "Write 6, without the unit, which is not converted. If you mean 6000000, write that.",
    "3%": "Write 0.03, as a fraction.",
    "12 m": "Write 12, without the unit",
    "5oz": "Write 5, without the unit",
}
SOUND_IN_AN_EXPRESSION = {
    ".0013": ("Write 0.0013,", 0.0013),
    "5.": ("Write 5,", 5),
    "+5": ("Write 5, without the plus", 5),
    "007": ("Write 7, without leading zeros", 7),
    "\u22125": ("Write -5, with the keyboard's minus", -5),
}


def fault_with(variable=NORMAL, **fields):
    return refusal("reliability", structure=structure("R", R=variable), **fields)


@pytest.mark.parametrize(
    ("typed", "cure"), [*IN_ANY_PLACE.items(), *((typed, cure) for typed, (cure, _) in SOUND_IN_AN_EXPRESSION.items())]
)
def test_a_slip_gets_one_cure_in_json_and_in_a_number_field(typed, cure):
    with pytest.raises(InvalidRequest) as caught:
        load_document(f'{{\n "cost": {typed},\n "id": "a"\n}}'.encode())
    assert str(caught.value).startswith(f"Line 2, column 10: This is not valid JSON. {cure}")
    field, message = fault_with(target_cov=typed)
    assert field == "target_cov"
    assert message.startswith(f"Give a number, not {typed!r}. {cure}")


@pytest.mark.parametrize(("typed", "cure"), IN_ANY_PLACE.items())
def test_a_slip_gets_that_cure_where_an_expression_may_stand(typed, cure):
    field, message = fault_with(NORMAL | {"mean": typed})
    assert field == "structure.variables.R.mean"
    assert message.startswith(f"Give a number or an expression, not {typed!r}. {cure}")


def test_what_is_an_expression_keeps_its_value():
    for typed, (_, value) in SOUND_IN_AN_EXPRESSION.items():
        assert parse(typed).evaluate({}) == value
    assert parse("max(1,500)").evaluate({}) == 500


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("2 * 1,500", "'1,500' at character 5 is not a number. Write 1500,"),
        ("$500 * area", "'$500' at character 1 is not a number. Write 500,"),
        ("6M", "For a product, write 6 * M."),
        ("x 5", "Expected an operator"),
    ],
)
def test_a_slip_inside_an_expression_is_placed(text, words):
    with pytest.raises(InvalidRequest) as caught:
        parse(text)
    assert words in str(caught.value)


def test_a_number_in_quotes_is_refused_and_other_text_gets_no_cure():
    assert fault_with(max_samples="5000")[1] == "Give a whole number, not '5000'. Write 5000, without quotes."
    for text in ("", "O", "many", "1.2.3", "1,2,3", "2024-01-31", "1/3", "1e", "9" * 1000):
        assert number_cure(text) is None


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.lists(st.sampled_from([*"015O.,+-$%eM' ", "500", "\u2212", "x10^"]), max_size=8).map("".join))
def test_a_cure_is_always_a_json_number(text):
    cure = number_cure(text)
    assert cure is None or type(json.loads(cure.split()[1].rstrip(",."))) in (int, float)


@pytest.mark.parametrize(
    ("kind", "name", "advice"),
    [
        ("action-plan", "target_pf", "Did you mean 'admissible_pf'?"),
        ("reliability", "maxPf", "Did you mean 'admissible_pf'?"),
        ("reliability", "beta_target", "Did you mean 'target_beta'?"),
        ("reliability", "years", "Did you mean 'reference_period'?"),
        ("lifecycle", "years", "Did you mean 'horizon'?"),
        ("portfolio", "budget", "Did you mean 'yearly_budget'?"),
        ("network", "bridge_target_pf", "Did you mean 'bridge_admissible_pf'?"),
        ("network", "target_pf", "Did you mean 'bridge_admissible_pf' or 'network_admissible_pf'?"),
    ],
)
def test_a_usual_word_leads_to_the_field(kind, name, advice):
    assert refusal(kind, **{name: 1}) == (name, f"Unknown field. {advice}")


def test_a_usual_word_leads_only_to_a_field_that_is_there():
    assert "admissible_pf" not in refusal("forecast", target_pf=1)[1]


@pytest.mark.parametrize(
    ("name", "advice"),
    [("sd", "mean 'std'?"), ("sigma", "'std' or 'log_std'?"), ("variance", "the square root of the variance")],
)
def test_a_spread_is_not_mistaken_for_another(name, advice):
    assert advice in fault_with({"dist": "lognormal", "mean": 1, name: 1})[1]
