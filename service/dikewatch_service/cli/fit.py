"""Commands that fit a model to a file, and that try a chain's forecasts."""

from pathlib import Path
from typing import Annotated, Any

import typer

from dikewatch_service.cli.records import Dates, Decimal, Sheet
from dikewatch_service.cli.shared import DistrictOption, JsonOption, folder_of, print_json, print_table, printable
from dikewatch_service.errors import InputError

app = typer.Typer()
fit = typer.Typer(help="Fit a model to a file; needs no district.", no_args_is_help=True)
app.add_typer(fit, name="fit")

_ID = typer.Option("--id", metavar="C", help="The column that names the structure.")
_TIME = typer.Option("--time", metavar="C", help="The column of numbers, or of dates (rates are then per year).")
_STATE = typer.Option("--state", metavar="C", help="The column of the reported state; `2|3` means either.")
_States = Annotated[str | None, typer.Option(metavar="A,B", help="From best to worst. [default: by their numbers]")]
_Transitions = Annotated[str | None, typer.Option(metavar='"A->B,..."', help="[default: to the next state only]")]
_Exact = Annotated[str | None, typer.Option(metavar="A,B", help="States whose time of entry is known exactly.")]
_Misread = Annotated[str | None, typer.Option(metavar='"A->B,..."', help="Inspector errors to fit: A reported as B.")]
_Start = Annotated[str | None, typer.Option(metavar="A", help="The true first state. [default: as reported]")]
_Repair = Annotated[str | None, typer.Option(metavar="C", help="A column that is 1 where a repair left that state.")]
_Covariates = Annotated[
    list[str] | None, typer.Option(metavar="C", help="A column that acts on all rates; repeatable.")
]


@fit.command()
def markov(
    file: Annotated[Path, typer.Argument(metavar="FILE")],
    id_column: Annotated[str, _ID],
    time: Annotated[str, _TIME],
    state: Annotated[str, _STATE],
    states: _States = None,
    transitions: _Transitions = None,
    exact: _Exact = None,
    misread: _Misread = None,
    start: _Start = None,
    repair: _Repair = None,
    covariate: _Covariates = None,
    dates: Dates = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    as_json: JsonOption = False,
) -> None:
    """Fit a continuous-time chain to inspections by maximum likelihood."""
    from dikewatch_service.chain_reports import fit_report
    from dikewatch_service.district.schema.files import TableOptions
    from dikewatch_service.inspection_file import Layout, read_inspections

    layout = Layout(id_column, time, state, states, transitions, exact, misread, start, repair, covariate or ())
    report = fit_report(read_inspections(file, layout, TableOptions(dates=dates, decimal=decimal, sheet=sheet)), layout)
    for warning in report["warnings"]:
        typer.echo(f"warning: {printable(warning)}", err=True)
    if as_json:
        print_json(report)
        return
    rows = _estimates(f"Rate per {report['time_unit']}", report["rates"], report["intervals_95"])
    for name, each in report["covariates"].items():
        rows += _estimates(f"Factor per unit of {name}", each["hazard_ratios"], each["intervals_95"])
    rows += [["Chance of misreading", step, f"{chance:.4g}", ""] for step, chance in report["misread"].items()]
    print_table(["What", "Step", "Estimate", "95 % interval"], rows)
    typer.echo(
        f"-2 log L {report['minus2loglik']:.3f} from {report['spans']} spans of {report['structures']} structures"
    )


def _estimates(what: str, values: dict[str, float | None], intervals: dict[str, Any]) -> list[list[str]]:
    def shown(value: float | None) -> str:
        return "huge" if value is None else f"{value:.4g}"

    return [
        [what, step, shown(value), " to ".join(map(shown, intervals[step] or ())) or "not determined"]
        for step, value in values.items()
    ]


@app.command()
def backtest(
    context: typer.Context,
    file: Annotated[Path | None, typer.Argument(metavar="[FILE]", help="[default: the district's records]")] = None,
    until: Annotated[str | None, typer.Option(metavar="DATE", help="[default: two thirds are fitted]")] = None,
    id_column: Annotated[str | None, _ID] = None,
    time: Annotated[str | None, _TIME] = None,
    state: Annotated[str | None, _STATE] = None,
    states: _States = None,
    transitions: _Transitions = None,
    exact: _Exact = None,
    misread: _Misread = None,
    start: _Start = None,
    repair: _Repair = None,
    covariate: _Covariates = None,
    dates: Dates = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    district: DistrictOption = None,
    as_json: JsonOption = False,
) -> None:
    """Fit the chains up to a date, and score their forecasts of the later inspections."""
    from dikewatch_service.chain_reports import backtest_district, backtest_file
    from dikewatch_service.district.load import load_district
    from dikewatch_service.district.schema.files import TableOptions
    from dikewatch_service.inspection_file import Layout, read_inspections

    if file is None:
        if any(
            (
                id_column,
                time,
                state,
                states,
                transitions,
                exact,
                misread,
                start,
                repair,
                covariate,
                dates,
                decimal,
                sheet,
            )
        ):
            raise InputError("these options describe a FILE; a district's chains come from its district file")
        report = backtest_district(load_district(folder_of(context, district)), until)
    elif id_column and time and state:
        layout = Layout(id_column, time, state, states, transitions, exact, misread, start, repair, covariate or ())
        report = backtest_file(
            read_inspections(file, layout, TableOptions(dates=dates, decimal=decimal, sheet=sheet), keep_all=True),
            until,
        )
    else:
        raise InputError("a FILE needs --id, --time and --state")
    if as_json:
        print_json(report)
        return
    typer.echo(
        "Fitted on {fitted_on} inspections up to {until}; {forecast} forecast. Lower is better.".format(**report)
    )
    keys = ("log_score", "brier_score", "calibration_error")
    print_table(
        ["Forecast", "Log score", "Brier score", "Calibration error"],
        [[name.replace("_", " "), *(f"{each[key]:.3f}" for key in keys)] for name, each in report["scores"].items()],
    )
    typer.echo("\nThe chain's chance of a worse class than the last:")
    bands = report["scores"]["chain"]["calibration"]
    print_table(
        ["Inspections", "Forecast", "Observed"],
        [[str(band["count"]), f"{band['forecast']:.1%}", f"{band['observed']:.1%}"] for band in bands],
    )
