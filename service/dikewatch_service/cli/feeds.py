"""The command that fetches from gauge services."""

from dataclasses import asdict

import typer

from dikewatch_service.cli.shared import DistrictOption, JsonOption, folder_of, print_json, print_table
from dikewatch_service.errors import InputError

app = typer.Typer()


@app.command()
def poll(context: typer.Context, district: DistrictOption = None, as_json: JsonOption = False) -> None:
    """Fetch new levels from each gauge's feed now; `serve` does so on a schedule. Exit code 1 if a feed fails."""
    from dikewatch_service.district.load import load_district
    from dikewatch_service.feeds.poll import poll_feeds
    from dikewatch_service.folder import open_database

    model = load_district(folder_of(context, district))
    polled = poll_feeds(model, open_database(model.folder), due_only=False)
    if not polled:
        raise InputError("no gauge has a feed; add gauges.ID.feed to the district file")
    if as_json:
        print_json([asdict(each) for each in polled])
    else:
        rows = ([each.gauge, "fails" if each.failed else "ok", str(each.stored), each.message] for each in polled)
        print_table(["gauge", "feed", "stored", "note"], rows)
    if any(each.failed for each in polled):
        raise typer.Exit(1)
