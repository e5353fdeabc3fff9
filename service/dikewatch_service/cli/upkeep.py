"""Commands for backups and for the API's tokens."""

from pathlib import Path
from typing import Annotated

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

app = typer.Typer()
tokens = typer.Typer(help="Create, list and revoke tokens of the HTTP API.", no_args_is_help=True)
app.add_typer(tokens, name="token")
TokenName = Annotated[str, typer.Argument(metavar="NAME")]


@app.command()
def backup(
    context: typer.Context,
    file: Annotated[Path | None, typer.Argument(metavar="[FILE]", help="A new file, or a folder for one.")] = None,
    district: DistrictOption = None,
) -> None:
    """Save the district file, the files it names and the whole database in one zip file, by default in backups/.

    The service may be running.
    """
    from dikewatch_service.backup import dated_path, write_backup
    from dikewatch_service.folder import BACKUPS, open_database

    folder = folder_of(context, district)
    database = open_database(folder)
    path = dated_path(file or folder / BACKUPS) if file is None or file.is_dir() else file
    for remark in write_backup(folder, database.engine, path):
        typer.echo(printable(remark), err=True)
    typer.echo(path)


@app.command()
def restore(
    context: typer.Context,
    file: Annotated[Path, typer.Argument(metavar="FILE")],
    database: Annotated[
        str | None, typer.Option(metavar="URL", help="An empty PostgreSQL database. [default: SQLite]")
    ] = None,
    district: DistrictOption = None,
) -> None:
    """Make a district from a backup, in a new or empty folder."""
    from dikewatch_service.backup import restore_backup

    folder = folder_of(context, district)
    for remark in restore_backup(file, folder, database):
        typer.echo(printable(remark), err=True)
    typer.echo(f"Restored in {folder.resolve()}")


@tokens.command()
def create(
    context: typer.Context,
    name: TokenName,
    scope: Annotated[list[str], typer.Option(help="read, readings or inspections; may be repeated.")],
    district: DistrictOption = None,
) -> None:
    """Print a new token. Only its hash is kept, so it cannot be shown again."""
    from dikewatch_service.api.tokens import create_token
    from dikewatch_service.folder import open_database

    typer.echo(create_token(open_database(folder_of(context, district)), name, scope, author=user_name()))


@tokens.command("list")
def list_tokens(context: typer.Context, district: DistrictOption = None, as_json: JsonOption = False) -> None:
    """List the tokens by name."""
    from dikewatch_service.api.tokens import tokens_view
    from dikewatch_service.folder import open_database

    with open_database(folder_of(context, district)).read() as session:
        found = tokens_view(session)
    if as_json:
        print_json(found)
        return
    rows = (
        [each["name"], " ".join(each["scopes"]), each["created_at"][:10], (each["revoked_at"] or "")[:10]]
        for each in found
    )
    print_table(["Name", "Scopes", "Created", "Revoked"], rows)


@tokens.command()
def revoke(context: typer.Context, name: TokenName, district: DistrictOption = None) -> None:
    """Make a token worthless, at once."""
    from dikewatch_service.api.tokens import revoke_token
    from dikewatch_service.folder import open_database

    revoke_token(open_database(folder_of(context, district)), name)
    typer.echo(f"The token '{name}' is revoked.")
