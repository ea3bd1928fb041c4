"""The wheel, and the container files as far as they can be tried without a Docker engine."""

import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import zipfile
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, files
from pathlib import Path

import pytest
import yaml
from elftools.elf.elffile import ELFFile

from spanplan.settings import variable_names
from tests.service.image.builder import BASE_PACKAGES

ROOT = Path(__file__).parents[1]
DOCKERFILE = (ROOT / "Dockerfile").read_text()
COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())
FOLDERS = ("api", "core", "examples", "migrations", "worker")


def tool(name, *arguments):
    done = subprocess.run([Path(sys.executable).with_name(name), *arguments], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """A wheel, built from just what the Dockerfile copies, and unpacked."""
    source, target = tmp_path_factory.mktemp("source"), tmp_path_factory.mktemp("site")
    admitted = re.findall(r"^!(.+)", (ROOT / ".dockerignore").read_text(), re.MULTILINE)
    for line in re.findall(r"^COPY (?!--from)(.+)", DOCKERFILE, re.MULTILINE):
        for name in line.split()[:-1]:
            assert name in admitted
            (source / name).parent.mkdir(exist_ok=True)
            if (ROOT / name).is_dir():
                shutil.copytree(ROOT / name, source / name, symlinks=True, ignore=shutil.ignore_patterns("__pycache__"))
            else:
                shutil.copy(ROOT / name, source / name)
    build = "from setuptools.build_meta import build_wheel; build_wheel('dist')"
    subprocess.run([sys.executable, "-c", build], cwd=source, check=True, capture_output=True)
    (wheel,) = source.glob("dist/*.whl")
    zipfile.ZipFile(wheel).extractall(target)
    return target


def test_every_module_and_data_file_reaches_the_wheel(installed):
    def contents(folder):
        found = (Path(parent, name) for parent, _, names in os.walk(folder) for name in names)
        return {path.relative_to(folder) for path in found if "__pycache__" not in path.parts}

    expected = contents(ROOT / "spanplan") | {name / path for name in FOLDERS for path in contents(ROOT / name)}
    assert contents(installed / "spanplan") == expected
    assert [path.name for path in installed.iterdir() if path.suffix != ".dist-info"] == ["spanplan"]


def test_the_wheel_runs_a_job_by_itself_and_through_the_service(installed, tmp_path):
    # Without the site module, the editable install of this checkout is out of reach.
    path = os.pathsep.join([str(installed), sysconfig.get_path("purelib"), sysconfig.get_path("platlib")])
    unused = tmp_path / "unused.sqlite3"
    environment = os.environ | {"PYTHONPATH": path, "SPANPLAN_DATABASE_URL": f"sqlite:///{unused}"}

    def spanplan(*arguments):
        command = [sys.executable, "-S", "-m", "spanplan", *arguments]
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    (tmp_path / "job.json").write_text(spanplan("example", "reliability"))
    result = json.loads(spanplan("run", "job.json", "--json"))
    assert f"{result['beta']:.2f}" in spanplan("demo", "reliability")
    assert not unused.exists()


def test_the_container_files_are_well_formed():
    tool("hadolint", "Dockerfile")
    tool("check-jsonschema", "--builtin-schema", "vendor.compose-spec", "docker-compose.yml")
    services = COMPOSE["services"]
    for service in services.values():
        assert set(service.get("depends_on", ())) <= set(services)
        assert set(service["networks"]) <= set(COMPOSE["networks"])
        assert {volume.partition(":")[0] for volume in service.get("volumes", ())} <= set(COMPOSE["volumes"])
        assert service["healthcheck"]["test"]
    assert {name for name in services["api"]["environment"] if name.startswith("SPANPLAN")} <= set(variable_names())


def test_the_image_has_every_system_library_that_our_wheels_link():
    runtime = re.findall(r"(?m)^([\w.-]+)==", (ROOT / "requirements/runtime.txt").read_text())
    binaries = []
    for name in runtime:
        with suppress(PackageNotFoundError):  # one for another system
            binaries += [file.locate() for file in files(name) if re.search(r"\.so(\.|$)", file.name)]
    linked = {}
    for path in binaries:
        with path.open("rb") as stream:
            for segment in ELFFile(stream).iter_segments("PT_DYNAMIC"):
                linked |= {tag.needed: path.name for tag in segment.iter_tags("DT_NEEDED")}
    added = re.search(r"apt-get install (?:--\S+ )*([^&]+)", DOCKERFILE)[1].split()
    present = {path.name for path in binaries} | set(" ".join(BASE_PACKAGES.values()).split())
    present |= {re.sub(r"([0-9]+)$", r".so.\1", package) for package in added}  # Debian's rule for a library's package
    # Numba's thread pools are loaded only for parallel kernels, and we have none.
    missing = {name: user for name, user in linked.items() if name not in present and "pool." not in user}
    assert ("libc.so.6" in linked, missing) == (True, {})


def test_osmium_is_imported_only_for_its_own_files():
    masked = "import sys; sys.modules['osmium'] = None"
    tool("python", "-c", f"{masked}; import spanplan.examples; spanplan.run(spanplan.examples.example('river-town'))")


def test_the_containers_are_safe_as_shipped():
    assert re.findall(r"^USER (.+)", DOCKERFILE, re.MULTILINE) == ["10001"]
    services = COMPOSE["services"]
    assert {name: each["ports"] for name, each in services.items() if "ports" in each} == {
        "api": ["127.0.0.1:8000:8000"]
    }
    variables = [item for each in services.values() for item in each.get("environment", {}).items()]
    assert all(value.startswith("${POSTGRES_PASSWORD:?") for name, value in variables if "PASSWORD" in name)
    assert not [value for _, value in variables if re.search(r"://[^/@]*:[^/@]*@", value)]
