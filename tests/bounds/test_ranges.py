"""Interval arithmetic, bounding curves and branch and bound, each against a dense grid of points."""

from itertools import product

import numpy as np
import pytest

from spanplan.core.common.expressions import parse
from spanplan.core.common.validation import validate
from spanplan.core.probability.model.distributions import Continuous
from spanplan.core.probability.model.interval_arithmetic import SPAN_OPERATIONS, Span, gradient
from spanplan.core.structure.bounds import branch_and_bound as box_module
from spanplan.core.structure.bounds.branch_and_bound import GREATEST, LEAST, FreeBox
from spanplan.core.structure.bounds.envelopes import family_envelope, imprecise_quantile, quantile, quickened
from spanplan.core.structure.bounds.request import ImpreciseStructure

ONE_OPERATION = [
    "a + b", "a - b", "a * b", "a / b", "2 / a", "a / 2", "-a", "a ** 2", "a ** 3", "a ** -1", "a ** -2", "a ** 0.5",
    "a ** -0.5", "a ** 0", "2 ** a", "0.5 ** a", "abs(a) ** b", "abs(a)", "sqrt(a)", "exp(a)", "log(a)", "log10(a)",
    "sin(a)", "cos(a)", "tan(a)", "min(a, b, 1)", "max(a, b, -1)", "a < b", "a <= 1", "a > b", "0 >= a",
    "where(a > 0, b, 1)", "where(a < 1, 2, b)", "where(max(a, 0), b, 1)", "where(min(a, 0), b, 1)",
    "interp(a, [-2, -1, 0, 0.5, 1, 3], [1, 3, -2, 0, 0, 4])",
    "erf(a)", "erfc(a)", "Phi(a)", "Phi_inv(a)", "Phi_inv(a / 9 + 0.45)", "atan(a)", "tanh(a)", "gamma(a)", "floor(a)",
    "ceil(a)", "a > 0 and b < 1", "a > 0 or b < 1", "not a > b", "or(max(a, 0), min(b, 0), 0)", "not min(a, 0)",
]  # fmt: skip


@pytest.mark.parametrize("text", ONE_OPERATION)
def test_each_operation_encloses_its_values_and_slopes_tightly(text):
    rng = np.random.default_rng(0)
    low = rng.uniform(-4, 4, (2, 300))
    high = low + rng.choice([0.05, 1, 4], low.shape) * rng.random(low.shape)
    # Ends that fall on a kink or a pole are the hard ones.
    low[:, :100], high[:, :100] = np.floor(low[:, :100]), np.ceil(high[:, :100])
    leaves = [Span(*each) for each in zip(low, high, strict=True)]
    result = parse(text).evaluate(dict(zip("ab", leaves, strict=True)), SPAN_OPERATIONS)

    share = np.linspace(1e-9, 1 - 1e-9, 40)[:, None]
    points = (low[0] + share * (high - low)[0])[:, None], (low[1] + share * (high - low)[1])[None]
    values = np.broadcast_to(parse(text).evaluate(dict(zip("ab", points, strict=True))), (40, 40, 300))
    defined = ~np.isnan(values).all(axis=(0, 1))
    least, most = np.fmin.reduce(values, axis=(0, 1)), np.fmax.reduce(values, axis=(0, 1))
    assert (result.low <= least + 1e-9)[defined].all()
    assert (result.high >= most - 1e-9)[defined].all()
    with np.errstate(invalid="ignore"):
        tight = (result.high - result.low) <= 1.2 * (most - least) + 1e-6
        assert tight[100:][(defined & np.isfinite(result.high - result.low))[100:]].mean() > 0.93
        for axis, (slope_low, slope_high) in enumerate(gradient(result, leaves)):
            chords = np.diff(values, axis=axis) / np.diff(points[axis], axis=axis)
            slack = 1e-6 * (1 + np.abs(chords))
            assert not (chords < slope_low - slack).any()
            assert not (chords > slope_high + slack).any()


NATIVE = [
    ("lognormal", {"log_mean": [0, 1], "log_std": [0.1, 0.5]}),
    ("gumbel", {"location": [0, 1], "scale": [1, 2]}),
    ("weibull", {"location": 1, "scale": [1, 2], "shape": [0.8, 3]}),
    ("frechet", {"scale": [1, 2], "shape": [2, 5]}),
    ("gamma", {"scale": [1, 2], "shape": [0.8, 3]}),
    ("student_t", {"scale": [1, 2], "df": [2, 9]}),
    ("gev", {"location": [0, 1], "scale": 2, "shape": [-0.3, 0.3]}),
    ("pareto", {"scale": [1, 2], "shape": [-0.3, 0.3]}),
]


@pytest.mark.parametrize(("dist", "parameters"), [*NATIVE, ("gev", {"mean": [1, 2], "std": [1, 2], "shape": 0.1})])
def test_slopes_by_the_parameters_enclose_the_chords(dist, parameters):
    z = np.linspace(-4, 4, 17)
    spans = {name: Span(*each) for name, each in parameters.items() if isinstance(each, list)}
    slopes = gradient(imprecise_quantile(dist, parameters | spans, z), list(spans.values()))
    for shares in np.random.default_rng(0).uniform(0, 0.99, (10, len(spans))):
        point = parameters | {
            n: s.low + at * (s.high - s.low) for (n, s), at in zip(spans.items(), shares, strict=True)
        }
        for name, (low, high) in zip(spans, slopes, strict=True):
            chord = (quantile(dist, point | {name: point[name] + 1e-3}, z) - quantile(dist, point, z)) / 1e-3
            assert ((low - 1e-6 <= chord) & (chord <= high + 1e-6)).all()


@pytest.mark.parametrize(
    ("dist", "parameters"),
    [
        ("normal", {"mean": [-1, 2], "cov": [0.5, 2]}),
        ("lognormal", {"mean": [1, 3], "std": [0.5, 4]}),
        ("lognormal", {"mean": [1, 3], "cov": 0.4}),
        ("gumbel", {"mean": [1, 3], "std": [0.5, 4]}),
        ("gumbel_min", {"mean": [1, 3], "cov": [0.1, 0.2]}),
        ("weibull", {"mean": [1, 3], "std": 1}),
        ("frechet", {"mean": 2, "cov": [0.1, 2]}),
        ("gamma", {"mean": [2, 3], "std": [0.5, 2]}),
        ("exponential", {"mean": [1, 3]}),
        ("uniform", {"lower": [0, 1], "upper": [1, 3]}),
        ("triangular", {"lower": [0, 1], "mode": [1, 2], "upper": 4}),
        ("beta", {"mean": [1, 2], "std": [0.2, 0.5], "lower": 0, "upper": 3}),
        ("normal", {"mean": [0, 3], "std": [0.3, 4], "cut_below": 1}),
        ("gev", {"mean": 2, "std": [1, 2], "shape": [-0.3, 0.3]}),
        ("student_t", {"mean": [-1, 2], "cov": [0.1, 0.3], "df": 4}),
        *NATIVE,
    ],
)
def test_bounding_curves_are_the_envelope_of_the_members(dist, parameters):
    z = np.linspace(-6.01, 6.01, 29)
    grids = [np.linspace(*each, 61) if isinstance(each, list) else [each] for each in parameters.values()]
    members = quantile(dist, dict(zip(parameters, np.array(list(product(*grids))).T[:, :, None], strict=True)), z)
    spans = {name: Span(*each) if isinstance(each, list) else each for name, each in parameters.items()}
    low, high = family_envelope(dist, spans)(z)
    assert low == pytest.approx(members.min(axis=0), rel=5e-4, abs=1e-9)
    assert high == pytest.approx(members.max(axis=0), rel=5e-4, abs=1e-9)


@pytest.mark.parametrize(
    "exact", [Continuous("gamma", {"mean": 2.0, "std": 1.5}), Continuous("student_t", {"scale": 1.0, "df": 4.0})]
)
def test_a_tabulated_variable_keeps_its_tail_probabilities(exact):
    z = np.random.default_rng(0).uniform(-8, 8, 500)
    assert exact.to_normal(quickened(exact).from_normal(z)) == pytest.approx(z, abs=1e-5)


def free_box(limit_state):
    structure = {
        "variables": {
            "X": {"dist": "normal", "mean": [-0.5, 1], "std": 1},
            "Y": {"dist": "normal", "mean": "c", "std": 0.5},
        },
        "constants": {"c": [-1, 1.5]},
        "limit_states": {"g": limit_state},
    }
    return FreeBox(validate(ImpreciseStructure, structure).members)


def on_a_grid(limit_state, z):
    mean, c = np.meshgrid(np.linspace(-0.5, 1, 121), np.linspace(-1, 1.5, 121))
    values = {"X": mean.ravel() + z[0, :, None], "Y": c.ravel() + 0.5 * z[1, :, None], "c": c.ravel()}
    margins = parse(limit_state).evaluate(values)
    return margins.min(axis=1), margins.max(axis=1)


TANGLED = [
    "2 - abs(X) - Y",
    "X * X - 2 * X * Y + c - 1",
    "sin(3 * X) * Y + cos(X + c) + 0.5",
    "X / (1 + X ** 2) - 0.2 * Y * c",
    "where(X > Y, X - 1, 1 - Y * Y)",
    "min(X - c, 2 - X) + max(Y, -X)",
    "exp(-X * X) * interp(Y, [-1, 0, 1], [1, -1, 2]) + 0.1 * X",
]


@pytest.mark.parametrize("limit_state", TANGLED)
def test_branch_and_bound_finds_the_range_of_the_margin(limit_state):
    z = 1.5 * np.random.default_rng(1).standard_normal((2, 150))
    for side, expected in zip((LEAST, GREATEST), on_a_grid(limit_state, z), strict=True):
        found = free_box(limit_state).extreme(z, side)
        assert (side * found <= side * expected + 0.021 * np.abs(expected) + 1e-9).all()
        assert found == pytest.approx(expected, rel=0.03, abs=0.06)


@pytest.mark.parametrize("limit_state", TANGLED[1:4])
def test_a_search_that_runs_out_of_room_errs_on_the_wide_side(limit_state, monkeypatch):
    monkeypatch.setattr(box_module, "_FEWEST_BOXES", 20)
    monkeypatch.setattr(box_module, "_BOXES_PER_POINT", 0)
    z = 1.5 * np.random.default_rng(1).standard_normal((2, 150))
    least, greatest = on_a_grid(limit_state, z)
    upper, lower = (free_box(limit_state).search(z, side) for side in (LEAST, GREATEST))
    assert upper.unsettled.any() or lower.unsettled.any()
    assert (upper.margin <= 0)[least <= 0].all()
    assert (lower.margin > 0)[greatest > 0].all()
