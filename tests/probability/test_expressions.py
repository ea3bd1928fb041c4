import math
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spanplan.core.common.errors import InvalidRequest
from spanplan.core.common.expressions import FUNCTIONS, RESERVED, parse


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + 2 * 3", 7),
        ("2 * 3^2", 18),
        ("2^3**2", 512),
        ("-x^2", -9),
        ("2**-1", 0.5),
        ("8 / 4 / 2", 1),
        ("1 - 2 - 3", -4),
        ("1e-3 + .5 + 2.", 2.501),
        ("min(x, 5, 1) + max(x, 5)", 6),
        ("abs(-x) + sqrt(16) + log(exp(2)) + log10(1000)", 12),
        ("sin(pi / 2) + cos(0) + tan(0)", 2),
        ("where(x >= 3, 10, 20) + (x < 3) + 2 * (x == 3) + (x != 3)", 12),
        ("interp(x, [-1, 2, 4], [0, 10, 30])", 20),
        ("interp(9, [0, 1], [5, -6])", -6),
        ("lambda * \u03b2", 10),
        ("x \u2212 1 \u00d7 2", 1),
        ("x\n + 1", 4),
        ("erf(0.5) + 2 * erfc(0.5)", math.erf(0.5) + 2 * math.erfc(0.5)),
        ("Phi(-x) * 1e3", 1.3498980316),
        ("Phi_inv(0.975) + Phi_inv(Phi(-30))", 1.9599639845 - 30),
        ("gamma(x + 2) + gamma(0.5)^2", 24 + math.pi),
        ("4 * atan(1) + tanh(log(x))", math.pi + 0.8),
        ("floor(-x / 2) + 10 * ceil(x / 2)", 18),
        ("x and -2", 1),
        ("and(x, 1, 0) + 2 * or(0, 0, x) + 4 * not(0)", 6),
        ("not(x < 1) * 5", 5),
        ("not (x - 1) * 2 > 5", 1),
    ],
)
def test_values(text, value):
    assert parse(text).evaluate({"x": 3.0, "lambda": 2.0, "\u03b2": 5.0}) == pytest.approx(value)


@pytest.mark.parametrize(
    "text",
    [
        "sqrt(x) > 1",
        "where(log(x) > 0, 1, 2)",
        "min(sqrt(x), 1)",
        "x^0.5",
        "0 and sqrt(x)",
        "log(x) or 1",
        "not log(x)",
        "Phi_inv(x)",
    ],
)
def test_nan_is_never_hidden(text):
    assert np.isnan(parse(text).evaluate({"x": -1.0}))


@pytest.mark.parametrize("word", sorted(set(FUNCTIONS) - RESERVED))
def test_a_word_that_is_not_reserved_can_be_a_name(word):
    assert parse(f"{word} - 1 + 2 * {word} + max({word}, -{word}) + ({word} > 1)").evaluate({word: 3.0}) == 12


def test_a_name_and_a_function_may_share_a_word():
    assert parse("gamma * gamma(gamma)").evaluate({"gamma": 4.0}) == 24


def test_the_branch_not_taken_may_be_undefined():
    assert parse("where(x > 0, sqrt(x), 7)").evaluate({"x": np.array([-1.0, 4.0])}).tolist() == [7, 2]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "found the end"),
        ("2 x + 1", "operator such as * at character 3"),
        ("0,5 * x", "decimal mark"),
        ("(x + 1", "')'"),
        ("sqr(x)", "Did you mean 'sqrt'"),
        ("ln(x)", "natural logarithm is log"),
        ("min(x)", "2 or more"),
        ("1 < x < 2", "cannot be chained"),
        ("not(x) > 1", "two ways"),
        ("x and", "found the end"),
        ("abs(" * 500 + "1" + ")" * 500, "expression_depth"),
        ("1e999", "finite"),
        ("interp(x, [2, 1], [0, 1])", "rising"),
        ("x.real", "'.'"),
        ("open('f')", "not a function"),
        ("(" * 500 + "1" + ")" * 500, "expression_depth"),
        ("-" * 5000 + "1", "expression_depth"),
    ],
)
def test_faults_are_named(text, words):
    with pytest.raises(InvalidRequest) as caught:
        parse(text)
    assert words in str(caught.value)


def test_a_long_sum_is_not_deep():
    assert parse("+".join(["x"] * 10_000)).evaluate({"x": 1.0}) == 10_000


def test_a_tower_of_powers_overflows_at_once():
    assert parse("9^9^9^9^9").evaluate({}) == math.inf


_TOKENS = [*FUNCTIONS, *"+ - * / ** ^ ( ) [ ] , < >= == x y pi 0 1 2.5 1e300 . '".split()]  # noqa: SIM905


@settings(max_examples=600, derandomize=True, deadline=None)
@given(st.one_of(st.text(max_size=30), st.lists(st.sampled_from(_TOKENS), max_size=14).map(" ".join)))
def test_any_text_is_refused_or_evaluates(text):
    with suppress(InvalidRequest):
        expression = parse(text)
        assert np.asarray(expression.evaluate(dict.fromkeys(expression.names, -0.5))).dtype == float


_ARITHMETIC = st.recursive(
    st.sampled_from(["x", "2.0", "0.5", "3.0"]),
    lambda inner: st.one_of(
        st.builds("{} {} {}".format, inner, st.sampled_from("+-*"), inner),
        st.builds("({})".format, inner),
        st.builds("-{}".format, inner),
        st.builds("({}) ** 2 / x".format, inner),
    ),
    max_leaves=8,
)


@settings(max_examples=200, derandomize=True, deadline=None)
@given(_ARITHMETIC)
def test_precedence_is_that_of_python(text):
    assert parse(text).evaluate({"x": 1.7}) == pytest.approx(eval(text, {"x": 1.7}))


_LOGIC = st.recursive(
    st.sampled_from(["x > 1", "x + 1 < 2", "x == 0", "2 * x != 1"]),
    lambda inner: st.one_of(
        st.builds("{} {} {}".format, inner, st.sampled_from(["and", "or"]), inner),
        st.builds("({})".format, inner),
        st.builds("not {}".format, inner),
    ),
    max_leaves=8,
)


@settings(max_examples=200, derandomize=True, deadline=None)
@given(_LOGIC)
def test_logic_is_that_of_python(text):
    assert parse(text).evaluate({"x": 1.7}) == eval(text, {"x": 1.7})
