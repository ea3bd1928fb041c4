"""Independent components that are known to have survived to their present age."""

import numpy as np
import pytest

from spanplan.core.common.errors import InvalidRequest
from tests.lifecycle.test_structure import run

WEIBULL = {"model": "weibull", "shape": 2, "scale": 100, "age": 40}
TABLE = {"model": "table", "ages": [0, 100], "pf": [0, 0.5], "age": 40}
MARKOV = {"model": "markov", "transition": [[0.9, 0.1, 0], [0, 0.95, 0.05], [0, 0, 1]], "initial": [1, 0, 0]}
MARKOV |= {"failed_states": [2], "age": 12}


def bridge(components, **fields):
    return {"horizon": 20, "admissible_pf": 0.99, "components": components} | fields


@pytest.mark.parametrize("component", [WEIBULL, TABLE, MARKOV])
def test_the_curve_is_the_lifetime_beyond_the_present_age(component):
    before = np.array(run(bridge({"deck": component})).unmaintained.pf)
    after = run(bridge({"deck": component | {"survived": True}})).unmaintained.pf
    assert after == pytest.approx((before - before[0]) / (1 - before[0]), rel=1e-10)
    assert run(bridge({"deck": component}, observations=[{"survived_years": 5}])).unmaintained.pf == after


def test_a_renewed_component_starts_its_own_curve():
    options = [{"id": "new", "cost": 1, "renews": ["deck"]}]
    best = run(bridge({"deck": WEIBULL | {"survived": True}}, admissible_pf=0.1, options=options)).best
    assert [work.year for work in best.works] == [11]
    assert best.pf[12:] == pytest.approx(-np.expm1(-((np.arange(1, 10) / 100) ** 2)))


@pytest.mark.parametrize(
    ("fields", "field", "cure"),
    [
        ({"observations": [{"probability": 0.5}]}, "observations[0]", "as a structure"),
        (
            {"observations": [{"survived_years": 9}], "system": {"cut_sets": [["a", "b"]]}},
            "observations[0]",
            "survived",
        ),
        ({"criterion": "annual"}, "criterion", "as a structure"),
        ({"options": [{"id": "x", "cost": 1, "changes": {"a": 1}}]}, "options[0].changes", "use renews"),
        ({"components": {"a": TABLE | {"pf": [0.5, 0], "survived": True}}}, "components.a.pf", "cannot fall"),
        ({"components": {"a": TABLE | {"pf": [1, 1], "survived": True}}}, "components.a.age", "certainly failed"),
    ],
)
def test_what_components_cannot_take_is_refused_with_the_cure(fields, field, cure):
    with pytest.raises(InvalidRequest) as caught:
        run(bridge({"a": WEIBULL, "b": TABLE}) | fields)
    assert caught.value.problems[0].field == f"input.{field}"
    assert cure in caught.value.problems[0].message
