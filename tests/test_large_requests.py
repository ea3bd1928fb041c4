"""A job that is too large, or wrong throughout, is told so early and by the name of its input."""

import json

import pytest
from click.testing import CliRunner

from spanplan.cli import main
from spanplan.core.common.context import Context
from spanplan.core.common.errors import InvalidRequest
from spanplan.core.common.memory import OutOfMemory
from spanplan.core.jobs import parse_job, run_job
from spanplan.core.structure.inspection_plan.transitions import TransitionModel
from spanplan.examples import example


def with_repairs(count, horizon, changes):
    job = example("inspection-plan")
    repairs = [{"id": f"r{k}", "type": "repair", "cost": 20 + k, "changes": changes(k)} for k in range(count)]
    job["input"] |= {"horizon": horizon, "actions": job["input"]["actions"][:1] + repairs}
    return parse_job(job)


def test_too_many_states_are_counted_before_they_are_followed(monkeypatch):
    monkeypatch.setattr(TransitionModel, "_reachable", lambda *_: pytest.fail("It began to follow them."))
    job = with_repairs(19, 300, lambda k: {"rate": f"rate * (1 - t / {400 + k})"})
    with pytest.raises(InvalidRequest, match=r"^input.horizon: 19 works over 300 years"):
        run_job(job)


def test_an_inspection_plan_is_measured_before_it_is_searched():
    stages = []
    context = Context(memory_bytes=2**28, progress=lambda _, stage: stages.append(stage))
    with pytest.raises(OutOfMemory, match=r"^input.actions: .* at least \d+ MB .* actions \(16\), then horizon \(40\)"):
        run_job(with_repairs(15, 40, lambda k: {"age": f"max(age - {k + 1}, 0)"}), context)
    assert "planning works alone" not in stages


def test_a_portfolio_is_measured_before_it_is_priced():
    job = example("portfolio")
    job["input"] |= {"horizon": 200, "funds": [{"id": "all", "yearly": 1e6}]}
    with pytest.raises(OutOfMemory, match=r"^input.horizon: It would need at least"):
        run_job(parse_job(job), Context(memory_bytes=2**20))


def test_the_command_line_names_the_input_when_memory_runs_out(monkeypatch):
    monkeypatch.setattr("spanplan.core.structure.inspection_plan.analysis.analyse", lambda *_: bytearray(2**60))
    job = example("inspection-plan")
    job["input"]["horizon"] = 250
    done = CliRunner().invoke(main, ["run", "-"], json.dumps(job))
    assert (done.exit_code, type(done.exception)) == (1, SystemExit)
    assert done.stderr.startswith(
        "input.horizon: It asked for more memory than there is. What drives its size is horizon"
    )


@pytest.mark.parametrize(("sound", "most_seen"), [(0, 50), (400, 550)])
def test_validation_stops_after_the_first_faults(sound, most_seen):
    seen = set()

    class Watched(dict):
        def __iter__(self):
            seen.add(id(self))
            return super().__iter__()

    job = example("portfolio")
    job["input"]["committed"] = [Watched(bridge="a", **{"work" if n < sound else "wrok": "b"}) for n in range(100_000)]
    with pytest.raises(InvalidRequest, match=rf"^input.committed\[{sound}\].wrok: Unknown field. Did you mean 'work'"):
        parse_job(job)
    assert 0 < len(seen) <= most_seen


def test_a_portfolio_on_its_own_scale_is_refused_for_both_defaults_at_once():
    scale = {"best": 1, "worst": 5, "good": 2, "poor": 4, "components": ["grade"]}
    given = {"inventory": {"file_id": "a"}, "yearly_budget": 1, "scale": scale}
    with pytest.raises(InvalidRequest) as refused:
        parse_job({"kind": "portfolio", "input": given})
    assert [each.field for each in refused.value.problems] == ["input.works", "input.yearly_loss"]
