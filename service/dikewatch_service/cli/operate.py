"""Commands that run the loop."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from dikewatch_service.cli import upkeep
from dikewatch_service.cli.results import print_status
from dikewatch_service.cli.shared import (
    DistrictOption,
    JsonOption,
    PortOption,
    folder_of,
    printable,
    progress_bar,
)

_HOST = "127.0.0.1"
app = typer.Typer()
app.add_typer(upkeep.app)
ClusterOption = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler whose workers do the assessing.")
]


def common_options(context: typer.Context, district: DistrictOption = None) -> None:
    context.obj = district


@app.command()
def run(
    context: typer.Context,
    as_of: Annotated[str | None, typer.Option(metavar="DATE", help="The time to assess. [default: now]")] = None,
    full: Annotated[bool, typer.Option("--full", help="Recompute everything; the results are the same.")] = False,
    workers: Annotated[int | None, typer.Option(min=1, help="Processes to use. [default: as needed]")] = None,
    cluster: ClusterOption = None,
    district: DistrictOption = None,
    as_json: JsonOption = False,
) -> None:
    """Take in the inbox, then update, assess, alert and plan once, and send the notices.

    A run dated before the newest one is a replay, and one dated after now a forecast. Neither moves an alert.
    """
    from dikewatch_service.alerts.delivery import deliver
    from dikewatch_service.assess.cluster import on_cluster
    from dikewatch_service.clock import parse_as_of
    from dikewatch_service.district.load import load_district
    from dikewatch_service.folder import open_database
    from dikewatch_service.ingest.inbox import take_inbox
    from dikewatch_service.loop import run_loop
    from dikewatch_service.views import status_view

    model = load_district(folder_of(context, district))
    time = None if as_of is None else parse_as_of(as_of, model.zone)
    database = open_database(model.folder)
    for line in take_inbox(model, database, wait=True):
        typer.echo(printable(line), err=True)
    try:
        with on_cluster(cluster), progress_bar("Assessing", len(model.structures)) as advance:
            stored = run_loop(model, database, as_of=time, full=full, workers=workers, on_progress=advance)
    finally:  # a failed run must not hold up earlier notices
        deliver(model, database, retry_now=True)
    with database.read() as session:
        print_status(status_view(session, stored), as_json=as_json)


@app.command()
def serve(
    context: typer.Context,
    host: Annotated[str, typer.Option(help="The address to listen on; any but loopback needs a login.")] = _HOST,
    port: PortOption = 8501,
    api_port: Annotated[
        int | None, typer.Option(min=1, max=65535, help="The API's port. [default: the dashboard's, plus 1]")
    ] = None,
    cluster: ClusterOption = None,
    district: DistrictOption = None,
) -> None:
    """Run the loop on a schedule, watch the inbox, and serve the dashboard and the HTTP API."""
    start_service(folder_of(context, district), port, host=host, api_port=api_port, cluster=cluster)


def start_service(
    folder: Path, port: int, *, host: str = _HOST, api_port: int | None = None, cluster: str | None = None
) -> None:
    from dikewatch_service.serve import serve as serve_district

    logging.basicConfig(format="%(asctime)s %(message)s", datefmt="%Y-%m-%d %H:%M:%S")
    logging.getLogger("dikewatch_service").setLevel(logging.INFO)
    serve_district(folder, port, host=host, api_port=api_port, cluster=cluster)
