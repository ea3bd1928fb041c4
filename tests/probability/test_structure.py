import numpy as np
import pytest

from benchmarks.problems import lognormal, normal, uniform
from spanplan.core.common.validation import validate
from spanplan.core.probability.model.spec import StructureSpec
from spanplan.core.probability.model.structure import Structure
from tests.jobs import discrete, refusal, structure


def build(spec):
    return Structure.of(validate(StructureSpec, spec))


def values(built, *names, count=400_000):
    at = built.at(np.random.default_rng(1).standard_normal((built.dimension, count)))
    return [at[built.quantity(name)] for name in names]


def correlated(first, second, rho):
    return structure("a - b", a=first, b=second) | {"correlations": [{"between": ["a", "b"], "rho": rho}]}


@pytest.mark.parametrize("rho", [-0.7, 0.3, 0.993])
def test_nataf_matches_the_lognormal_closed_form(rho):
    a, b = values(build(correlated(lognormal(10, 3), lognormal(7.5, 3), rho)), "log(a)", "log(b)", count=3)
    u = np.random.default_rng(1).standard_normal((2, 3))
    loadings = np.linalg.solve(np.c_[u.T, np.ones(3)], b)[:2]
    expected = np.log1p(rho * 0.3 * 0.4) / np.sqrt(np.log1p(0.09) * np.log1p(0.16))
    assert loadings[0] / np.linalg.norm(loadings) == pytest.approx(expected, abs=1e-9)
    assert a == pytest.approx(np.log(10) - np.log1p(0.09) / 2 + np.sqrt(np.log1p(0.09)) * u[0])


@pytest.mark.parametrize(
    ("first", "second", "rho"),
    [
        (uniform(0, 1), {"dist": "exponential", "mean": 2}, -0.6),
        (discrete([0, 1, 5], [0.6, 0.3, 0.1]), {"dist": "gumbel", "mean": 4, "std": 1}, 0.7),
        (normal() | {"truncate": [0, None]}, {"dist": "weibull", "mean": 3, "cov": 0.5}, 0.9),
        (normal(), normal(5, 2), 1),
    ],
)
def test_rho_is_the_correlation_of_the_physical_variables(first, second, rho):
    assert np.corrcoef(values(build(correlated(first, second, rho)), "a", "b"))[0, 1] == pytest.approx(rho, abs=0.005)


def test_a_parameter_may_depend_on_a_later_variable():
    (error,) = values(build(structure("error", error=normal("2 * bias", 1), bias=normal(3, 1))), "error")
    assert (error.mean(), error.var()) == pytest.approx((6, 5), rel=0.01)


BEAM = structure("I - S", S=normal(5, 0)) | {"constants": {"d": 2, "w": 3}, "definitions": {"I": "d * w"}}


@pytest.mark.parametrize(
    ("changes", "margin"),
    [
        ([{"d": "2 * d"}], 7),
        ([{"d": "w", "w": "2 * d"}], 7),
        ([{"I": "I + 1", "d": "10 * d"}], 2),
        ([{"I": "2 * I"}, {"d": "2 * d"}], 19),
        ([{"d": "2 * d"}, {"I": "2 * I"}], 19),
        ([{"S": "S - d"}, {"d": "2 * d"}], 9),
        ([{"d": "d + 1"}, {"d": "2 * d"}], 13),
    ],
)
def test_names_on_the_right_mean_their_values_before_the_works(changes, margin):
    built = build(BEAM)
    for each in changes:
        built = built.changed(each)
    assert built.margin(built.at(np.zeros((1, 1)))) == [margin]


UNIFORMS = structure("a + b + c", a=uniform(0, 1), b=uniform(0, 1), c=uniform(0, 1))


def pairs(*rhos):
    return [{"between": list(pair), "rho": rho} for pair, rho in zip(("ab", "ac", "bc"), rhos, strict=True)]


@pytest.mark.parametrize(
    ("spec", "field", "words"),
    [
        (structure("Rr", R=normal()), "limit_states.g", "Did you mean 'R'"),
        (structure("R > 1", R=normal()), "limit_states.g", "not a comparison"),
        (structure("R", R={"dist": "normal", "mean": 1, "stdev": 1}), "variables.R.stdev", "Did you mean 'std'"),
        (structure("R", R={"dist": "lognorm", "mean": 1, "std": 1}), "variables.R.dist", "'lognormal'"),
        (structure("R", R={"dist": "normal", "mean": 1}), "variables.R.std", "Add it"),
        (structure("R", R=normal() | {"cov": 1}), "variables.R.cov", "not both"),
        (structure("R", R=normal() | {"lower": 1}), "variables.R.lower", "use truncate"),
        (structure("R", R=normal(1, -1)), "variables.R.std", "negative"),
        (structure("R", R=normal(True)), "variables.R.mean", "not true"),
        (structure("R", R=normal([1, 2])), "variables.R.mean", "'bounds'"),
        (structure("R", R=lognormal(-1, 1)), "variables.R.mean", "above 0"),
        (structure("R", R=lognormal("k", 1)) | {"constants": {"k": -1}}, "variables.R.mean", "above 0"),
        (structure("R", R=uniform(0, 1) | {"truncate": [2, 3]}), "variables.R.truncate", "no probability"),
        (structure("R", R=discrete([1, 2], [0.5, 0.6])), "variables.R.probabilities", "sum to 1.1"),
        (structure("R", R=normal()) | {"constants": {"R": 1}}, "constants.R", "already defined"),
        (structure("R", R=normal(), pi=normal()), "variables.pi", "another name"),
        (structure("R", R=normal("k")) | {"definitions": {"k": "R"}}, "", "Break the circle"),
        (structure("R", R=normal()) | {"system": {"cut_sets": [["h"]]}}, "system.cut_sets[0][0]", "not defined"),
        (correlated(normal(), lognormal(1, 2), 0.9), "correlations[0].rho", "between -0.6343 and 0.6343"),
        (correlated(normal(), normal("a"), 0.5), "correlations[0].between", "parameters vary"),
        # Positive definite as given, but not once it is mapped to the normal scores.
        (UNIFORMS | {"correlations": pairs(-0.49, -0.49, -0.49)}, "correlations", "not positive definite"),
    ],
)
def test_a_bad_structure_is_refused_with_field_and_cure(spec, field, words):
    found, message = refusal("reliability", structure=spec)
    assert found == f"structure.{field}".rstrip(".")
    assert words in message
