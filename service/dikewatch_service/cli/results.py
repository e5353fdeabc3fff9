"""Commands that show stored results and alerts."""

from typing import Annotated, Any

import typer

from dikewatch_service.cli.monitoring import monitoring_lines
from dikewatch_service.cli.shared import (
    DistrictOption,
    JsonOption,
    folder_of,
    print_json,
    print_table,
    printable,
    user_name,
)
from dikewatch_service.errors import InputError
from dikewatch_service.wording import STATUS_WORDS, in_words, one_in

app = typer.Typer()


@app.command()
def status(context: typer.Context, district: DistrictOption = None, as_json: JsonOption = False) -> None:
    """Show the newest run, in order of priority."""
    from dikewatch_db.queries import newest_run
    from dikewatch_service.folder import open_database
    from dikewatch_service.views import status_view

    with open_database(folder_of(context, district)).read() as session:
        print_status(status_view(session, newest_run(session)), as_json=as_json)


def print_status(view: dict[str, Any], *, as_json: bool) -> None:
    if as_json:
        print_json(view)
        return
    if view["as_of"] is None:
        typer.echo("There is no run yet. Start one with: dikewatch run")
        return
    remarks = [view["mode"]] * (view["mode"] != "live") + ["generated data"] * view["district"]["generated"]
    typer.echo(printable(", ".join([f"{view['district']['name']}, as of {view['as_of']}", *remarks])))
    print_table(
        ["Priority", "Structure", "Status", "Failure per year", "Beta", "Error", "Inspect by", "Governed by"],
        (
            [
                str(row["priority"]),
                row["id"],
                STATUS_WORDS[row["status"]],
                one_in(row["pf_annual"], bound=row["is_upper_bound"]),
                "" if row["beta"] is None else f"{row['beta']:.2f}",
                "" if row["cov"] is None else f"{row['cov']:.0%}",
                row["next_inspection"],
                row["problem"] or in_words(row["governing_branch"] or ""),
            ]
            for row in view["structures"]
        ),
    )


@app.command()
def explain(
    context: typer.Context,
    structure: Annotated[str, typer.Argument(metavar="ID")],
    district: DistrictOption = None,
    as_json: JsonOption = False,
) -> None:
    """Show what drives a structure's result, with its warnings and assumptions."""
    from dikewatch_db.queries import newest_run
    from dikewatch_service.folder import open_database
    from dikewatch_service.views import structure_view

    with open_database(folder_of(context, district)).read() as session:
        run = newest_run(session)
        view = run and structure_view(session, run, structure)
    if not view:
        raise InputError(f"the newest run has no structure '{structure}'; `dikewatch status` lists them")
    if as_json:
        print_json(view)
        return
    lines = [f"{view['name']}: {STATUS_WORDS[view['status']]}. {view['problem'] or ''}"]
    if view["status"] != "unknown":
        lines.append(
            f"Failure per year: {one_in(view['pf_annual'], bound=view['is_upper_bound'])}, beta {view['beta']:.2f}."
        )
        lines += [f"  {in_words(name)}: {one_in(each['pf_annual'])}" for name, each in view["branches"].items()]
        lines += [f"Driver: {name}, {alpha**2:.0%} of the scatter" for name, alpha in list(view["drivers"].items())[:3]]
        lines += monitoring_lines(view)
        for key, label in (
            ("warnings", "Warning"),
            ("not_assessed", "Not assessed"),
            ("assumptions", "Assumed"),
        ):
            lines += [f"{label}: {sentence}" for sentence in view[key]]
    typer.echo("\n".join(map(printable, lines)))


@app.command()
def alerts(
    context: typer.Context,
    resolved_too: Annotated[bool, typer.Option("--all", help="Resolved alerts too.")] = False,
    district: DistrictOption = None,
    as_json: JsonOption = False,
) -> None:
    """List the unresolved alerts."""
    from dikewatch_service.folder import open_database
    from dikewatch_service.views import alerts_view

    with open_database(folder_of(context, district)).read() as session:
        found = alerts_view(session, resolved_too=resolved_too)
    if as_json:
        print_json(found)
    elif found:
        keys = ("id", "level", "state", "rule", "subject", "message")
        print_table([key.capitalize() for key in keys], ([str(alert[key]) for key in keys] for alert in found))
    else:
        typer.echo("No alerts.")


@app.command()
def acknowledge(
    context: typer.Context,
    alert: Annotated[int, typer.Argument(metavar="ALERT_ID")],
    note: Annotated[str, typer.Option(help="What is being done about it.")] = "",
    district: DistrictOption = None,
) -> None:
    """Record that you have seen an alert."""
    from dikewatch_service.alerts.lifecycle import acknowledge as acknowledge_alert
    from dikewatch_service.folder import open_database

    acknowledge_alert(open_database(folder_of(context, district)), alert, author=user_name(), note=note)
    typer.echo(f"Alert {alert} is acknowledged.")
