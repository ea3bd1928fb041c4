"""Runs the commands, settings and health checks of docker-compose.yml as plain processes."""

import re
import subprocess
import sys
from pathlib import Path

import yaml
from sqlalchemy import make_url

from spanplan.client import Client
from tests.service.rig import Deployment, drill
from tests.service.servers import eventually

SERVICES = yaml.safe_load((Path(__file__).parents[2] / "docker-compose.yml").read_text())["services"]


def test_the_composed_service_runs_a_job(servers, tmp_path):
    variables = SERVICES["api"]["environment"]
    assert SERVICES["worker"]["environment"] == variables
    variables = {name: re.sub(r"\$\{\w+:-(.*)\}", r"\1", value) for name, value in variables.items()}
    assert [make_url(variables[f"SPANPLAN_{name}_URL"]).host for name in ("DATABASE", "BROKER")] == [
        "postgres",
        "redis",
    ]
    assert make_url(variables["SPANPLAN_DATABASE_URL"]).username == SERVICES["postgres"]["environment"]["POSTGRES_USER"]

    with Deployment("distributed", tmp_path, migrated=False) as service:

        def local(command):
            return [
                part.replace("0.0.0.0", "127.0.0.1").replace("http://127.0.0.1:8000", service.url) for part in command
            ]

        def run(program, *arguments):
            command = [Path(sys.executable).with_name(program), *arguments]
            return subprocess.run(command, env=service.variables(), capture_output=True, text=True)

        def is_healthy(name):
            return run(*local(SERVICES[name]["healthcheck"]["test"][1:])).returncode == 0

        key = run("spanplan", "keys", "create", "--tenant", "roads").stdout
        assert not is_healthy("worker")
        for name in ("api", "worker"):
            service.spawn(*local(SERVICES[name]["command"][1:]))
        with Client(service.url, key, retry_seconds=120) as client:
            assert client.run(drill(echo="composed"), timeout=120)["echo"] == "composed"
        eventually(lambda: is_healthy("api") and is_healthy("worker"))
