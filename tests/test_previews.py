import numpy as np
import pytest
from scipy import stats

from spanplan.core.common.context import Context
from spanplan.core.common.limits import Limits
from spanplan.core.stock.preview import preview_inventory, stock_fields
from spanplan.core.structure.preview import preview_structure
from spanplan.examples import EXAMPLES, example


def previewed(variables, age=None, **more):
    structure = {"variables": variables, "limit_states": {"g": "x"}, **more}
    return preview_structure({"structure": structure, "age": age}, Limits())


@pytest.mark.parametrize(
    ("given", "exact"),
    [
        ({"dist": "gumbel", "location": 3, "scale": 2}, stats.gumbel_r(3, 2)),
        ({"dist": "lognormal", "log_mean": 1, "log_std": 0.4}, stats.lognorm(0.4, scale=np.e)),
        ({"dist": "normal", "mean": 0, "std": 1, "truncate": [0, None]}, stats.halfnorm()),
    ],
)
def test_a_variable_is_drawn_as_scipy_has_it(given, exact):
    shape = previewed({"x": given}).variables["x"]
    assert [shape.p05, shape.median, shape.p95] == pytest.approx(exact.ppf([0.05, 0.5, 0.95]))
    assert shape.heights == pytest.approx(exact.pdf(shape.values))


def test_a_count_and_a_constant_are_drawn_as_strokes():
    found = previewed({"x": {"dist": "binomial", "n": 4, "p": 0.3}, "y": {"dist": "normal", "mean": 2, "std": 0}})
    count, constant = found.variables.values()
    assert (count.discrete, count.heights) == (True, pytest.approx(stats.binom(4, 0.3).pmf(count.values)))
    assert (constant.discrete, constant.values, constant.heights) == (True, [2], [1])


def test_an_expression_has_its_range_with_correlation_and_needs_its_age():
    normal = {"dist": "normal", "mean": 0, "std": 1}
    more = {"correlations": [{"between": ["x", "y"], "rho": 0.5}], "definitions": {"sum": "x + y", "old": "age * 2"}}
    assert list(previewed({"x": normal, "y": normal}, **more).definitions) == ["sum"]
    found = previewed({"x": normal, "y": normal}, 40, **more).definitions
    assert found["sum"].p95 == pytest.approx(stats.norm.ppf(0.95) * 3**0.5, rel=0.02)
    assert found["old"].median == 80


@pytest.mark.parametrize("name", [name for name in EXAMPLES if example(name)["kind"] in ("action-plan", "next-runs")])
def test_every_variable_of_an_example_is_drawn(name):
    request = example(name)["input"]
    assert list(preview_structure(request, Limits()).variables) == list(request["structure"]["variables"])


def test_each_group_picks_as_many_bridges_as_it_says():
    owners = ["Town", "town ", 'The "Trust"', "O'Neill Estate", "County", "County", ""]
    rows = [{"id": str(at), "deck": 6, "area": 10, "owner": owner, "nhs": at % 2} for at, owner in enumerate(owners)]

    def preview(**more):
        return preview_inventory(stock_fields({"inventory": rows, **more}, Limits()), 2, Context())

    groups = preview().groups
    assert [each.bridges for each in groups["owner"]] == [2, 2, 1, 1, 1]
    for group in (*groups["owner"], *groups["nhs"]):
        assert preview(where=group.where).inventory.bridges == group.bridges
    assert preview().default_works[0]["cost"] == "2 * (15000 + 150 * area)"
