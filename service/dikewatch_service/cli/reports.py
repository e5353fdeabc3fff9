"""Commands that write results to files."""

import re
from pathlib import Path
from typing import Annotated

import typer

from dikewatch_service.cli.shared import DistrictOption, folder_of, printable
from dikewatch_service.errors import InputError

app = typer.Typer()
_NAMED = 5


@app.command()
def report(
    context: typer.Context,
    structure: Annotated[str | None, typer.Argument(metavar="[ID]", help="Without it, the whole district.")] = None,
    language: Annotated[str, typer.Option(metavar="en|de", help="English or German.")] = "en",
    output: Annotated[Path | None, typer.Option(metavar="FILE.html", help="Where to write it.")] = None,
    district: DistrictOption = None,
) -> None:
    """Write a printable dossier with inputs, results and sources."""
    from dikewatch_service.reports.dossier import dossier

    folder = folder_of(context, district)
    if output:
        _check_target(output, folder, "html")
    written = dossier(folder, structure, language)
    _save(output or Path(written.file_name), written.html.encode())


@app.command()
def export(
    context: typer.Context,
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Each ends in .csv, .xlsx or .geojson.")],
    district: DistrictOption = None,
) -> None:
    """Write the newest results as a table or for GIS."""
    from dikewatch_service.reports.export import FORMATS, exported

    folder = folder_of(context, district)
    for path in files:
        _check_target(path, folder, *FORMATS)
    result = exported(folder)
    for path in files:
        _save(path, FORMATS[path.suffix.lower()[1:]](result))
    if (unplaced := result.unplaced) and any(path.suffix.lower() != ".xlsx" for path in files):
        names = ", ".join(unplaced[:_NAMED]) + " and others" * (len(unplaced) > _NAMED)
        count = f"{len(unplaced)} of {len(result.rows)} structures"
        typer.echo(printable(f"{count} have no geometry; they are in the file, but no map will show them: {names}"))


def _check_target(path: Path, folder: Path, *endings: str) -> None:
    from dikewatch_service.folder import INBOX, district_file
    from dikewatch_service.text import decoded

    if path.suffix.lower()[1:] not in endings:
        raise InputError(f"the file's name must end in {' or '.join(f'.{each}' for each in endings)}, got '{path}'")
    if not path.parent.is_dir() or path.is_dir():
        raise InputError(f"'{path}' is a folder" if path.is_dir() else f"there is no folder '{path.parent}'")
    if path.resolve().is_relative_to((folder / INBOX).resolve()):
        raise InputError(f"'{path}' lies in the inbox and would be read as records; choose another folder")
    named = rf"""["'/\\]{re.escape(path.name)}["']"""
    if path.exists() and re.search(named, decoded(district_file(folder).read_bytes()), re.IGNORECASE):
        raise InputError(f"the district file names '{path}', so it is not overwritten; choose another name")


def _save(path: Path, content: bytes) -> None:
    """Replace the file in one step, so that a GIS that watches it never reads half."""
    draft = path.with_name(f".{path.name}.part")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    typer.echo(printable(f"Wrote {path}"))
