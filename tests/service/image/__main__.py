"""`make image`: builds the Dockerfile in a minimal Debian root, and runs the compose file's API and worker from it."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

from tests.service.image.builder import build, copy_context, make_base
from tests.service.servers import OwnRedis, eventually, free_port, missing_server, scratch_database

PROJECT = Path(__file__).parents[3]
BASE = PROJECT / "build/image-base"


def composed(folder, **settings):
    """The services as docker-compose itself reads them, with these settings in .env."""
    shutil.copy(PROJECT / "docker-compose.yml", folder)
    (folder / ".env").write_text("".join(f"{name}={value}\n" for name, value in settings.items()))
    program = ["docker-compose"] if shutil.which("docker-compose") else ["docker", "compose"]
    clean = {name: os.environ[name] for name in ("PATH", "HOME")}
    return json.loads(subprocess.check_output([*program, "config", "--format", "json"], cwd=folder, env=clean))


def check_compose(folder):
    plain = composed(folder, POSTGRES_PASSWORD="a")
    api, worker = (plain["services"][name] for name in ("api", "worker"))
    assert api["image"] == worker["image"]
    assert [name for name, service in plain["services"].items() if "build" in service] == ["api"]
    assert worker["environment"]["SPANPLAN_DATABASE_URL"] == "postgresql://spanplan@postgres:5432/spanplan"
    assert plain["networks"]["back"]["internal"]
    assert not composed(folder, POSTGRES_PASSWORD="a", ISOLATE_WORKERS="false")["networks"]["back"].get("internal")


def end(process):
    """With all that it started. A change of user keeps bubblewrap from taking them with it."""
    for member in (*psutil.Process(process.pid).children(recursive=True), process):
        with suppress(psutil.Error):
            member.kill()


def run_service(image, folder, stack):
    redis, port = stack.enter_context(closing(OwnRedis(folder))), str(free_port())
    urls = {"SPANPLAN_DATABASE_URL": stack.enter_context(scratch_database()), "SPANPLAN_BROKER_URL": redis.url}
    services = composed(folder, POSTGRES_PASSWORD="unused", SPANPLAN_WORKERS=1, SPANPLAN_PORT=port, **urls)["services"]

    def command(service, arguments, **more):
        arguments = [part.replace("0.0.0.0", "127.0.0.1").replace(":8000", f":{port}") for part in arguments]
        return image.command(arguments, services[service]["environment"] | more)

    def is_healthy(name):
        return not subprocess.run(
            command(name, services[name]["healthcheck"]["test"][1:]), capture_output=True
        ).returncode

    key = subprocess.check_output(
        command("api", ["spanplan", "keys", "create", "--tenant", "roads"]), text=True
    ).strip()
    for name in ("api", "worker"):
        log = stack.enter_context((folder / f"{name}.log").open("w"))
        process = stack.enter_context(subprocess.Popen(command(name, services[name]["command"]), stderr=log))
        stack.callback(end, process)
    eventually(lambda: is_healthy("api") and is_healthy("worker"), 120)
    demo = ["spanplan", "demo", "--url", f"http://127.0.0.1:{port}"]
    subprocess.run(command("api", demo, SPANPLAN_API_KEY=key), check=True)
    assert '"concurrency": 1' in (folder / "worker.log").read_text(), ".env did not reach the worker"
    kernels = [*image.root.rglob("*.nbi")]
    assert kernels
    assert all(image.inside("/opt") in each.parents for each in kernels), "The worker compiled kernels again"


def main(folder):
    missing = [name for name in ("debootstrap", "bwrap") if not shutil.which(name)] + [missing_server()]
    if os.geteuid() or any(missing):
        sys.exit(f"This needs {', '.join(filter(None, missing)) or 'root'}.")
    check_compose(folder)
    if not (BASE / "usr/local/bin/python").exists():
        shutil.rmtree(BASE, ignore_errors=True)
        BASE.mkdir(parents=True)
        make_base(BASE)
    assert not [*BASE.glob("usr/lib/*/libexpat.so*")], "This root has a library that the real base lacks"
    copy_context(PROJECT, folder / "context")
    image = build((PROJECT / "Dockerfile").read_text(), folder / "context", BASE, folder)
    with ExitStack() as stack:
        run_service(image, folder, stack)
    print("\nThe image was built, and its API and worker ran the demo on PostgreSQL and Redis.")


with TemporaryDirectory(prefix="spanplan-image-") as scratch:
    main(Path(scratch))
