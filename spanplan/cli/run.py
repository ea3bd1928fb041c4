import json
from pathlib import Path

import click

from spanplan.core.context import Context
from spanplan.core.errors import AnalysisFailed, InvalidRequest
from spanplan.core.jobs import parse_job, result_data, run_job


@click.command()
@click.argument("file", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--json", "as_json", is_flag=True, help="Print the whole result as JSON.")
def run(file: Path, as_json: bool) -> None:
    """Run one job in this process."""
    try:
        result = run_job(parse_job(json.loads(file.read_bytes())), Context(folder=file.parent))
    except (InvalidRequest, AnalysisFailed) as error:
        click.echo(str(error), err=True)
        raise SystemExit(2 if isinstance(error, InvalidRequest) else 1) from None
    click.echo(json.dumps(result_data(result), indent=None if as_json else 2))
