"""A container's quotas, on synthetic control groups, and the kernels' cache under another user id."""

import os
import runpy
import subprocess
import sys
from contextlib import contextmanager
from math import inf
from pathlib import Path
from tempfile import TemporaryDirectory
from types import ModuleType

import numba
import pytest

from spanplan.core.common import compiled, kernel_cache, quota, threads
from spanplan.core.common.quota import Quota
from spanplan.portable_kernels import choose_target
from spanplan.settings import MB, Settings

V1 = "5:memory:/docker/a1\n4:cpuset:/\n3:cpu,cpuacct:/docker/a1\n0::/docker/a1\n"
STRANGER = 54321
SOURCE = "from spanplan.core.common.compiled import kernel\n\n@kernel\ndef doubled(x):\n    return 2 * x\n"


def v1(cpu_folder, microseconds, memory):
    return {
        f"{cpu_folder}/cpu.cfs_quota_us": microseconds,
        f"{cpu_folder}/cpu.cfs_period_us": 100000,
        "memory/memory.limit_in_bytes": memory,
    }


@pytest.mark.parametrize(
    ("membership", "files", "expected"),
    [
        ("0::/\n", {"cpu.max": "150000 100000", "memory.max": 2**31}, Quota(1.5, 2**31)),
        ("0::/\n", {"cpu.max": "max 100000", "memory.max": "max"}, Quota()),
        ("0::/pod/app\n", {"pod/cpu.max": "25000 50000", "pod/app/cpu.max": "400000 100000"}, Quota(0.5)),
        ("0::/pod/app\n", {"pod/memory.max": 900, "pod/app/memory.max": 700, "other/memory.max": 5}, Quota(inf, 700)),
        (V1, v1("cpu,cpuacct", 200000, 2**30), Quota(2, 2**30)),
        (V1, v1("cpu,cpuacct/docker/a1", 50000, 2**30), Quota(0.5, 2**30)),
        (V1, v1("cpu,cpuacct", -1, 9223372036854771712), Quota()),
        ("3:cpuacct,cpu:/\n", v1("cpu", 300000, 1), Quota(3)),
        ("0::/\n", {"cpu.max": "", "memory.max": "a lot"}, Quota()),
        ("nonsense\n", {}, Quota()),
    ],
)
def test_the_tightest_quota_is_found(tmp_path, membership, files, expected):
    texts = {"proc/self/cgroup": membership} | {f"sys/fs/cgroup/{name}": f"{text}\n" for name, text in files.items()}
    for name, text in texts.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert quota.quota(tmp_path) == expected


def test_a_system_without_control_groups_has_no_quota(tmp_path):
    assert quota.quota(tmp_path) == Quota()


@pytest.mark.parametrize(("allowed", "cores"), [(0.2, 1), (2.5, 3), (100, 64), (inf, 64)])
def test_cores_follow_the_quota(monkeypatch, allowed, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(threads, "quota", lambda: Quota(allowed))
    assert threads.usable_cores() == cores


@pytest.mark.parametrize(("mb", "slots", "limit"), [(400, 1, 200), (2048, 1, 1792), (4096, 3, 3840), (inf, 8, 4096)])
def test_slots_and_the_memory_limit_fit_the_container(monkeypatch, mb, slots, limit):
    monkeypatch.setattr(quota, "quota", lambda: Quota(inf, mb * MB))
    assert (quota.slots_that_fit(8), Settings().max_job_memory_mb) == (slots, limit)
    monkeypatch.setenv("SPANPLAN_MAX_JOB_MEMORY_MB", "9000")
    assert Settings().max_job_memory_mb == 9000


@pytest.fixture
def site(monkeypatch):
    """An installed package with one kernel. Other users cannot enter pytest's own temporary folder."""
    with TemporaryDirectory() as name:
        folder = Path(name).resolve()
        folder.chmod(0o755)
        (folder / "sums.py").write_text(SOURCE)
        monkeypatch.setattr(kernel_cache, "_SOURCE", folder / "sums.py")
        monkeypatch.setattr(numba.config, "CACHE_DIR", "")
        monkeypatch.setitem(sys.modules, "sums", ModuleType("sums"))
        monkeypatch.setenv("XDG_CACHE_HOME", str(folder / "home"))
        compiled.numba.njit(lambda x: 2 * x)(1)  # every import is done while this user can still read Python
        yield folder


@contextmanager
def unable_to_write(folder):
    """Root can write anywhere, so it takes a user id that has no name. Any other user gives up the right."""
    folders, user = [folder, *folder.glob("*/")], os.geteuid()
    for each in folders:
        each.chmod(0o555)
    os.seteuid(user or STRANGER)
    try:
        yield
    finally:
        os.seteuid(user)
        for each in folders:
            each.chmod(0o755)


def is_loaded(site):
    """Calls the kernel as a new process would, and says whether it was spared compiling."""
    kernel_cache._is_writable.cache_clear()
    doubled = runpy.run_path(str(site / "sums.py"), run_name="sums")["doubled"]
    assert doubled(21) == 42
    return bool(doubled.stats.cache_hits)


def test_a_kernel_is_compiled_once(site):
    assert [is_loaded(site), is_loaded(site)] == [False, True]


def test_a_kernel_runs_where_nothing_can_be_written(site):
    kernel_cache._warn_once.cache_clear()
    with unable_to_write(site), pytest.warns(UserWarning, match="Set NUMBA_CACHE_DIR") as warned:
        assert [is_loaded(site), is_loaded(site)] == [False, False]
    assert len(warned) == 1
    assert not list(site.rglob("*.nbi"))


@pytest.mark.parametrize("named", ["", "absent"])
def test_another_user_loads_what_was_prepared(site, monkeypatch, named):
    is_loaded(site)
    monkeypatch.setattr(numba.config, "CACHE_DIR", named and str(site / named))
    with unable_to_write(site):
        assert is_loaded(site)


def test_a_named_folder_takes_new_kernels(site, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(site / "named"))
    assert [is_loaded(site), is_loaded(site)] == [False, True]
    assert [file.relative_to(site).parts[0] for file in site.rglob("*.nbi")] == ["named"]


@pytest.mark.parametrize("pattern", ["__pycache__", "__pycache__/*.nbi", "__pycache__/*.nbc"])
def test_what_any_user_could_have_written_is_not_loaded(site, pattern):
    is_loaded(site)
    next(site.glob(pattern)).chmod(0o777)
    assert [is_loaded(site), is_loaded(site)] == [False, True]


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_a_damaged_kernel_is_compiled_again(site, pattern):
    is_loaded(site)
    file = next(site.rglob(pattern))
    file.write_bytes(file.read_bytes()[:40])
    assert [is_loaded(site), is_loaded(site)] == [False, True]


@pytest.mark.parametrize(("lacking", "target"), [("", "x86-64-v3"), ("avx2", None)])
def test_portable_kernels_are_chosen_only_where_the_processor_can_run_them(tmp_path, monkeypatch, lacking, target):
    flags = "fpu sse4_2 avx avx2 bmi1 bmi2 f16c fma abm movbe xsave avx512f".replace(lacking, "")
    (tmp_path / "cpuinfo").write_text(f"flags\t: {flags}\n")
    monkeypatch.setattr(os, "environ", {"SPANPLAN_PORTABLE_KERNELS": "true"})
    choose_target(tmp_path / "cpuinfo")
    assert os.environ.get("NUMBA_CPU_NAME") == target


@pytest.mark.skipif(
    not Path("/proc/cpuinfo").exists() or "avx2" not in Path("/proc/cpuinfo").read_text(), reason="no AVX2"
)
@pytest.mark.parametrize("portable", [True, False])
def test_only_a_portable_kernel_is_loaded_on_another_processor(tmp_path, portable):
    (tmp_path / "sums.py").write_text(SOURCE)
    script = """
import sys, llvmlite.binding as llvm, spanplan.portable_kernels as portable
portable.choose_target()
llvm.get_host_cpu_name = lambda: sys.argv[1]
from sums import doubled
print(doubled(21), len(doubled.stats.cache_hits))
"""
    options = {"cwd": tmp_path, "env": os.environ | {"SPANPLAN_PORTABLE_KERNELS": str(portable)}, "text": True}
    runs = [subprocess.check_output([sys.executable, "-c", script, name], **options) for name in ("haswell", "znver1")]
    assert runs == ["42 0\n", f"42 {portable:d}\n"]
