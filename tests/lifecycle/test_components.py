import json
import subprocess
import sys

import numpy as np
import pytest
from scipy.stats import binom, norm, weibull_min

from spanplan.core.common.context import Context
from spanplan.core.common.errors import InvalidRequest
from spanplan.core.jobs import parse_job, result_data, run_job
from spanplan.examples import example

YEARS = np.arange(11)
WEIBULL = {"model": "weibull", "shape": 3, "scale": 80}
CHAIN = {
    "model": "markov",
    "transition": [[0.9, 0.1, 0], [0, 0.9, 0.1], [0, 0, 1]],
    "initial": [1, 0, 0],
    "failed_states": [2],
}
TABLE = {"model": "table", "ages": [0, 20], "pf": [0, 0.2]}


def job(component, **fields):
    request = {"horizon": 10, "admissible_pf": 0.9, "components": {"deck": component}} | fields
    return parse_job({"kind": "lifecycle", "input": request})


@pytest.mark.parametrize(
    ("component", "pf"),
    [
        (WEIBULL | {"age": 7.5}, weibull_min.cdf(YEARS + 7.5, 3, scale=80)),
        (WEIBULL | {"scale": 1e7}, (YEARS / 1e7) ** 3),
        (CHAIN | {"age": 4}, binom.sf(1, YEARS + 4, 0.1)),
        (CHAIN | {"failed_states": [1, 2, 2]}, 1 - 0.9**YEARS),
        (CHAIN | {"present": [0, 1, 0]}, 1 - 0.9**YEARS),
        (TABLE | {"age": 3}, (YEARS + 3) / 100),
        ({"model": "table", "ages": [0, 10], "beta": [9, 4]}, norm.sf(9 - YEARS / 2)),
    ],
)
def test_each_model_follows_its_closed_form(component, pf):
    result = run_job(job(component))
    assert result.unmaintained.pf == pytest.approx(pf, rel=1e-9, abs=0)
    assert result.components["deck"].pf == result.unmaintained.pf
    assert result.warnings == []


def test_renewal_returns_a_chain_to_its_initial_condition_and_not_its_present_one():
    options = [{"id": "new", "cost": 1, "renews": ["deck"]}]
    best = run_job(job(CHAIN | {"present": [0, 1, 0]}, admissible_pf=0.25, options=options)).best
    assert best.pf == pytest.approx([0, 0.1, 0.19, *binom.sf(1, YEARS[1:9], 0.1)])


def test_a_table_that_stops_short_is_held_with_a_warning():
    result = run_job(job(TABLE | {"age": 15}))
    assert result.unmaintained.pf[-1] == 0.2
    assert "extend it to age 25" in result.warnings[0]


OPTION = {"id": "new", "cost": 1, "renews": ["deck"]}


@pytest.mark.parametrize(
    ("component", "fields", "field", "cure"),
    [
        (WEIBULL | {"model": "weibul"}, {}, "components.deck.model", "'weibull'"),
        (WEIBULL | {"shap": 1}, {}, "components.deck.shap", "'shape'"),
        (WEIBULL | {"age": -1}, {}, "components.deck.age", "greater than or equal to 0"),
        (CHAIN | {"transition": [[0.9, 0.2], [0, 1]]}, {}, "components.deck.transition[0]", "sum to 1.1"),
        (CHAIN | {"initial": [1, 0]}, {}, "components.deck.initial", "each of the 3 states"),
        (CHAIN | {"failed_states": [3]}, {}, "components.deck.failed_states[0]", "from 0 to 2"),
        (CHAIN | {"present": [0, 1, 0], "age": 3}, {}, "components.deck.age", "not both"),
        (TABLE | {"ages": [5, 5]}, {}, "components.deck.ages[1]", "rising order"),
        (TABLE | {"pf": [0.1]}, {}, "components.deck.pf", "each of the 2 ages"),
        (TABLE | {"beta": [3, 2]}, {}, "components.deck.pf", "either pf or beta"),
        (WEIBULL, {"options": [OPTION | {"renews": ["dek"]}]}, "options[0].renews[0]", "Did you mean 'deck'"),
        (WEIBULL, {"options": [OPTION, OPTION]}, "options[1].id", "used twice"),
        (WEIBULL, {"system": {"cut_sets": [["deck", "pier"]]}}, "system.cut_sets[0][1]", "'pier' is not defined"),
        (WEIBULL, {"discount_rate": 2}, "discount_rate", "0.02 for 2%"),
        (WEIBULL, {"horizon": 301}, "horizon", "'years' limit"),
    ],
)
def test_a_bad_request_names_the_field_and_the_cure(component, fields, field, cure):
    with pytest.raises(InvalidRequest) as caught:
        job(component, **fields)
    assert caught.value.problems[0].field == f"input.{field}"
    assert cure in caught.value.problems[0].message


def test_the_example_runs_cleanly_and_reports_progress():
    fractions = []
    result = run_job(parse_job(example("lifecycle")), Context(progress=lambda done, _: fractions.append(done)))
    assert result.warnings == []
    assert fractions == sorted(fractions)
    assert json.loads(json.dumps(result_data(result), allow_nan=False))["search"]["complete"]


def test_independent_components_need_neither_scipy_nor_numba():
    script = (
        "import sys; from spanplan.core.jobs import parse_job, run_job; from spanplan.examples import example;"
        "run_job(parse_job(example('lifecycle'))); print(sorted({'scipy', 'numba'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout == "[]\n"
