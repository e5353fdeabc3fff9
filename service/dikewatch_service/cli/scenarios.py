"""Commands that ask about one structure and store nothing."""

from typing import Annotated, Any

import typer

from dikewatch_service.cli.shared import DistrictOption, JsonOption, folder_of, print_json, print_table, printable
from dikewatch_service.errors import InputError
from dikewatch_service.wording import STATUS_WORDS, in_words, one_in

app = typer.Typer()
_Structure = Annotated[str, typer.Argument(metavar="ID")]


@app.command("what-if")
def what_if(
    context: typer.Context,
    structure: _Structure,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=VALUE", help="A number or a distribution; += and *= keep the scatter."),
    ] = None,
    state: Annotated[str | None, typer.Option(help="Suppose that it is in this damage state.")] = None,
    as_of: Annotated[str | None, typer.Option(metavar="DATE", help="[default: that of the newest run]")] = None,
    district: DistrictOption = None,
    as_json: JsonOption = False,
) -> None:
    """Show a scenario beside the present result, without storing it."""
    from dikewatch_service.clock import parse_as_of
    from dikewatch_service.district.load import load_district
    from dikewatch_service.folder import open_database
    from dikewatch_service.what_if import changes_from, what_if

    if not settings and state is None:
        raise InputError("give --set NAME=VALUE or --state")
    changes, model = changes_from(settings or []), load_district(folder_of(context, district))
    time = None if as_of is None else parse_as_of(as_of, model.zone)
    view = what_if(model, open_database(model.folder), structure, changes, state=state, as_of=time)
    if as_json:
        print_json(view)
        return
    sides = (view["present"], view["scenario"])
    rows = [[name, _law(each["present"]), _law(each["scenario"])] for name, each in view["changes"].items()]
    rows += [["Damage state", "as inspected", view["state"]]] if view["state"] else []
    for prefix, results in (("", sides), ("Serviceability: ", [each["serviceability"] for each in sides])):
        columns = [_figures(each) if each else {} for each in results]
        labels = dict.fromkeys(label for column in columns for label in column)
        rows += [[prefix + label, *(column.get(label, "") for column in columns)] for label in labels]
    typer.echo(printable(f"{view['name']}, as of {view['as_of']}. Nothing is stored."))
    print_table(["", "Present", "Scenario"], rows)
    results = [each for side in sides for each in (side, side["serviceability"]) if each]
    lines = [f"No result: {each['problem']}" for each in results if each["problem"]]
    lines += [f"Warning: {each}" for each in sides[1]["warnings"]]
    lines += [f"Not assessed: {each}" for each in sides[1]["not_assessed"]]
    for line in dict.fromkeys([*lines, *view["notes"]]):
        typer.echo(printable(line))


@app.command("sample-points")
def sample_points(context: typer.Context, structure: _Structure, district: DistrictOption = None) -> None:
    """Write the points at which to run a finite-element model, or check the responses that came back."""
    from dikewatch_service.district.load import load_district
    from dikewatch_service.folder import open_database
    from dikewatch_service.what_if import write_sample_points

    model = load_district(folder_of(context, district))
    for line in write_sample_points(model, open_database(model.folder), structure):
        typer.echo(printable(line))


def _law(moments: dict[str, float] | None) -> str:
    if moments is None:
        return "not given"
    return f"{moments['mean']:.6g}" + (f" (std {moments['std']:.2g})" if moments["std"] else "")


def _figures(result: dict[str, Any]) -> dict[str, str]:
    figures = {"Status": STATUS_WORDS[result["status"]]}
    if result["beta"] is not None:
        figures |= {
            "Failure per year": one_in(result["pf_annual"], bound=result["is_upper_bound"]),
            "Beta": f"{result['beta']:.2f}",
            "Error": f"{result['cov']:.0%}",
            f"Beta in {len(result['beta_by_year']) - 1} years": f"{result['beta_by_year'][-1]:.2f}",
            "Governed by": in_words(result["governing_branch"]),
        }
    return figures
