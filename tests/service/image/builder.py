"""Carries out a Dockerfile's instructions in plain folders, with bubblewrap in place of a container engine."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from dataclasses import dataclass, field
from pathlib import Path

BASE = "python:3.11-slim-bookworm"
BASE_PACKAGES = {
    "libc6": "ld-linux-x86-64.so.2 ld-linux-aarch64.so.1 libc.so.6 libm.so.6 libdl.so.2 libpthread.so.0 librt.so.1 "
    "libresolv.so.2 libutil.so.1",
    "libgcc-s1": "libgcc_s.so.1",
    "libstdc++6": "libstdc++.so.6",
    "zlib1g": "libz.so.1",
    "libbz2-1.0": "libbz2.so.1.0",
    "liblzma5": "liblzma.so.5",
    "libffi8": "libffi.so.8",
    "libssl3": "libssl.so.3 libcrypto.so.3",
    "libsqlite3-0": "libsqlite3.so.0",
    "libreadline8": "libreadline.so.8",
    "libuuid1": "libuuid.so.1",
    **dict.fromkeys(("ca-certificates", "netbase", "tzdata"), ""),
}
"""What that image has beside Python, for Python's own needs, with each package's libraries."""
_FROM_THE_HOST = ("/etc/resolv.conf", "/etc/hosts")
_FOR_DOWNLOADS = re.compile(r"(?i)(https?|no)_proxy|PIP_(INDEX_URL|DEFAULT_TIMEOUT)")


def instructions(dockerfile):
    """Pairs such as ("RUN", "pip install ...")."""
    lines = re.sub(r"\\\n", " ", re.sub(r"(?m)^#.*\n", "", dockerfile)).splitlines()
    return [tuple(line.split(None, 1)) for line in lines if line.strip()]


def make_base(root):
    """Minimal Debian, and this Python in /usr/local. Debian's own would bring libraries that the real base lacks."""
    python = Path(sys.base_prefix)
    if python == Path("/usr") or sys.version_info[:2] != (3, 11):
        sys.exit("Run this with a Python 3.11 that is not the system's, such as one from pyenv.")
    include = "--include=" + ",".join(BASE_PACKAGES)
    subprocess.run(
        ["debootstrap", "--variant=minbase", include, "bookworm", root], check=True, stdout=subprocess.DEVNULL
    )
    unwanted = shutil.ignore_patterns("site-packages", "test", "__pycache__", "*.a")
    shutil.copytree(python / "lib", root / "usr/local/lib", symlinks=True, ignore=unwanted, dirs_exist_ok=True)
    shutil.copy(python / "bin/python3.11", root / "usr/local/bin")
    (root / "usr/local/bin/python").symlink_to("python3.11")
    subprocess.run(["ldconfig", "-r", root], check=True)


@dataclass
class Stage:
    root: Path
    variables: dict = field(default_factory=lambda: {"PATH": "/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"})
    folder: str = "/"
    user: str = "0"

    def command(self, arguments, variables=(), downloads=False):
        """Runs in this root alone, as its user, on the host's network."""
        shared = [*_FROM_THE_HOST, *["/etc/ssl/certs/ca-certificates.crt"] * downloads]
        variables = {"HOME": self._home(), **self.variables, **dict(variables)}
        if downloads:  # as a build takes the daemon's proxy and authorities
            variables |= {name: value for name, value in os.environ.items() if _FOR_DOWNLOADS.fullmatch(name)}
            variables["PIP_CERT"] = shared[-1]
        return [
            *("bwrap", "--bind", str(self.root), "/", "--dev", "/dev", "--ro-bind", "/proc", "/proc"),
            *(part for path in shared for part in ("--ro-bind", path, path)),
            *("--cap-add", "ALL", "--chdir", self.folder, "--clearenv"),
            *(part for name, value in variables.items() for part in ("--setenv", name, str(value))),
            *("setpriv", "--reuid", self.user, "--regid", self.user, "--clear-groups"),
            *["--inh-caps=-all", "--bounding-set=-all", "--no-new-privs"] * (self.user != "0"),
            *arguments,
        ]

    def inside(self, path):
        return self.root / Path(self.folder, path).relative_to("/")

    def _home(self):
        accounts = [line.split(":") for line in (self.root / "etc/passwd").read_text().splitlines()]
        return next((account[5] for account in accounts if account[2] == self.user), "/")


def build(dockerfile, context, base, folder):
    """The last stage. `context` holds only what .dockerignore admits."""
    stages = {}
    for word, text in instructions(dockerfile):
        print(f"{word} {text}", flush=True)
        parts = shlex.split(text)
        if word == "FROM":
            assert parts[0] == BASE, "BASE_PACKAGES describes another image"
            name = parts[2] if parts[1:] else "image"
            stage = stages[name] = Stage(folder / name)
            subprocess.run(["cp", "--archive", base, stage.root], check=True)
        elif word == "RUN":
            subprocess.run(
                stage.command(["/bin/sh", "-c", text], downloads=True), check=True, stdout=subprocess.DEVNULL
            )
        elif word == "ENV":
            given = dict(part.split("=", 1) for part in parts)
            stage.variables |= {name: value.replace("$PATH", stage.variables["PATH"]) for name, value in given.items()}
        elif word == "WORKDIR":
            stage.inside(text).mkdir(parents=True, exist_ok=True)
            stage.folder = text
        elif word == "USER":
            stage.user = text
        elif word == "COPY":
            origin = stages[parts.pop(0).partition("=")[2]].root if parts[0].startswith("--from=") else context
            for source in parts[:-1]:
                _copy(origin / source.lstrip("/"), stage.inside(parts[-1]), into=parts[-1].endswith("/"))
        else:
            assert word in ("EXPOSE", "CMD"), f"{word} is not carried out here"
    return stage


def copy_context(project, target):
    for name in re.findall(r"(?m)^!(.+)", (project / ".dockerignore").read_text()):
        _copy(project / name, target / name, skipped=shutil.ignore_patterns("__pycache__"))


def _copy(source, target, into=False, skipped=None):
    if source.is_dir():
        shutil.copytree(source, target, symlinks=True, ignore=skipped, dirs_exist_ok=True)
    else:
        (target if into else target.parent).mkdir(parents=True, exist_ok=True)
        shutil.copy(source, target)
