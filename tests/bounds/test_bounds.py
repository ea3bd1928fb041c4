import json
from dataclasses import replace
from math import hypot, log, log1p, sqrt

import numpy as np
import pytest
from scipy.special import ndtr
from scipy.stats import multivariate_normal, ncx2

from spanplan.core.common.context import Context
from spanplan.core.common.errors import AnalysisFailed, InvalidRequest
from spanplan.core.jobs import parse_job, result_data, run_job
from spanplan.core.structure.bounds import extremes
from spanplan.core.structure.bounds.branch_and_bound import GREATEST, LEAST
from spanplan.core.structure.bounds.extremes import BoundSearch
from spanplan.examples import example

BOXES = ["free", "parametric"]


def normal(mean, std=1, **more):
    return {"dist": "normal", "mean": mean, "std": std, **more}


def structure(variables, limit_states, **more):
    limit_states = limit_states if isinstance(limit_states, dict) else {"g": limit_states}
    return {"variables": variables, "limit_states": limit_states, **more}


def bounds(structure, box="free", seed=0, **more):
    return run_job(parse_job({"kind": "bounds", "seed": seed, "input": {"structure": structure, "box": box, **more}}))


def ends(figures):
    return figures.lower, figures.upper


def close(*expected, rel=0.01):
    return pytest.approx(expected, rel=rel, abs=0)


@pytest.fixture(scope="module")
def footbridge():
    return run_job(parse_job(example("bounds")))


def test_timber_footbridge_of_mohammadi_modares_and_bergerson(footbridge):
    assert ends(footbridge.modes["bending"]) == close(5.107753e-4, 9.3773e-3, rel=0.005)
    assert ends(footbridge.modes["shear"]) == close(3.315329e-5, 7.731469e-4, rel=0.005)
    assert ends(footbridge.modes["deflection"]) == close(0.03492584, 0.0908329, rel=0.005)
    assert ends(footbridge.system) == close(0.03492584, 0.1000548, rel=0.005)
    assert ends(footbridge.system.any_dependence) == close(0.03492584, 0.1009833, rel=0.005)
    assert ends(footbridge.system.modelled) == close(0.0354508, 0.1000548, rel=0.005)
    assert footbridge.modes["shear"].beta_of_upper == pytest.approx((742.5 - 63.58) / hypot(214, 13.9), abs=0.002)
    assert (footbridge.verdict, footbridge.warnings) == ("unsafe", [])
    assert not any(each.may_be_wider or each.searched for each in footbridge.modes.values())
    json.dumps(result_data(footbridge), allow_nan=False)


def test_the_widest_interval_is_the_one_whose_middle_narrows_the_system_most(footbridge):
    sag = ndtr((2.41 - 4) / 1.01)
    upper = 1 - (1 - sag) * (1 - 9.3773e-3) * (1 - 7.731469e-4)
    first = footbridge.intervals[0]
    assert footbridge.widest == first.interval == "variables.sag.mean"
    assert ends(first) == close(sag, upper, rel=0.02)
    assert first.narrowing == pytest.approx(1 - (upper - sag) / (0.1000548 - 0.03492584), abs=0.01)
    assert footbridge.intervals[1].interval == "variables.bending_strength.mean"


@pytest.mark.parametrize("box", BOXES)
def test_the_plotted_box_is_the_distribution_of_the_margin(box):
    mode = bounds(structure({"R": normal([7, 8]), "S": normal([2, 3])}, "R - S"), box).modes["g"]
    margin = np.array(mode.box.margin)
    for curve, mean, bound in [(mode.box.lower, 6, mode.lower), (mode.box.upper, 4, mode.upper)]:
        assert curve == pytest.approx(ndtr((margin - mean) / sqrt(2)), rel=0.1)
        assert curve == sorted(curve)
        assert curve[mode.box.margin.index(0)] == bound
    assert mode.box.lower[-1] > 0.995


def lognormal_pf(resistance, load):
    (r, r_var), (s, s_var) = ((log(mean) - log1p(cov**2) / 2, log1p(cov**2)) for mean, cov in (resistance, load))
    return ndtr((s - r) / sqrt(r_var + s_var))


X = {"X": normal(0)}
WAVE = np.linspace(0, 2, 100_001) * np.sin(9 * np.linspace(0, 2, 100_001))
SAME_IN_BOTH_BOXES = {
    "far tails": (
        structure({"R": normal([12, 13]), "S": normal([3, 3.5])}, "R - S"),
        ndtr(-10 / sqrt(2)),
        ndtr(-8.5 / sqrt(2)),
    ),
    "spreads": (
        structure({"R": normal([12, 13], [0.8, 1.2]), "S": normal(3, [0.9, 1.1])}, "R - S"),
        ndtr(-10 / hypot(0.8, 0.9)),
        ndtr(-9 / hypot(1.2, 1.1)),
    ),
    "lognormals": (
        structure(
            {
                "R": {"dist": "lognormal", "mean": [9, 11], "cov": 0.1},
                "S": {"dist": "lognormal", "mean": [3, 4], "cov": [0.2, 0.25]},
            },
            "R - S",
        ),
        lognormal_pf((11, 0.1), (3, 0.2)),
        lognormal_pf((9, 0.1), (4, 0.25)),
    ),
    "a variable that cancels": (structure({"X": normal([3, 4])}, "3 * X - 2 * X"), ndtr(-4), ndtr(-3)),
    "a constant used twice": (structure(X, "4 - 4 * c * (1 - c) - X", constants={"c": [0, 0.9]}), ndtr(-4), ndtr(-3)),
    "a narrow peak": (
        structure(X, "4 - 2 * exp(-((c - 0.3712) / 0.002) ^ 2) - X", constants={"c": [0, 1]}),
        ndtr(-4),
        ndtr(-2),
    ),
    "many peaks": (
        structure(X, "4 + c * sin(9 * c) - X", definitions={"c": [0, 2]}),
        ndtr(-4 - WAVE.max()),
        ndtr(-4 - WAVE.min()),
    ),
    "a step": (structure({"X": normal([0, 1])}, "where(X > 3, -1, 1)"), ndtr(-3), ndtr(-2)),
    "dependent parameters": (
        structure({"bias": normal([0, 1]), "X": normal("2 * bias")}, "6 - X + bias"),
        ndtr(-6 / sqrt(2)),
        ndtr(-5 / sqrt(2)),
    ),
    "a correlation": (
        structure({"R": normal([9, 10]), "S": normal(4)}, "R - S", correlations=[{"between": ["R", "S"], "rho": 0.5}]),
        ndtr(-6),
        ndtr(-5),
    ),
    "an interval correlation": (
        structure(
            {"R": normal(9), "S": normal(4)}, "R - S", correlations=[{"between": ["S", "R"], "rho": [-0.3, 0.5]}]
        ),
        ndtr(-5),
        ndtr(-5 / sqrt(2.6)),
    ),
    "interval probabilities": (
        structure(
            X
            | {
                "D": {"dist": "discrete", "values": [0, [1, 2], 3], "probabilities": [[0.5, 0.9], [0.1, 0.3], [0, 0.3]]}
            },
            "5 - D - X",
        ),
        0.9 * ndtr(-5) + 0.1 * ndtr(-4),
        0.5 * ndtr(-5) + 0.2 * ndtr(-3) + 0.3 * ndtr(-2),
    ),
    "truncation": (
        structure({"X": normal([0, 1], [1, 2], truncate=[0, [6, 8]])}, "4 - X"),
        (ndtr(-4) - ndtr(-6)) / (0.5 - ndtr(-6)),
        (ndtr(-1.5) - ndtr(-3.5)) / (ndtr(0.5) - ndtr(-3.5)),
    ),
    "members that never fail": (structure({"X": {"dist": "uniform", "lower": 0, "upper": [1, 2]}}, "1.9 - X"), 0, 0.05),
    "no randomness": (structure({}, "c - 1", constants={"c": [0, 3]}), 0, 1),
}


@pytest.mark.parametrize("box", BOXES)
@pytest.mark.parametrize("case", SAME_IN_BOTH_BOXES)
def test_bounds_agree_with_closed_forms(case, box):
    request, lower, upper = SAME_IN_BOTH_BOXES[case]
    result = bounds(request, box)
    assert ends(result.modes["g"]) == close(lower, upper)
    assert ends(result.system) == ends(result.system.modelled) == ends(result.modes["g"])


@pytest.mark.parametrize("limit_states", ["4 - abs(X)", "16 - X * X", {"high": "4 - X", "low": "4 + X"}])
def test_a_margin_that_is_not_monotone_tells_the_boxes_apart(limit_states):
    request = structure({"X": normal([-1, 2])}, limit_states)
    free, parametric = (bounds(request, box).system.modelled for box in BOXES)
    assert ends(free) == close(ndtr(-5) + ndtr(-6), ndtr(-2) + ndtr(-3))
    assert ends(parametric) == close(2 * ndtr(-4), ndtr(-2) + ndtr(-6))
    assert (free.may_be_wider, free.searched, parametric.may_be_wider, parametric.searched) == (0, 0, 0, 1)


def test_the_safest_member_is_found_inside_two_intervals():
    result = bounds(structure({"X": normal([-3, 2]), "Y": normal([-1, 4])}, "25 - X^2 - Y^2"), "parametric")
    assert ends(result.modes["g"]) == close(np.exp(-12.5), ncx2.sf(25, 2, 25))


def test_the_safest_member_is_found_amid_members_that_always_fail():
    assert ends(bounds(structure({"X": normal([-100, 200])}, "4 - abs(X)"), "parametric").system) == close(
        2 * ndtr(-4), 1
    )


def test_bounds_that_may_be_wider_say_so():
    result = bounds(structure(X, "4 - abs(X + c)", constants={"c": [-1, 2]}))
    assert result.modes["g"].lower < 2 * ndtr(-4)
    assert result.modes["g"].may_be_wider
    assert "may be wider" in result.warnings[0]


@pytest.mark.parametrize("box", BOXES)
def test_a_mixed_system_that_shares_its_load(box):
    variables = {"A": normal([5, 6]), "B": normal([4, 5]), "C": normal([7, 8]), "S": normal([1, 2])}
    cut_sets = [["a", "b"], ["c"], ["c", "a"]]
    result = bounds(
        structure(variables, {"a": "A - S", "b": "B - S", "c": "C - S"}, system={"cut_sets": cut_sets}), box
    )
    (a0, b0, c0), (a1, _, c1) = (ndtr(-np.array(gaps) / sqrt(2)) for gaps in ([5, 4, 7], [3, 2, 5]))
    assert ends(result.system) == close(a0 * b0 + c0 - a0 * b0 * c0, a1)
    assert ends(result.system.any_dependence) == close(c0, a1 + c1)

    load = np.linspace(-10, 10, 2001)
    exact = []
    for gaps in ([5, 4, 7], [3, 2, 5]):
        a, b, c = ndtr(load - np.array(gaps)[:, None])
        exact.append(np.average(a * b + c - a * b * c, weights=np.exp(-(load**2) / 2)))
    assert ends(result.system.modelled) == close(*exact)


def test_modes_that_oppose_each_other_leave_the_usual_range_and_decide_the_verdict():
    request = structure(
        {"A": normal([1, 1.2]), "B": normal(1)},
        {"a": "A", "b": "B"},
        correlations=[{"between": ["A", "B"], "rho": -0.5}],
        system={"cut_sets": [["a", "b"]]},
    )
    result = bounds(request, admissible_pf=0.01)
    both = multivariate_normal(cov=[[1, -0.5], [-0.5, 1]])
    assert ends(result.system.modelled) == close(both.cdf([-1.2, -1]), both.cdf([-1, -1]))
    assert result.system.lower > 0.01
    assert result.verdict == "undecided"
    assert "Rely on system.modelled" in result.warnings[0]


@pytest.mark.parametrize(
    ("threshold", "verdict"),
    [
        ({"target_beta": 2.9}, "safe"),
        ({"target_beta": 3.5}, "undecided"),
        ({"admissible_pf": 2e-5}, "unsafe"),
        ({}, None),
    ],
)
def test_verdict(threshold, verdict):
    assert bounds(structure({"X": normal([3, 4])}, "X"), **threshold).verdict == verdict


def test_no_verdict_rests_on_sampling_error():
    request = structure({"X": normal([3, 4])}, "X")
    result = bounds(request, admissible_pf=bounds(request).system.upper * (1 + 1e-6))
    assert result.verdict == "undecided"
    assert "within sampling error" in result.warnings[0]


def random_structure(seed, width):
    rng = np.random.default_rng(seed)

    def about(value):
        reach = width * value * rng.random()
        return [value - reach, value + reach]

    limit_states = ["c * R - S - abs(E)", "R - S * (1 + E * E / 4) + (c - 1) ** 2", "R * (2 - c) * c - max(S, S * E)"]
    variables = {
        "R": {"dist": ["lognormal", "weibull", "normal"][seed % 3], "mean": about(10), "cov": about(0.12)},
        "S": {"dist": ["gumbel", "gamma"][seed % 2], "mean": about(4), "std": 1},
        "E": normal([each - 0.9 for each in about(1)]),
    }
    return structure(variables, limit_states[seed // 2 % 3], constants={"c": about(1)})


def assert_contains(outer, inner):
    assert outer.lower <= inner.lower + 4 * hypot(outer.lower_std_error, inner.lower_std_error)
    assert outer.upper >= inner.upper - 4 * hypot(outer.upper_std_error, inner.upper_std_error)


@pytest.mark.parametrize("seed", range(6))
def test_intervals_of_zero_width_give_the_reliability_answer(seed):
    request = random_structure(seed, 0)
    result = bounds(request, BOXES[seed % 2], target_cov=0.01)
    precise = json.loads(json.dumps(request), object_hook=lambda at: {k: first_end(v) for k, v in at.items()})
    reliability = run_job(parse_job({"kind": "reliability", "input": {"structure": precise}}))
    error = hypot(reliability.cov * reliability.pf, result.system.upper_std_error)
    assert result.system.lower == result.system.upper == pytest.approx(reliability.pf, abs=4 * error)
    assert result.widest is None


def first_end(value):
    return value[0] if isinstance(value, list) else value


@pytest.mark.parametrize("seed", [0, 2, 4])
def test_wider_intervals_never_narrow_the_bounds_and_free_contains_parametric(seed):
    found = {
        (box, width): bounds(random_structure(seed, width), box, target_cov=0.02).system
        for box in BOXES
        for width in (0.1, 0.2)
    }
    for box in BOXES:
        assert_contains(found[box, 0.2], found[box, 0.1])
    for width in (0.1, 0.2):
        assert_contains(found["free", width], found["parametric", width])


def test_standard_errors_are_honest():
    request = structure(
        {"R": {"dist": "lognormal", "mean": [9, 11], "cov": 0.1}, "S": {"dist": "lognormal", "mean": 4, "cov": 0.2}},
        "R - S",
    )
    modes = [bounds(request, seed=seed).modes["g"] for seed in range(12)]
    misses = [(each.upper - lognormal_pf((9, 0.1), (4, 0.2))) / each.upper_std_error for each in modes]
    assert 0.3 < np.sqrt(np.mean(np.square(misses))) < 1.8


def test_the_same_seed_gives_the_same_result_and_progress_rises(footbridge):
    fractions = []
    context = Context(threads=2, progress=lambda done, _: fractions.append(done))
    assert run_job(parse_job(example("bounds")), context) == footbridge
    assert fractions == sorted(set(fractions))


@pytest.mark.parametrize("box", BOXES)
def test_a_margin_that_is_undefined_for_part_of_an_interval_fails_the_job(box):
    with pytest.raises(AnalysisFailed, match=r"'g' is not a number .* c = -"):
        bounds(structure(X, "3 + sqrt(c) - X", constants={"c": [-0.1, 1]}), box)


@pytest.mark.parametrize(
    ("request_", "field", "cure"),
    [
        (structure({"X": normal([2, 1])}, "X"), "variables.X.mean", "reversed. Give the low end first: [1, 2]"),
        (structure(X, "X + c", constants={"c": [2, 1]}), "constants.c", "reversed"),
        (structure({"X": normal([1, 2, 3])}, "X"), "variables.X.mean", "two numbers, not 3"),
        (structure({"X": normal([1, "b"])}, "X"), "variables.X.mean[1]", "Give a number"),
        (structure({"X": normal(1, [-0.1, 1])}, "X"), "variables.X.std", "narrow the intervals"),
        (structure({"X": {"dist": "lognormal", "mean": [0, 2], "std": 1}}, "X"), "variables.X.mean", "above 0"),
        (structure({"X": {"dist": "uniform", "lower": [0, 2], "upper": [1, 3]}}, "X"), "variables.X.upper", "narrow"),
        (structure({"X": normal(0, "s")}, "X", constants={"s": [-1, 2]}), "variables.X.std", "narrow"),
        (structure({"X": {"dist": "normal", "mean": [1, 2]}}, "X"), "variables.X.std", "Add it"),
        (structure({"X": normal([1, 2])}, "Y"), "limit_states.g", "Unknown name 'Y'"),
        (
            structure({"D": {"dist": "discrete", "values": [0, 1], "probabilities": [[0.1, 0.2], 0.5]}}, "D"),
            "variables.D.probabilities",
            "between 0.6 and 0.7",
        ),
        (
            structure({"D": {"dist": "discrete", "values": [0, 1], "probabilities": [0.1, 0.5]}}, "D"),
            "variables.D.probabilities",
            "must sum to 1",
        ),
    ],
)
def test_a_bad_request_names_the_field_and_the_cure(request_, field, cure):
    with pytest.raises(InvalidRequest) as caught:
        parse_job({"kind": "bounds", "input": {"structure": request_}})
    assert [each.field for each in caught.value.problems] == [f"input.structure.{field}"]
    assert cure in caught.value.problems[0].message


def test_another_kind_refuses_an_interval():
    with pytest.raises(InvalidRequest, match=r"variables\.X\.mean: .*'bounds'"):
        parse_job({"kind": "reliability", "input": {"structure": structure({"X": normal([1, 2])}, "X")}})


@pytest.mark.parametrize("side", [LEAST, GREATEST])
def test_a_bound_that_a_second_sample_contradicts_is_in_doubt(monkeypatch, side):
    model = structure({"X": normal([0, 1])}, "3 - X")
    assert not bounds(model).warnings
    find = BoundSearch.bound

    def halved(search):
        bound = find(search)
        return replace(bound, estimate=replace(bound.estimate, pf=bound.estimate.pf / (1 + (search.side == side))))

    monkeypatch.setattr(BoundSearch, "bound", halved)
    (warning,) = bounds(model).warnings
    assert "in doubt" in warning
    assert "a second sample gives" in warning


def test_a_pinched_bound_outside_the_bounds_is_in_doubt(monkeypatch):
    # A search that stops at an end of the interval misses the peak at its middle.
    monkeypatch.setattr(extremes, "_agree", lambda *_: True)
    monkeypatch.setattr(extremes, "coordinate_search", lambda *_: ({"constants.c": 0.0}, 0.0))
    result = bounds(structure({"X": normal(0)}, "2 + c * c - X", constants={"c": [-1, 1]}), "parametric")
    assert any("in doubt" in each and "with constants.c at its middle" in each for each in result.warnings)
