"""Real nginx in front of a deployment, as the manual sets it up."""

import re
import ssl
import subprocess
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx

from tests.service.servers import eventually, free_port, self_signed

MANUAL = (Path(__file__).parents[2] / "docs/integrator/operations.md").read_text()


@contextmanager
def nginx(program, folder, service):
    """The manual's recipe, and beside it a bare `proxy_pass`. Gives a session through each."""
    (recipe,), (secure, bare) = re.findall(r"```nginx\n(.*?)```", MANUAL, re.S), (free_port(), free_port())
    certificate, _ = self_signed(folder)
    for old, new in {
        " 443": f" 127.0.0.1:{secure}",
        "/etc/spanplan": folder,
        "http://127.0.0.1:8000": service.url,
    }.items():
        recipe = recipe.replace(old, str(new))
    scratch = "".join(f"{name}_temp_path {folder};" for name in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    plain = f"server {{ listen 127.0.0.1:{bare}; location / {{ proxy_pass {service.url}; }} }}"
    alone = f"daemon off; master_process off; pid {folder}/pid; events {{}}"
    (folder / "nginx.conf").write_text(f"{alone} http {{ access_log off; {scratch}\n{recipe}\n{plain} }}")

    def answers():
        with suppress(httpx.TransportError):
            return sessions[1].get("/healthz")

    options = {"verify": ssl.create_default_context(cafile=certificate), "trust_env": False, "timeout": 120}
    sessions = [
        httpx.Client(base_url=url, **options) for url in (f"https://127.0.0.1:{secure}", f"http://127.0.0.1:{bare}")
    ]
    with subprocess.Popen([program, "-e", "stderr", "-c", folder / "nginx.conf"]) as process, sessions[0], sessions[1]:
        try:
            eventually(answers)
            yield sessions
        finally:
            process.terminate()
