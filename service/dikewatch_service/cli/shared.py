"""Options and output that the commands share."""

import getpass
import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

DistrictOption = Annotated[
    Path | None,
    typer.Option("--district", metavar="DIR", help="The district's folder. [default: the current one]"),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else, on standard output.")]
PortOption = Annotated[int, typer.Option(min=1, max=65535, help="The dashboard's port on 127.0.0.1.")]


def folder_of(context: typer.Context, district: Path | None) -> Path:
    """Return the district's folder; --district may stand before or after the command."""
    return district or context.obj or Path()


def user_name() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError):
        return "command line"


def print_json(content: Any) -> None:
    print(json.dumps(content, indent=2, allow_nan=False))


def printable(text: str) -> str:
    """Return users' text without the control characters that a terminal would obey."""
    return "".join(character if character.isprintable() else " " for character in text)


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    lines = [list(header), *([printable(cell) for cell in row] for row in rows)]
    widths = [max(len(line[column]) for line in lines) for column in range(len(header))]
    print("\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines))


@contextmanager
def progress_bar(label: str, total: int) -> Iterator[Callable[[int], None]]:
    """Yield a function that advances a bar on standard error, where that is a terminal."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task(label, total=total)
        yield lambda done: progress.advance(task, done)
