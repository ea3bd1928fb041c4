"""Kernels are compiled ahead of the first job, or the job says that it is waiting for them."""

import sys

import numpy as np
from click.testing import CliRunner

from spanplan import local
from spanplan.cli import main
from spanplan.core.compiled import numba
from spanplan.core.kinds import KINDS
from spanplan.core.probability.updating import laplace_kernels
from spanplan.core.reliability import analysis
from spanplan.examples import example


def test_prepare_runs_an_example_of_every_kind(monkeypatch):
    ran = []
    monkeypatch.setattr(local, "run", lambda job: ran.append(job["kind"]))
    assert CliRunner().invoke(main, ["prepare"]).exit_code == 0
    assert ran[: len(KINDS)] == list(KINDS)


def test_the_last_job_of_prepare_moves_points_onto_a_sheet(monkeypatch):
    moved, step = [], laplace_kernels.broyden_step
    monkeypatch.setattr(laplace_kernels, "broyden_step", lambda *given: moved.append(True) or step(*given))
    monkeypatch.setattr(sys.modules["spanplan.cli.prepare"], "KINDS", {})
    assert CliRunner().invoke(main, ["prepare"]).exit_code == 0
    assert moved


def test_a_job_that_must_compile_says_so_once(monkeypatch):
    def compiling(request, context):
        context.progress(0.25, "working")
        assert numba.njit(lambda values: values.sum())(np.ones(3)) == 3
        return analyse(request, context)

    analyse, stages = analysis.analyse, []
    monkeypatch.setattr(analysis, "analyse", compiling)
    local.run(example("reliability"), progress=lambda *stage: stages.append(stage))
    assert [fraction for fraction, stage in stages if "compiling" in stage] == [0.25]
