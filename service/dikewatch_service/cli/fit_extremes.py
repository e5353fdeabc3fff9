"""`fit extremes`: flood statistics of one file."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from dikewatch_service.cli.fit import fit
from dikewatch_service.cli.records import Dates, Decimal, Sheet
from dikewatch_service.cli.shared import JsonOption, print_json, print_table


class Law(StrEnum):
    auto = "auto"
    gumbel = "gumbel"
    gev = "gev"
    exponential = "exponential"


@fit.command()
def extremes(
    file: Annotated[Path, typer.Argument(metavar="FILE")],
    column: Annotated[str, typer.Option(help="The column of levels, or the series of a gauge service's file.")],
    dist: Annotated[Law, typer.Option(case_sensitive=False, help="The law of the annual maximum.")] = Law.auto,
    annual_maxima: Annotated[bool, typer.Option("--annual-maxima", help="The rows are maxima already.")] = False,
    peaks_over: Annotated[float | None, typer.Option(help="Fit all independent peaks over this level.")] = None,
    year_starts: Annotated[str, typer.Option(metavar="MM-DD", help="The first day of the flood year.")] = "11-01",
    dates: Dates = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    as_json: JsonOption = False,
) -> None:
    """Fit the law of the annual maximum by maximum likelihood. A negative shape bounds the tail."""
    from dikewatch_service.district.schema.files import TableOptions
    from dikewatch_service.update.flood_file import flood_statistics

    options = TableOptions(dates=dates, decimal=decimal, sheet=sheet)
    found = flood_statistics(
        file, column, dist.value, options, are_maxima=annual_maxima, peaks_over=peaks_over, year_starts=year_starts
    )
    if as_json:
        print_json(found)
        return
    typer.echo(
        f"{found['family']} from {found['count']} values: location {found['location']:.5g}, "
        f"scale {found['scale']:.4g}, shape {found['shape']:.3f}"
    )
    print_table(
        ["Years", "Level", "90 % interval", "With the fit's uncertainty"],
        (
            [
                str(each["years"]),
                f"{each['level']:.5g}",
                f"{each['lower']:.5g} to {each['upper']:.5g}",
                f"{each['assessed']:.5g}",
            ]
            for each in found["return_levels"]
        ),
    )
    for warning in found["warnings"]:
        typer.echo(f"Warning: {warning}")
