"""Kernels are compiled ahead of the first job, or the job says that it is waiting for them."""

import re

import numpy as np
from click.testing import CliRunner

from spanplan import local
from spanplan.cli import main, prepare
from spanplan.core.common import compiled, linking
from spanplan.core.common.compiled import numba
from spanplan.core.kinds import KINDS
from spanplan.core.probability.updating import laplace_kernels
from spanplan.core.stock.network.optimisers import cut_set_bound
from spanplan.core.structure.reliability import analysis
from spanplan.examples import example


def test_prepare_runs_an_example_of_every_kind(monkeypatch):
    ran = []
    monkeypatch.setattr(local, "run", lambda job: ran.append(job["kind"]))
    assert CliRunner().invoke(main, ["prepare"]).exit_code == 0
    assert ran[: len(KINDS)] == list(KINDS)


def test_prepare_reaches_the_kernels_that_no_example_needs(monkeypatch):
    reached = set()

    def watch(module, name):
        real = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *given: reached.add(name) or real(*given))

    watch(laplace_kernels, "broyden_step")
    watch(cut_set_bound, "load_kernels")
    monkeypatch.setattr(prepare, "KINDS", {})
    assert CliRunner().invoke(main, ["prepare"]).exit_code == 0
    assert reached == {"broyden_step", "load_kernels"}


def test_a_job_that_must_compile_says_so_once(monkeypatch):
    def compiling(request, context):
        context.progress(0.25, "working")
        assert numba.njit(lambda values: values.sum())(np.ones(3)) == 3
        return analyse(request, context)

    analyse, stages = analysis.analyse, []
    monkeypatch.setattr(analysis, "analyse", compiling)
    local.run(example("reliability"), progress=lambda *stage: stages.append(stage))
    assert [fraction for fraction, stage in stages if "compiling" in stage] == [0.25]


def test_a_kernel_runs_its_own_optimised_copy_of_each_routine():
    @compiled.simd_routine
    def total(values):
        found = 0.0
        for at in range(len(values)):
            found += values[at]
        return found

    @compiled.routine
    def mean(values):
        return total(values) / len(values)

    kernel = numba.njit(lambda values: mean(values), pipeline_class=linking.KernelCompiler)
    assert kernel(np.arange(101.0)) == 50
    code = kernel.inspect_llvm(kernel.signatures[0])
    assert "x double>" in code
    assert not re.search(r"(linkonce_odr|available_externally|declare).*@_ZN.*(total|mean)", code)
