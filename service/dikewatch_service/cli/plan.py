"""The command that shows the inspections due and the programme of measures."""

import ctypes
import hashlib
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dikewatch_service.cli.shared import (
    DistrictOption,
    JsonOption,
    folder_of,
    print_json,
    print_table,
    printable,
    progress_bar,
)
from dikewatch_service.errors import InputError
from dikewatch_service.wording import in_words, one_in

if TYPE_CHECKING:
    from dikewatch_service.planning.basis import Basis

app = typer.Typer()
_SHOWN_DAYS = 90


@app.command()
def plan(
    context: typer.Context,
    budget: Annotated[float | None, typer.Option(metavar="B", help="Money for measures, per year.")] = None,
    limits_first: Annotated[bool, typer.Option("--limits-first", help="Mend those past their limit first.")] = False,
    calendar: Annotated[Path | None, typer.Option(metavar="FILE.ics", help="Save the inspections.")] = None,
    workbook: Annotated[Path | None, typer.Option(metavar="FILE.xlsx", help="Save the whole plan.")] = None,
    district: DistrictOption = None,
    as_json: JsonOption = False,
) -> None:
    """Show the inspections due, and the measures that remove most risk, from the newest run."""
    from dikewatch_service.planning.export import calendar_of, workbook_of
    from dikewatch_service.planning.programme import curve_view, inspections_view, programme_view

    for option, path, suffix in ("--calendar", calendar, ".ics"), ("--workbook", workbook, ".xlsx"):
        if path and path.suffix.lower() != suffix:
            raise InputError(f"{option}: the file's name must end in {suffix}, got '{path.name}'")
    basis, edited = _basis(folder_of(context, district))
    with _solver_silenced():
        view = programme_view(basis, budget, limits_first=limits_first)
        view |= {"curve": curve_view(basis, limits_first=limits_first), "inspections": inspections_view(basis)}
    if edited:
        view["notes"].insert(0, "The district file has changed since this run; `dikewatch run` takes that in.")
    if calendar:
        calendar.write_bytes(calendar_of(basis, view["inspections"]))
    if workbook:
        workbook.write_bytes(workbook_of(basis, view))
    if as_json:
        print_json(view)
        return
    about = basis.status["district"]
    typer.echo(printable(f"{about['name']}, as of {view['as_of']}" + ", generated data" * about["generated"]))
    _print_inspections(view)
    _print_programme(view)
    typer.echo("\n".join(["", *map(printable, view["notes"])]))


def _basis(folder: Path) -> tuple["Basis", bool]:
    """Return the newest run's basis with its pending measures assessed, and whether the file was edited since."""
    from dikewatch_db.queries import newest_run
    from dikewatch_service.district.load import load_district
    from dikewatch_service.folder import open_database
    from dikewatch_service.planning.basis import assess_pending, read_basis

    district, database = load_district(folder), open_database(folder)
    with database.read() as session:
        if (run := newest_run(session)) is None:
            raise InputError("there is no run to plan from yet. Start one with: dikewatch run")
        basis = read_basis(session, run)
    edited = hashlib.sha256(district.text.encode()).hexdigest() != run.district_sha256
    if basis.pending and not edited:
        with progress_bar("Assessing measures", len(basis.pending)) as advance:
            assess_pending(district, database, run, basis, on_progress=advance)
        with database.read() as session:
            basis = read_basis(session, run)
    return basis, edited


@contextmanager
def _solver_silenced() -> Iterator[None]:
    """HiGHS now and then prints a line of its own from C, whatever its options say, which would spoil the JSON."""
    kept, nowhere = os.dup(1), os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, 1)
    try:
        yield
    finally:
        ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush(None)
        os.dup2(kept, 1)
        os.close(kept)
        os.close(nowhere)


def _money(amount: float | None) -> str:
    return "" if amount is None else f"{amount:,.0f}"


def _print_inspections(view: Mapping[str, Any]) -> None:
    soon = [each for each in view["inspections"] if each["days"] <= _SHOWN_DAYS]
    typer.echo(f"\nInspections due within {_SHOWN_DAYS} days: {len(soon)} of {len(view['inspections'])}")
    if soon:
        print_table(
            ["Waterway", "km", "Structure", "Due", "Rank", "Value", "Reason"],
            (
                [
                    each["waterway"] or "",
                    "" if each["km"] is None else f"{each['km']:.10g}",
                    each["structure"],
                    each["due"],
                    str(each["rank"]),
                    _money(each["value_of_information"]),
                    each["reason"],
                ]
                for each in soon
            ),
        )


def _print_programme(view: Mapping[str, Any]) -> None:
    currency = printable(view["currency"])
    budget = "no limit on money" if view["budget"] is None else f"{_money(view['budget'])} {currency} a year"
    typer.echo(f"\nMeasures with {budget}: {len(view['measures'])}")
    if view["measures"]:
        print_table(
            ["Year", "Structure", "Measure", "Cost", "Risk removed", "Failure per year after"],
            (
                [
                    str(each["year"]),
                    each["structure"],
                    in_words(each["measure"]),
                    _money(each["cost"]) + " (assumed)" * each["cost_assumed"],
                    _money(each["risk_reduction"]),
                    one_in(each["pf_after"]),
                ]
                for each in view["measures"]
            ),
        )
        typer.echo(
            f"For {_money(view['cost'])} {currency}, a discounted risk of {_money(view['risk_reduction'])} is removed "
            f"and {_money(view['risk_remaining'])} remains. Optimality gap {view['gap']:.2%}."
        )
        if count := view["without_risk"]:
            typer.echo(f"The risks leave out {count} structure(s) without a result or a cost of failure.")
    if view["past_limit"]:
        typer.echo(f"\nStill past the limit in {view['years'][-1]['year']}: {len(view['past_limit'])}")
        print_table(
            ["Structure", "From", "Cheapest remedy", "Cost"],
            (
                [
                    each["structure"],
                    str(each["from_year"]),
                    in_words(each["remedy"] or "none in the catalogue"),
                    _money(each["remedy_cost"]),
                ]
                for each in view["past_limit"]
            ),
        )
    if len(view["curve"]) > 1:
        typer.echo("\nRisk against budget")
        print_table(
            ["Budget a year", "Risk remaining", "Years past a limit"],
            (
                [_money(each["budget"]), _money(each["risk_remaining"]), str(each["years_past_limit"])]
                for each in view["curve"]
            ),
        )
