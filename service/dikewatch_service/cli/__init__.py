"""The command line. Commands import what they need when they run, so that --help and status are quick."""

import gc
import os
import sys

import typer

from dikewatch_service.cli import (
    feeds,
    fit,
    fit_extremes,  # noqa: F401 (adds its command to the fit group)
    operate,
    plan,
    records,
    reports,
    results,
    scenarios,
    setup,
    slope,
    solve,
)
from dikewatch_service.errors import InputError

app = typer.Typer(
    help="Reliability monitoring for waterway districts.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.callback()(operate.common_options)
for _commands in (
    setup,
    records,
    feeds,
    operate,
    results,
    plan,
    reports,
    scenarios,
    solve,
    slope,
    fit,
):
    app.add_typer(_commands.app)


def main() -> None:
    """Run a command; bad input ends with one message and exit code 1."""
    # Work is shared out by structure. Threads inside BLAS would only fight over the cores and reorder sums.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[variable] = "1"
    gc.set_threshold(200_000, 20, 50)  # a run makes millions of small objects that stay, and few cycles
    try:
        app()
    except Exception as error:
        if (message := _message(error)) is None:
            raise
        print(f"error: {message}", file=sys.stderr)
        sys.exit(1)


def _message(error: Exception) -> str | None:
    import sqlite3

    from sqlalchemy.exc import DBAPIError

    from dikewatch_db.errors import StorageError
    from dikewatch_models.errors import ModelError

    if isinstance(error, DBAPIError | sqlite3.Error):
        return f"the database could not be used, and nothing was changed: {getattr(error, 'orig', error)}"
    return str(error) if isinstance(error, InputError | ModelError | StorageError | OSError) else None
