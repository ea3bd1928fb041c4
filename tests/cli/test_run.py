import json
import os
import re
import signal
import subprocess
import sys
from importlib.resources import files

import pytest
import yaml
from click.testing import CliRunner

from spanplan.cli import main
from spanplan.cli._summary import print_summary
from spanplan.core.kinds import KINDS
from spanplan.examples import example, example_text
from spanplan.reports.html import render_report
from spanplan.reports.summary import headline
from spanplan.reports.tables import table_csv, table_names
from tests.cli.serving import COMMAND, LONG_JOB
from tests.reports.cases import job, structure


def run(*arguments, text=None):
    return CliRunner().invoke(main, ["run", *map(str, arguments)], input=text, catch_exceptions=False)


def python(script, *arguments, **more):
    command = [sys.executable, "-c", f"{script}\nfrom spanplan.cli import main\nmain()", "run", *arguments]
    return subprocess.run(command, input=example_text("lifecycle"), capture_output=True, text=True, check=True, **more)


@pytest.mark.parametrize("kind", KINDS)
def test_the_summary_gives_the_answer_a_table_and_every_warning(kind):
    request, result = job(kind)
    done = run("-", text=example_text(kind))
    words = " ".join(done.stdout.replace("┃", "").split())
    assert (done.exit_code, done.stderr) == (0, "")
    for part in [headline(request, result | {"warnings": []}), "───", *result["warnings"]]:
        assert part in words


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("write", [json.dumps, lambda data: yaml.safe_dump(data, sort_keys=False)])
def test_json_and_yaml_give_one_result_from_a_file_or_a_pipe(tmp_path, write, encoding):
    request, result = job("no works")
    (path := tmp_path / "job.txt").write_text(write(request), encoding)
    assert json.loads(run(path, "--json").stdout) == result
    assert json.loads(run("-", "--json", text=path.read_bytes()).stdout) == result


def test_a_data_file_is_found_beside_the_request(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = run(files("spanplan.examples") / "monitoring-record.yaml", "--json")
    assert json.loads(done.stdout)["components"]["girder-a"]["record"]["peaks"] == 59


def test_the_report_and_tables_are_written_and_json_stays_alone(tmp_path):
    request, result = job("reliability")
    done = run("-", "--json", "--report", tmp_path / "r.html", "--tables", tmp_path / "t", text=json.dumps(request))
    assert json.loads(done.stdout) == result
    assert (tmp_path / "r.html").read_text("utf-8") == render_report(request, result)
    written = {path.stem: path.read_bytes().decode() for path in (tmp_path / "t").iterdir()}
    assert written == {name: table_csv("reliability", result, name) for name in table_names("reliability", result)}


@pytest.mark.parametrize(
    ("text", "code", "message"),
    [
        ("", 2, "The request is empty"),
        ('{"kind": "bounds",\n}', 2, "Remove the comma"),
        ("[]", 2, "Give an object"),
        ('{"kind": "netwrok", "input": {}}', 2, "kind: 'netwrok' is not a kind of job. Did you mean 'network'?"),
        ('{"kind": "bounds", "input": {}, "\\u001b[2J": 1}', 2, "\\x1b[2J: Unknown field"),
        (json.dumps({"kind": "reliability", "input": {"structure": structure("sqrt(x - 0.5)")}}), 1, "'g'"),
    ],
)
def test_a_fault_gives_its_exit_code_and_a_message_on_standard_error(text, code, message):
    done = run("-", "--json", text=text)
    assert (done.exit_code, done.stdout) == (code, "")
    assert message in done.stderr


@pytest.mark.parametrize(("report", "message"), [("absent/r.html", "no folder"), ("job.json", "overwrite the request")])
def test_a_report_that_cannot_be_written_is_refused_before_the_job(tmp_path, report, message):
    (path := tmp_path / "job.json").write_text(json.dumps(LONG_JOB))
    done = run(path, "--report", tmp_path / report)
    assert done.exit_code == 2
    assert message in done.stderr
    assert json.loads(path.read_text()) == LONG_JOB


@pytest.mark.parametrize("columns", [40, 60, 70, 80, 90, 100])
def test_no_figure_is_cut_in_a_narrow_terminal(monkeypatch, capsys, columns):
    def figures():
        print_summary(*job("decision"), advise=False)
        return sorted(re.findall(r"\S*\d\.\d[\d)e-]*", capsys.readouterr().out))

    wide = figures()
    monkeypatch.setattr("spanplan.cli._summary._WIDEST", columns)
    assert figures() == wide
    assert len(wide) > 50


def test_a_callers_text_is_not_markup():
    name = "[bold]A[/x] :smile:"
    assert name in run("-", text=json.dumps(example("lifecycle") | {"asset_id": name})).stdout


def test_the_summary_suits_a_terminal_without_unicode():
    assert "+/- is one standard error" in python("", "-", env=os.environ | {"PYTHONIOENCODING": "ascii"}).stdout


@pytest.mark.skipif(os.name != "posix", reason="calls the C library")
def test_json_is_not_corrupted_by_a_librarys_output_nor_slowed_by_what_draws():
    script = """
import atexit, ctypes, sys
from spanplan.core.structure.lifecycle import analysis
def noisy(request, context, analyse=analysis.analyse):
    print("from Python")
    ctypes.CDLL(None).puts(b"from C")
    return analyse(request, context)
analysis.analyse = noisy
atexit.register(lambda: print("loaded", {"rich", "matplotlib", "jinja2", "httpx"} & set(sys.modules), file=sys.stderr))
"""
    done = python(script, "-", "--json")
    assert json.loads(done.stdout) == job("lifecycle")[1]
    assert done.stderr.splitlines() == ["from Python", "from C", "loaded set()"]


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_terminal_sees_progress_and_ctrl_c_stops_the_job(tmp_path):
    (path := tmp_path / "job.json").write_text(json.dumps(LONG_JOB))
    screen, terminal = os.openpty()
    with subprocess.Popen(
        [*COMMAND, "run", str(path), "--json"],
        stdout=subprocess.PIPE,
        stderr=terminal,
        env=os.environ | {"TERM": "xterm"},
        # A shell's background job starts with Ctrl-C ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        os.close(terminal)
        seen = b""
        while not re.search(rb"%.* (?!starting)[a-z]{3}", seen.rsplit(b"\r", 1)[-1]):
            seen += os.read(screen, 65536)
        process.send_signal(signal.SIGINT)
        while b"Interrupted." not in seen:
            seen += os.read(screen, 65536)
        assert process.stdout.read() == b""
    os.close(screen)
    assert process.returncode == 130
    assert b"Traceback" not in seen
