"""Databases as released versions wrote them, with what those versions said of them. All data are synthetic."""

import io
import subprocess
import tarfile
from pathlib import Path

COMMITS = ("d617edb", "f80a101")
FOLDER = Path(__file__).parent


def checked_out(commit, folder):
    """The source of a commit, or None in a clone that lacks it."""
    archive = subprocess.run(["git", "archive", commit], cwd=FOLDER.parents[2], capture_output=True)
    if archive.returncode:
        return None
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder
