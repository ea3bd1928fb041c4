import subprocess
import sys
from importlib.resources import files

import numpy as np
import pytest
import yaml

import spanplan
from spanplan.core.structure.monitoring.result import MonitoringResult
from spanplan.examples import example, example_text
from tests.reports.cases import PEAKS, normal, structure


def test_a_dict_may_hold_what_a_notebook_has(tmp_path):
    def request(name, years, peaks, days):
        component = {"peaks": peaks, "monitored_days": days, "limit": normal(80, 8)}
        return {"kind": "monitoring", "input": {"years": years, "components": {name: component}}}

    plain = spanplan.run(request("7", [0, 1, 2], PEAKS, 12))
    assert isinstance(plain, MonitoringResult)
    assert spanplan.run(request(7, range(3), np.array(PEAKS), np.int64(12)), report=tmp_path / "r.html") == plain
    assert "By year 2 the failure probability" in (tmp_path / "r.html").read_text("utf-8")


def test_data_files_are_beside_a_request_file_and_else_in_the_working_directory(monkeypatch):
    path = files("spanplan.examples") / "monitoring-record.yaml"
    from_file = spanplan.run(str(path))
    monkeypatch.chdir(path.parent)
    assert spanplan.run(yaml.safe_load(path.read_text())) == from_file


def test_progress_is_reported():
    fractions = []
    spanplan.run(example("lifecycle"), progress=lambda fraction, stage: fractions.append(fraction))
    assert fractions
    assert all(0 <= each <= 1 for each in fractions)


def test_errors_are_the_two_public_classes():
    with pytest.raises(spanplan.InvalidRequest, match=r"input\.horizon"):
        spanplan.run({"kind": "lifecycle", "input": example("lifecycle")["input"] | {"horizon": np.nan}})
    with pytest.raises(spanplan.InvalidRequest, match="Pass the job as a dict"):
        spanplan.run(example_text("lifecycle"))
    with pytest.raises(spanplan.AnalysisFailed):
        spanplan.run({"kind": "reliability", "input": {"structure": structure("sqrt(x - 0.5)")}})


def test_importing_the_package_loads_no_library_and_every_public_name_exists():
    script = "import spanplan, sys; print({'numpy', 'pydantic', 'httpx', 'click'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
    assert all(getattr(spanplan, name) for name in spanplan.__all__)
    assert not hasattr(spanplan, "rnu")
