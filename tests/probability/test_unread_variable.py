"""One variable integrated out in closed form, against the normal distribution and against counting failures."""

import numpy as np
import pytest
from scipy.special import ndtr

from benchmarks.problems import lognormal, normal
from spanplan.core.probability.model.spec import StructureSpec
from spanplan.core.probability.model.structure import Structure
from spanplan.core.probability.updating.conditional_expectation import chances_at, is_integrable, unread_axis

GUMBEL = {"dist": "gumbel", "mean": 5, "std": 1}


def built(limit_states, **variables):
    return Structure.of(StructureSpec.model_validate({"variables": variables, "limit_states": limit_states}))


def axis_of(structure, name):
    (axis,) = structure.graph.axes([structure.names[name]])
    return axis


def test_a_normal_load_gives_its_tail():
    beam = built({"g": "R - S"}, R=normal(10, 2), S=normal(6, 0.5))
    points = beam.at(np.random.default_rng(0).standard_normal((2, 200)))
    exact = ndtr((6 - points[beam.names["R"]]) / 0.5)
    assert chances_at(beam, axis_of(beam, "S"), points) == pytest.approx(exact, rel=1e-6, abs=1e-15)


@pytest.mark.parametrize(
    "limit_states", [{"g": "R * Z - S"}, {"g": "R - Z * S**2 / 6"}, {"a": "R - S", "b": "8 * Z - 1.1 * S"}]
)
def test_the_chance_is_the_share_of_loads_that_fail(limit_states):
    beam = built(limit_states, R=lognormal(7, 1), Z=lognormal(1, 0.1), S=GUMBEL)
    axis, rng = axis_of(beam, "S"), np.random.default_rng(1)
    u = np.repeat(rng.standard_normal((3, 20, 1)), 40_000, axis=2)
    u[axis] = rng.standard_normal(u.shape[1:])
    counted = (beam.margin(beam.at(u)) <= 0).mean(axis=1)
    assert chances_at(beam, axis, beam.at(u[:, :, 0])) == pytest.approx(counted, abs=0.01)


def test_only_a_variable_that_matters_and_is_not_read_is_chosen():
    beam = built({"g": "R - S - W"}, R=normal(10, 2), S=normal(6, 1), W=normal(0, 0.01))
    strength, load, wind = (axis_of(beam, name) for name in "RSW")
    failures = np.zeros((1, 3))
    failures[0, [strength, load, wind]] = -2.5, 1.3, 0.01
    assert unread_axis([beam], {strength}, failures) == load
    assert unread_axis([beam], {strength, load}, failures) is None


def test_a_margin_that_cannot_be_solved_for_the_variable_is_left_to_sampling():
    beam = built({"g": "R - S - sin(3 * S)"}, R=normal(10, 2), S=normal(6, 1))
    assert not is_integrable(beam, axis_of(beam, "S"))
