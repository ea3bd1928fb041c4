"""Runs with a released commit's own code, in its folder. The one argument is that commit."""

import csv
import gzip
import io
import json
import os
import sys
from pathlib import Path

import spanplan
from spanplan.core.jobs import result_data
from spanplan.core.kinds import KINDS
from spanplan.reports.tables import table_csv, table_names

WITH_MORE_PARTS = ("river-town", "proof-load", "chloride-ingress")
SMALLER = {"lifecycle": {"max_strategies": 3}}

os.chdir("examples")
for name in [*KINDS, *WITH_MORE_PARTS]:
    if not (path := Path(f"{name}.json")).exists():
        continue
    request = json.loads(path.read_text(encoding="utf-8"))
    request["input"] |= SMALLER.get(name, {})
    kind, result = request["kind"], result_data(spanplan.run(request))
    tables = {
        table: list(csv.reader(io.StringIO(table_csv(kind, result, table).removeprefix("\ufeff"))))[:6]
        for table in table_names(kind, result)
    }
    text = json.dumps({"request": request, "result": result, "tables": tables})
    Path(__file__).with_name(f"{sys.argv[1]}-{name}.json.gz").write_bytes(gzip.compress(text.encode(), mtime=0))
