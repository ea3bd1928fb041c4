"""The quick ways of evaluating and sampling a model agree with the plain ones."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.problems import lognormal, normal, tail
from benchmarks.structures import STRUCTURES, gumbel
from spanplan.core.common.errors import InvalidRequest
from spanplan.core.common.expressions import parse
from spanplan.core.jobs import parse_job, result_data, run_job
from spanplan.core.probability.estimators.audit import uncovered_failures
from spanplan.core.probability.estimators.event import Event
from spanplan.core.probability.estimators.exploration import find_regions
from spanplan.core.probability.estimators.plain_normals import plain_normals
from spanplan.core.probability.model.hazard import log_hazard
from spanplan.core.probability.model.spec import StructureSpec
from spanplan.core.probability.model.structure import Structure


def event_of(structure):
    return Event.of(Structure.of(StructureSpec.model_validate(structure)))


@pytest.mark.parametrize("name", STRUCTURES)
def test_an_engineers_model_has_its_reference_probability(name):
    case = STRUCTURES[name]
    result = result_data(run_job(parse_job(case.job())))
    assert abs(result["pf"] / case.pf - 1) < 3.5 * np.hypot(result["cov"], 0.005)
    assert not result["warnings"]


@pytest.mark.parametrize("name", STRUCTURES)
def test_a_margin_does_not_depend_on_how_many_points_are_asked_for(name):
    event = event_of(STRUCTURES[name].structure)
    u = 2 * np.random.default_rng(1).standard_normal((event.dimension, 2000)).repeat(2, axis=1)
    many = event.members(u)
    few = event.members(u[:, :60].reshape(-1, 6, 10)).reshape(-1, 60)
    assert few == pytest.approx(many[:, :60], rel=1e-9, abs=1e-10 * many.std())


def test_the_table_of_log_hazards_is_exact_but_for_rounding():
    z = np.r_[np.random.default_rng(2).uniform(-12, 12, 20_000), -37, -9, 0, 9, 37]
    assert log_hazard(z) == pytest.approx(np.log(-stats.norm.logsf(z)), rel=0, abs=1e-13)


def test_plain_normals_are_normal_in_the_tails_and_independent():
    u = plain_normals(np.random.default_rng(3), 3, 400_001)
    assert u.shape == (3, 400_001)
    assert stats.kstest(u[0], "norm").pvalue > 0.001
    assert stats.binomtest(int((np.abs(u) > 3.5).sum()), u.size, 2 * tail(3.5)).pvalue > 0.001
    halves = np.r_[u[:, :200_000], u[:, 200_001:]]  # a cosine and a sine share their radius
    assert np.abs(np.corrcoef(np.r_[halves, halves**2]) - np.eye(12)).max() < 0.012


def test_a_large_audit_finds_its_share_of_a_thin_band_in_a_tabulated_variable():
    variables = {"q": gumbel(10, 2), "r": {"dist": "gamma", "mean": 4, "std": 2}, "a": normal(), "b": lognormal(1, 1)}
    event = event_of({"variables": variables, "limit_states": {"g": "abs(q - 11) - 0.005", "h": "r - 0.3"}})
    found = uncovered_failures(event, None, np.random.default_rng(4), 2**18)
    scale = 2 * np.sqrt(6) / np.pi
    chances = 0.01 * stats.gumbel_r.pdf(11, 10 - np.euler_gamma * scale, scale), stats.gamma.cdf(0.3, 4)
    assert (event.margin(found) <= 0).all()
    for margins, chance in zip(event.members(found), chances, strict=True):
        assert stats.binomtest(int((margins <= 0).sum()), 2**18, chance).pvalue > 0.001


@pytest.mark.parametrize(
    "text", ["(((x)))", "---x", "\u2212\u2212\u2212x", "x^x^x^x", "x**x**x**x", "abs(abs(abs(x)))"]
)
def test_the_depth_limit_holds_for_a_text_that_was_parsed_without_it(text):
    assert parse(text).program == parse(text, 4).program
    with pytest.raises(InvalidRequest, match="expression_depth"):
        parse(text, 3)


@pytest.mark.parametrize(("margin", "has_ridge"), [("5 - a - b", False), ("5 - a - 0.08 * b^2", True)])
def test_a_smooth_model_gets_ridges_only_where_its_surface_bends_inwards(margin, has_ridge):
    event = event_of({"variables": {"a": normal(), "b": normal()}, "limit_states": {"g": margin}})
    assert bool(find_regions(event, np.random.default_rng(5), ridges="if suggested").by_branch) == has_ridge
