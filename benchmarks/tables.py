"""A long synthetic logger record through a whole monitoring job, each size in a fresh process."""

import json
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks import Options, Row, best_time, peak_megabytes

_PIECE = 100_000
_SMALL, _LARGE = 1_000_000, 10_000_000
_FORMS = {
    "UTF-8, commas": ("utf-8", ",", "."),
    "UTF-16, semicolons, decimal commas": ("utf-16", ";", ","),
}


def measure(options: Options) -> list[Row]:
    rows = []
    with TemporaryDirectory() as folder:
        path = Path(folder, "record.csv")
        for form, (encoding, delimiter, decimal) in _FORMS.items():
            seconds = {}
            for count in (_SMALL, _LARGE):
                _write_record(path, count, encoding, delimiter, decimal)
                seconds[count], megabytes = _in_a_fresh_process(path, count)
            work, ratio = f"Monitoring job on 10 million rows ({form})", seconds[_LARGE] / seconds[_SMALL]
            speed, size = f"{ratio:.1f}x as long ({seconds[_LARGE]:.1f} s)", path.stat().st_size / 1e6
            rows += [
                Row(work, "1 million rows", speed, "12x at most", ratio <= 12),
                Row(work, f"a file of {size:.0f} MB", f"{megabytes:.0f} MB of memory", "under 500 MB", megabytes < 500),
            ]
    return rows


def _write_record(path: Path, count: int, encoding: str, delimiter: str, decimal: str) -> None:
    """One piece of noise, repeated, with a no-value mark and a NaN in every thousand rows."""
    values = np.random.default_rng(0).normal([100, -50, 15], [20, 10, 2], (_PIECE, 3))
    values[::1000, 0], values[500::1000, 0] = -1e6, np.nan
    lines = (f"@{index / 100:06.2f}|{a:.4f}|{b:.4f}|{c:.2f}\n" for index, (a, b, c) in enumerate(values))
    piece = "".join(lines).replace(".", decimal).replace("|", delimiter)
    with path.open("w", encoding=encoding) as file:
        file.write("Synthetic record\n\ntime|strain|force|temperature\ns|µm/m|kN|°C\n".replace("|", delimiter))
        for thousands in range(count // _PIECE):  # of seconds, since rows with the same time would count once
            file.write(piece.replace("@", str(thousands)))


def _in_a_fresh_process(path: Path, count: int) -> tuple[float, float]:
    """The job's time in seconds, and the process's peak memory in MB."""
    command = [sys.executable, "-m", "benchmarks.tables", str(path), str(count)]
    done = subprocess.run(command, capture_output=True, check=True, cwd=Path(__file__).parent.parent)
    seconds, megabytes = json.loads(done.stdout)
    return seconds, megabytes


def _run(path: Path, count: int) -> None:
    from spanplan.core.common.context import Context
    from spanplan.core.jobs import parse_job, result_data, run_job

    component = {
        "record": {"path": path.name, "channel": "strain", "block_rows": 1000},
        "monitored_days": 1,
        "limit": {"dist": "normal", "mean": 400, "std": 40},
    }
    job = parse_job({"kind": "monitoring", "input": {"years": [0, 10], "components": {"girder": component}}})

    def work() -> None:
        record = result_data(run_job(job, Context(folder=path.parent)))["components"]["girder"]["record"]
        assert (record["rows"], record["skipped"]) == (count - count // 500, count // 500)

    print(json.dumps([best_time(work), peak_megabytes()]))


if __name__ == "__main__":
    _run(Path(sys.argv[1]), int(sys.argv[2]))
