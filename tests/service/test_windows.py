"""What Windows does differently, simulated. None of this has been run there."""

import ast
import json
import os
import shlex
import shutil
import signal
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import psutil
import pytest

from spanplan.core.common.limits import Limits
from spanplan.examples import EXAMPLES, example, example_text
from spanplan.settings import MB, Settings
from spanplan.worker.messages import JobOrder
from spanplan.worker.runner import Runner
from tests.service.rig import Deployment, drill

ROOT = Path(__file__).parents[2]
LINKED = ("api", "core", "examples", "migrations", "worker")
DRILL = Path(__file__).with_name("drill")
POSIX_ONLY = {"fcntl", "grp", "pwd", "resource", "termios", "multiprocessing", "os.fork", "os.geteuid", "os.getuid"}
POSIX_ONLY |= {"os.killpg", "os.setsid", "os.uname", "signal.alarm", "signal.SIGALRM", "signal.SIGHUP"}
POSIX_ONLY |= {"signal.SIGKILL", "signal.SIGPIPE", "socket.AF_UNIX"}
AS_ON_WINDOWS = f"""
import os, signal, sys
import celery.platforms

celery.platforms.IS_WINDOWS = True  # Celery then does without its event loop
signal.SIGBREAK = signal.SIGUSR2
sys.modules["uvloop"] = None
del os.sched_getaffinity
exec(open({str(DRILL / "sitecustomize.py")!r}).read())
"""


def python(*arguments, **options):
    done = subprocess.run([sys.executable, *arguments], capture_output=True, **options)
    assert done.returncode == 0, done.stderr.decode(errors="replace")
    return done.stdout


def test_the_child_behind_a_launcher_is_watched_and_ended(tmp_path, monkeypatch):
    launcher = tmp_path / "python"
    launcher.write_text(f'#!/bin/sh\n{shlex.quote(sys.executable)} "$@"\nexit $?\n')
    launcher.chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(launcher))
    monkeypatch.syspath_prepend(DRILL)

    def run(**fields):
        return runner.run(JobOrder(json.dumps(drill(**fields)), Limits(), 1, 300 * MB), lambda _: None, lambda: True)

    with closing(Runner(Settings(warm_up=False))) as runner:
        child = json.loads(run().result)["pid"]
        assert psutil.Process(child).ppid() == runner.keep_warm().process.pid
        assert run(megabytes=300, seconds=20).failure.code == "memory_limit"
        assert not psutil.pid_exists(child)


def test_no_library_finds_the_childs_pipes():
    script = """
import os
from spanplan.worker.child import _private_streams
incoming, outgoing = _private_streams()
assert os.path.samestat(os.fstat(0), os.stat(os.devnull))
os.write(1, b"chatter")
outgoing.write(incoming.read())
outgoing.flush()
"""
    assert python("-c", script, input=b"\r\n\x1a\n") == b"\r\n\x1a\n"


@pytest.mark.skipif(sys.platform != "linux", reason="The simulation takes away what Linux has.")
def test_jobs_run_and_ctrl_break_hands_them_back(mode, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(AS_ON_WINDOWS)
    service = Deployment(mode, tmp_path, slots=1, shutdown_seconds=0, sweep_seconds=60)
    service.environment["PYTHONPATH"] = str(tmp_path)
    with service.start():
        assert service.client.wait(service.client.submit(drill())).status == "succeeded"
        job = service.client.submit(drill(seconds=60))
        # A console sends it to every process, the child too.
        for pid in (service.running(job), service.runner.pid):
            os.kill(pid, signal.SIGUSR2)
        assert service.runner.wait(60) == 0
        assert service.events("job handed back", job_id=job.id)
        assert "Traceback" not in service.runner.log.read_text()


def test_an_upload_is_not_named_after_a_device(tmp_path):
    names = {"NUL": "_NUL", "aux.csv": "_aux.csv", "Com1 .2024.csv": "_Com1 .2024.csv", "console.csv": "console.csv"}
    with Deployment("embedded", tmp_path, slots=0).start() as service:
        for given, kept in names.items():
            assert service.http.post("/v1/files", params={"name": given}, content="a,b\n1,2\n").json()["name"] == kept


def test_a_clone_without_symbolic_links_imports(tmp_path):
    for name in ("spanplan", *LINKED):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__", *LINKED))
    for name in LINKED:
        (tmp_path / "spanplan" / name).write_text(f"../{name}")
    # Without the site module, the editable install of this checkout is out of reach.
    script = f"import importlib.util as u\nfor name in {LINKED}: print(u.find_spec('spanplan.' + name).origin)"
    found = python("-S", "-c", script, cwd=tmp_path).decode().splitlines()
    assert [Path(each).parent for each in found] == [tmp_path.resolve() / name for name in LINKED]


def test_a_request_from_powershell_is_answered_whatever_the_code_page(tmp_path):
    request = example("reliability") | {"asset_id": "Łódź β"}
    (tmp_path / "job.json").write_text(json.dumps(request, indent=1, ensure_ascii=False), "utf-16", newline="\r\n")
    narrow = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    printed = python("-m", "spanplan", "run", "job.json", "--report", "job.html", cwd=tmp_path, env=narrow)
    assert "Łódź β".encode() in printed
    assert "Łódź β" in (tmp_path / "job.html").read_text("utf-8")


def test_the_examples_survive_powershells_recoding_of_output():
    assert [name for name in EXAMPLES if not example_text(name).isascii()] == []


def test_a_workbook_reader_that_takes_too_much_memory_ends_without_setrlimit():
    script = """
import sys, time, psutil
from spanplan.core.inputs.tables import workbook_child
workbook_child._MEMORY = psutil.Process().memory_info().rss + (30 << 20)
sys.platform, sys.modules["resource"] = "win32", None
workbook_child._limit_resources()
time.sleep(0.2)
print("small", flush=True)
ballast = b"x" * (60 << 20)
time.sleep(20)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.stdout, done.returncode) == ("small\n", 3)


def unportable(node):
    match node:
        case ast.Import(names):
            return {each.name for each in names} & POSIX_ONLY
        case ast.ImportFrom(module, names):
            return {module, *(f"{module}.{each.name}" for each in names)} & POSIX_ONLY
        case ast.Attribute(ast.Name(module), name):
            return {f"{module}.{name}"} & POSIX_ONLY
        case ast.Constant(str(text)) if text.startswith(("/tmp", "/dev/")):
            return {text}
        case ast.Call(function, arguments, keywords):
            name, given = getattr(function, "attr", getattr(function, "id", "")), {each.arg for each in keywords}
            if name == "TemporaryDirectory" and "ignore_cleanup_errors" not in given:
                return {"fails if a virus scanner holds a file"}
            if len(arguments) == {"read_text": 0, "write_text": 1}.get(name) and "encoding" not in given:
                return {"uses the code page"}
    return set()


def test_the_source_asks_nothing_that_windows_lacks():
    found = {
        (path.name, fault)
        for folder in ("spanplan", *LINKED)
        for path in (ROOT / folder).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_bytes()))
        for fault in unportable(node)
    }
    behind_a_platform_check = {("kernel_cache.py", each) for each in ("grp", "pwd", "os.geteuid")}
    assert found == behind_a_platform_check | {("workbook_child.py", "resource"), ("_service.py", "signal.SIGHUP")}
