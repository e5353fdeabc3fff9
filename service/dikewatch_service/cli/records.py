"""Commands that take records in, and account for them."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from dikewatch_service.cli.shared import (
    DistrictOption,
    JsonOption,
    folder_of,
    print_json,
    print_table,
    printable,
    user_name,
)
from dikewatch_service.errors import InputError

if TYPE_CHECKING:
    from dikewatch_service.ingest.delivery import Options

app = typer.Typer()

_MOST_ROWS = 20
Series = Annotated[str | None, typer.Option(metavar="ID", help="The gauge, sensor or waterway.")]
Column = Annotated[str | None, typer.Option(help="The column or series that holds the values.")]
Zone = Annotated[str | None, typer.Option(metavar="TZ", help="The zone of times without one.")]
Unit = Annotated[str | None, typer.Option(help="The values' unit, such as cm.")]
Source = Annotated[str | None, typer.Option(metavar="NAME", help="Use the options saved under [sources.NAME].")]
Mapped = Annotated[list[str] | None, typer.Option("--map", metavar="NAME=HEADING", help="What a column means.")]
Dates = Annotated[Literal["dmy", "mdy"] | None, typer.Option(help="The order in dates like 01/02/2025.")]
Decimal = Annotated[Literal["point", "comma"] | None, typer.Option(help="The decimal mark in numbers like 1.234.")]
Sheet = Annotated[str | None, typer.Option(metavar="NAME", help="The workbook's sheet.")]
KeepSpikes = Annotated[bool, typer.Option("--keep-spikes", help="Take spikes, and values flagged unreliable.")]
Limit = Annotated[int, typer.Option(min=1, max=10**9, help="The most lines to show.")]


def _options(context: typer.Context) -> "Options":
    from dikewatch_service.ingest.delivery import Options

    pairs = [each.partition("=") for each in context.params["mapped"] or ()]
    if wrong := [name for name, _, heading in pairs if not heading.strip()]:
        raise InputError(f"--map {wrong[0]}: write our name and the file's heading, such as state=Grade")
    given = {key: value for key, value in context.params.items() if key in Options.model_fields}
    return Options(**given, columns={name.strip(): heading.strip() for name, _, heading in pairs})


@app.command("import")
def import_files(
    context: typer.Context,
    files: Annotated[list[Path], typer.Argument(metavar="FILE...")],
    series: Series = None,
    column: Column = None,
    timezone: Zone = None,
    unit: Unit = None,
    source: Source = None,
    mapped: Mapped = None,
    dates: Dates = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    keep_spikes: KeepSpikes = False,
    district: DistrictOption = None,
    as_json: JsonOption = False,
) -> None:
    """Recognise and store records. Bad rows are held back, and a repeat changes nothing."""
    from dikewatch_service.district.load import load_district
    from dikewatch_service.folder import open_database
    from dikewatch_service.ingest.importer import import_file

    model = load_district(folder_of(context, district))
    database, options = open_database(model.folder), _options(context)
    reports, refused = [], False
    for path in files:
        try:
            reports.append(report := import_file(model, database, path, options, author=user_name()))
        except InputError as error:
            typer.echo(f"error: {printable(str(error))}", err=True)
            refused = True
            continue
        refused |= report.nothing_usable
        typer.echo("\n".join(map(printable, report.lines(_MOST_ROWS))), err=as_json or report.nothing_usable)
    if as_json:
        print_json([asdict(report) for report in reports])
    if refused:
        raise typer.Exit(1)


@app.command()
def preview(
    context: typer.Context,
    file: Path,
    series: Series = None,
    column: Column = None,
    timezone: Zone = None,
    unit: Unit = None,
    source: Source = None,
    mapped: Mapped = None,
    dates: Dates = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    keep_spikes: KeepSpikes = False,
    district: DistrictOption = None,
    as_json: JsonOption = False,
) -> None:
    """Show what an import would read, in SI units and UTC. Stores nothing, and needs no district."""
    from dikewatch_service.district.load import load_district
    from dikewatch_service.folder import DISTRICT_FILE
    from dikewatch_service.ingest.preview import preview as preview_file

    folder = folder_of(context, district)
    model = load_district(folder) if folder != Path() or (folder / DISTRICT_FILE).exists() else None
    seen = preview_file(file, _options(context), model, origin=file.name)
    if as_json:
        return print_json(seen)
    print(printable(f"{file.name}: {seen['format']}" + (f", {seen['rows']} rows" if "rows" in seen else "")))
    if seen["series"]:
        _print_rows(seen["series"], ("name", "unit", "count", "first", "last", "min", "max", "left_out"))
    held = [f"row {row}: held back: {reason}" for row, reason in seen["held_back"].items()]
    more = [f"... and {len(held) - _MOST_ROWS} more"] * (len(held) > _MOST_ROWS)
    columns = [f"{ours}: the column '{theirs}'" for ours, theirs in seen.get("columns", {}).items()]
    for line in (*columns, *held[:_MOST_ROWS], *more, *seen["notices"][:_MOST_ROWS]):
        print(printable(line))
    return None


@app.command()
def imports(
    context: typer.Context, limit: Limit = 50, district: DistrictOption = None, as_json: JsonOption = False
) -> None:
    """List the imports, newest first."""
    from dikewatch_service.folder import open_database
    from dikewatch_service.ingest.ledger import list_imports

    with open_database(folder_of(context, district)).read() as session:
        rows = list_imports(session, limit=limit)
    keys = ("id", "imported_at", "author", "file", "format", "stored", "corrected", "held_back", "withdrawn_at")
    _print_rows(rows, keys, as_json=as_json, none="Nothing has been imported.")


@app.command()
def held(
    context: typer.Context,
    number: Annotated[int | None, typer.Argument(metavar="[IMPORT]")] = None,
    limit: Limit = 1000,
    district: DistrictOption = None,
    as_json: JsonOption = False,
) -> None:
    """List the rows that are held back, and why. A run takes them in once the district file allows."""
    from dikewatch_service.folder import open_database
    from dikewatch_service.ingest.ledger import held_rows

    with open_database(folder_of(context, district)).read() as session:
        rows = held_rows(session, number, limit=limit)
    _print_rows(rows, ("import_id", "file", "row", "reason"), as_json=as_json, none="No rows are held back.")


@app.command()
def withdraw(
    context: typer.Context,
    number: Annotated[int, typer.Argument(metavar="IMPORT")],
    district: DistrictOption = None,
    as_json: JsonOption = False,
) -> None:
    """Take an import's records out of force. Values that it corrected stand again."""
    from dikewatch_service.folder import open_database
    from dikewatch_service.ingest.ledger import withdraw_import

    done = withdraw_import(open_database(folder_of(context, district)), number, author=user_name())
    if as_json:
        print_json(asdict(done))
    else:
        print(
            f"Import {number} is withdrawn: {done.removed} record(s) out of force, {done.restored} earlier value(s) "
            f"restored, {done.kept} kept because another import holds them too."
        )


@app.command()
def original(
    context: typer.Context,
    number: Annotated[int, typer.Argument(metavar="IMPORT")],
    to: Path,
    district: DistrictOption = None,
) -> None:
    """Write an imported file out again, byte for byte, to a new file."""
    from dikewatch_service.folder import open_database
    from dikewatch_service.ingest.ledger import original_content

    with open_database(folder_of(context, district)).read() as session:
        blocks = original_content(session, number)
    with to.open("xb") as file:
        file.writelines(blocks)


@app.command()
def trace(
    context: typer.Context,
    identifier: Annotated[str, typer.Argument(metavar="ID")],
    on: Annotated[str | None, typer.Option(metavar="DATE", help="Only this day's records, like 2026-04-01.")] = None,
    limit: Limit = 50,
    district: DistrictOption = None,
    as_json: JsonOption = False,
) -> None:
    """Show the records of a structure, gauge, sensor or waterway, each with its file and row and former values."""
    from datetime import date, datetime, time

    from dikewatch_service.district.load import load_district
    from dikewatch_service.district.mistakes import need_known
    from dikewatch_service.folder import open_database
    from dikewatch_service.ingest.ledger import trace_records

    model = load_district(folder_of(context, district))
    try:
        since = None if on is None else datetime.combine(date.fromisoformat(on), time(), model.zone)
        until = since and since + timedelta(days=1)
    except (ValueError, OverflowError):
        raise InputError(f"--on: cannot read '{on}'; write it like 2026-04-01") from None
    with open_database(model.folder).read() as session:
        rows = trace_records(session, identifier, since=since, until=until, limit=limit)
    if not rows:
        need_known(
            identifier, [*model.structures, *model.file.gauges, *model.file.sensors, *model.file.waterways], "id"
        )
    keys = ("time", "record", "file", "row", "import_id", "standing", "values")
    _print_rows(rows, keys, as_json=as_json, none="There are no such records.")


@app.command()
def surveys(
    context: typer.Context,
    identifier: Annotated[str, typer.Argument(metavar="ID")],
    district: DistrictOption = None,
    as_json: JsonOption = False,
) -> None:
    """Show the damage numbers S, E, C and L of a bank's profile surveys."""
    from dikewatch_service import clock
    from dikewatch_service.district.load import load_district
    from dikewatch_service.district.mistakes import need_known
    from dikewatch_service.folder import open_database
    from dikewatch_service.ingest.surveys import survey_damage

    model = load_district(folder_of(context, district))
    need_known(identifier, model.structures, "structure")
    with open_database(model.folder).read() as session:
        rows = survey_damage(session, model.structures[identifier], clock.now())
    keys = ("time", "profile", "S", "E", "C", "L", "compared_with", "remark")
    _print_rows(rows, keys, as_json=as_json, none="There are no surveys of this structure.")
    if rows and not as_json:
        print("In nominal stone diameters, assumed to be 0.84 times stone_d50_m.")


def _print_rows(
    rows: Sequence[Mapping[str, Any]], keys: Sequence[str], *, as_json: bool = False, none: str = ""
) -> None:
    if as_json:
        print_json(rows)
    elif rows:
        print_table([key.replace("_", " ") for key in keys], [[_cell(key, row[key]) for key in keys] for row in rows])
    else:
        print(none)


def _cell(key: str, value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name} {_cell(name, each)}" for name, each in value.items())
    if isinstance(value, float):
        return f"{value:.2f}" if len(key) == 1 else f"{value:.9g}"
    if isinstance(value, str) and value.endswith("+00:00"):
        return f"{value[:19]}Z"
    return "" if value is None else str(value)
