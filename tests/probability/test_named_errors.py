"""A measurement's error may be given by a constant of the structure."""

import pytest

import spanplan
from spanplan.core.jobs import result_data
from spanplan.examples import example


@pytest.mark.parametrize(
    ("kind", "action", "reading"), [("action-plan", "modulus", 3.5), ("inspection-plan", "ultrasound", 0.07)]
)
def test_a_constant_gives_the_figures_of_its_number(kind, action, reading):
    request = example(kind)
    given = request["input"]
    given["observations"] = [{"action": action, "value": reading}]
    error = next(each["error"] for each in given["actions"] if each["id"] == action)
    given["structure"].setdefault("constants", {})["scatter"] = error["std"]
    by_number = result_data(spanplan.run(request))
    error["std"] = "scatter"
    by_name = result_data(spanplan.run(request))
    assert (by_name["optimal"], by_name["learning"]) == (by_number["optimal"], by_number["learning"])
