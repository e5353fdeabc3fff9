"""Commands that make a district."""

from pathlib import Path
from typing import Annotated

import typer

from dikewatch_service.cli.operate import start_service
from dikewatch_service.cli.shared import PortOption, progress_bar

app = typer.Typer()


@app.command()
def demo(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]")] = Path("dikewatch-demo"),
    structures: Annotated[int | None, typer.Option(min=1, help="Only this many revetments and river dikes.")] = None,
    serve: Annotated[bool, typer.Option(help="Serve the dashboard afterwards.")] = True,
    port: PortOption = 8501,
) -> None:
    """Build an example district with generated history, run it and serve it."""
    from dikewatch_service.demo.build import build_demo

    build_demo(folder, structures, say=typer.echo, progress=progress_bar)
    if serve:
        start_service(folder, port)


@app.command()
def init(folder: Annotated[Path, typer.Argument(metavar="[DIR]")] = Path()) -> None:
    """Write a commented district file and record templates to start from."""
    from dikewatch_service.starter import write_starter

    write_starter(folder)
    typer.echo(f"Edit {folder / 'district.toml'}, import records shaped like those in templates/, then: dikewatch run")
