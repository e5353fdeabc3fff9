"""Commands that take records in."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from dikewatch_service.cli.shared import (
    DistrictOption,
    JsonOption,
    folder_of,
    print_json,
    printable,
    user_name,
)
from dikewatch_service.errors import InputError

app = typer.Typer()


@app.command("import")
def import_files(
    context: typer.Context,
    files: Annotated[list[Path], typer.Argument(metavar="FILE...")],
    series: Annotated[str | None, typer.Option(metavar="ID", help="The gauge, sensor or waterway.")] = None,
    column: Annotated[str | None, typer.Option(help="The column that holds the values.")] = None,
    timezone: Annotated[str | None, typer.Option(metavar="TZ", help="The zone of times without one.")] = None,
    unit: Annotated[str | None, typer.Option(help="The values' unit, such as cm.")] = None,
    district: DistrictOption = None,
    as_json: JsonOption = False,
) -> None:
    """Recognise and store records. Bad rows are held back, and a repeat changes nothing."""
    from dikewatch_service.district.load import load_district
    from dikewatch_service.folder import open_database
    from dikewatch_service.ingest.delivery import Options
    from dikewatch_service.ingest.importer import import_file

    model = load_district(folder_of(context, district))
    database = open_database(model.folder)
    options = Options(series=series, column=column, timezone=timezone, unit=unit)
    reports, refused = [], False
    for path in files:
        try:
            reports.append(report := import_file(model, database, path, options, author=user_name()))
        except InputError as error:
            typer.echo(f"error: {printable(str(error))}", err=True)
            refused = True
            continue
        refused |= report.nothing_usable
        typer.echo("\n".join(map(printable, report.lines(most_rows=20))), err=as_json or report.nothing_usable)
    if as_json:
        print_json([asdict(report) for report in reports])
    if refused:
        raise typer.Exit(1)
