"""The range that is shown beside a reading that the model cannot explain, against closed forms."""

import json
import re
from math import hypot, log, sqrt
from pathlib import Path

import pytest
from scipy.stats import gumbel_r, lognorm, norm

from benchmarks.problems import lognormal, normal, uniform
from spanplan import InvalidRequest
from spanplan.core.probability.updating import learning
from tests.jobs import run, structure

EXAMPLES = Path(__file__).parents[2] / "examples"
BEAM = structure("R - S", R=normal(20, 2), S=normal(11, 1.5))
LOG_E = sqrt(log(1 + (3 / 33.5) ** 2))


def example(name, *observations):
    request = json.loads((EXAMPLES / f"{name}.json").read_text())
    return run(request["kind"], **request["input"] | {"observations": list(observations)})


def warning(*observations, beam=BEAM):
    [found] = (
        each for each in run("reliability", structure=beam, observations=observations).warnings if "impossible" in each
    )
    return found


def refusal(job, *arguments):
    with pytest.raises(InvalidRequest, match="impossible") as caught:
        job(*arguments)
    return str(caught.value)


def has_range(message, distribution):
    low, high = distribution.interval(0.99)
    shown = [float(each) for each in re.search(r"where about (\S+) to (\S+) is plausible", message).groups()]
    return shown == pytest.approx([low, high], abs=0.03 * (high - low))


def test_a_modulus_typed_for_its_logarithm_is_told_the_quantity_and_its_range():
    message = refusal(example, "action-plan", {"action": "modulus", "value": 33.5})
    assert "It reads `log(E)` as 33.5" in message
    assert has_range(message, norm(log(33.5) - LOG_E**2 / 2, hypot(LOG_E, 0.05)))


def test_the_range_is_given_the_earlier_observations():
    message = warning(
        {"quantity": "R", "value": 18, "error": normal(0, 1)}, {"quantity": "R", "value": 26, "error": normal(1, 0.5)}
    )
    assert "It reads `R` as 26" in message
    assert has_range(message, norm(20 - 2 * 4 / 5 + 1, sqrt(4 / 5 + 0.25)))


def test_the_range_holds_an_error_that_is_a_factor():
    beam = structure("R - S", R=lognormal(20, 2), S=normal(11, 1.5))
    reading = {"quantity": "R", "value": 60, "error": lognormal(1, 0.1), "error_mode": "multiplicative"}
    assert has_range(warning(reading, beam=beam), lognorm(sqrt(2 * log(1.01)), scale=20 / 1.01))


def test_a_limit_is_a_reading_and_a_finding_is_not():
    assert "It reads `R` as above 30" in warning({"quantity": "R", "above": 30})
    assert "reads" not in warning({"probability": "R > 30"})


def test_the_mistyped_one_of_many_readings_is_named():
    cores = [{"quantity": "R", "value": each, "error": normal(0, 1)} for each in (19, 21, 2, 20)]
    assert "observations[2] reads `R` as 2," in warning(*cores)


def test_repeats_that_only_disagree_are_said_to():
    message = warning({"quantity": "R", "values": [18, 22], "error": normal(0, 0.2)})
    assert "`R` from 18 to 22" in message
    assert "differ by more than their error explains" in message


def test_a_yearly_load_has_the_range_of_any_year():
    beam = structure("R - Q", R=normal(20, 2), Q={"dist": "gumbel", "location": 10, "scale": 1, "yearly": True})
    gauged = [
        {"quantity": "Q", "value": each, "error": normal(0, 0.05), "year": -1 - ago}
        for ago, each in enumerate((10, 1, 11))
    ]
    message = warning(*gauged, beam=beam)
    assert "observations[1] reads `Q` as 1," in message
    assert has_range(message, gumbel_r(10, 1))


def test_the_range_changes_no_figure(monkeypatch):
    job = {"structure": BEAM, "observations": [{"quantity": "R", "value": 10, "error": normal(0, 1)}]}
    told = run("reliability", **job)
    monkeypatch.setattr(learning, "plausible_reading", lambda *_: "")
    untold = run("reliability", **job)
    assert told.warnings != untold.warnings
    assert told.model_dump(exclude={"warnings"}) == untold.model_dump(exclude={"warnings"})


@pytest.mark.parametrize(
    ("name", "quantity", "value", "error"),
    [
        ("decision", "load", -1000, normal(0, 0.02)),
        ("inspection-plan", "rate", -12, normal(0, 0.001)),
        ("ageing-girder", "resistance", -3e6, normal(0, 30)),
        ("next-runs", "fc", 35_000, normal(0, 2)),
        ("next-runs", "fc", -3, uniform(-1, 1)),
    ],
)
def test_every_kind_names_the_quantity(name, quantity, value, error):
    message = refusal(example, name, {"quantity": quantity, "value": value, "error": error})
    assert message.startswith("input.observations[0]: ")
    assert f"It reads `{quantity}` as {value:g}, where about" in message


def test_next_runs_warns_of_an_improbable_reading():
    found = example("next-runs", {"quantity": "capacity", "value": 300, "error": normal(0, 20)})
    assert any("It reads `capacity` as 300" in each for each in found.warnings)
