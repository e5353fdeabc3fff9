"""Commands that fit a model to a file, without a district."""

import typer

app = typer.Typer()
fit = typer.Typer(help="Fit a model to a file; needs no district.", no_args_is_help=True)
app.add_typer(fit, name="fit")
