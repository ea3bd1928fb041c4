"""`make clients`: generates both clients from a running service with default settings, and uses them.

It also calls the service with Java's own client. It needs Node.js and a JDK, and installs the generators in
build/clients, apart from the project's own packages.
"""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from spanplan.core.kinds import KINDS
from spanplan.examples import EXAMPLES, example
from tests.service.rig import Deployment

NODE_TOOLS = ("openapi-typescript@7.13.0", "typescript@5.9.3")
PYTHON_TOOL = "openapi-python-client==0.29.1"
TOOLS = Path("build/clients").resolve()
PROGRAMS = os.pathsep.join([str(TOOLS / "python/bin"), str(TOOLS / "node_modules/.bin"), os.environ["PATH"]])


def run(folder, *command):
    if (program := shutil.which(command[0], path=PROGRAMS)) is None:
        sys.exit(f"{command[0]} was not found. This check needs Node.js with npm, and a JDK.")
    environment = os.environ | {"PATH": PROGRAMS}
    if subprocess.run([program, *command[1:]], cwd=folder, env=environment).returncode:
        sys.exit(f"Failed: {' '.join(map(str, command))}")


def install():
    record, versions = TOOLS / "installed.txt", " ".join([*NODE_TOOLS, PYTHON_TOOL])
    if not record.exists() or record.read_text() != versions:
        TOOLS.mkdir(parents=True, exist_ok=True)
        run(TOOLS, "npm", "install", "--silent", "--prefix", TOOLS, *NODE_TOOLS)
        run(TOOLS, sys.executable, "-m", "venv", "python")
        run(TOOLS, "python", "-m", "pip", "install", "--quiet", "--no-compile", PYTHON_TOOL)
        record.write_text(versions)


def typescript(requests, results):
    """Each request and result as a typed literal. A result must also fail to be any other kind's."""
    yield 'import type { components, paths } from "./api";'
    yield 'type Schemas = components["schemas"];'
    yield 'type Job = paths["/v1/jobs"]["post"]["requestBody"]["content"]["application/json"];'
    yield 'type Result = paths["/v1/jobs/{job_id}/result"]["get"]["responses"][200]["content"]["application/json"];'
    for index, request in enumerate(requests.values()):
        yield f"export const request{index}: Job = {json.dumps(request, indent=1)};"
    for index, (name, result) in enumerate(results.items()):
        yield f'const result{index}: Schemas["{name}"] = {json.dumps(result, indent=1)};'
        yield f"export const answer{index}: Result = result{index};"
        for other in sorted(results.keys() - {name}):
            yield f'// @ts-expect-error\nexport const not{other}{index}: Schemas["{other}"] = result{index};'


def main(folder):
    install()
    requests = {name: example(name) for name in EXAMPLES}
    classes = {name: kind.result_class for name, kind in KINDS.items()}
    (folder / "cases.json").write_text(json.dumps({"requests": requests, "classes": classes}))
    with Deployment("embedded", folder, slots=1, with_drill=False).start() as service:
        (folder / "openapi.json").write_bytes(service.http.get("/openapi.json").content)
        run(folder, "openapi-python-client", "generate", "--path", "openapi.json", "--fail-on-warning")
        run(folder, "python", Path(__file__).with_name("use_python.py").resolve(), service.url)
        run(
            folder,
            "java",
            Path(__file__).with_name("UseJava.java").resolve(),
            service.url,
            json.dumps(example("reliability")),
        )
    results = json.loads((folder / "results.json").read_text())
    (folder / "use.ts").write_text("\n".join(typescript(requests, results)))
    run(folder, "openapi-typescript", "openapi.json", "--output", "api.ts")
    run(folder, "tsc", "--strict", "--noEmit", "--lib", "es2020", "use.ts")
    print(f"Both clients take all {len(requests)} examples, and give each of {len(results)} results its own type.")
    print("Java's HttpClient submits a job and a table, and reads the answers.")


if __name__ == "__main__":
    with TemporaryDirectory(prefix="spanplan-clients-") as scratch:
        main(Path(scratch))
