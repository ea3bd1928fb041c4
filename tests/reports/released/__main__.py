"""`python -m tests.reports.released`: has each released commit run its example of every kind, and keeps the outcome.

The outcomes are kept, so that the tests need neither the history nor the old kernels.
"""

import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.reports.released import FOLDER
from tests.service.released import COMMITS, checked_out

for commit in COMMITS:
    with TemporaryDirectory() as scratch:
        source = checked_out(commit, Path(scratch))
        environment = os.environ | {"PYTHONPATH": str(source)}
        subprocess.run([sys.executable, FOLDER / "record.py", commit], cwd=source, env=environment, check=True)
