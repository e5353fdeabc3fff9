"""Commands that show stored results and alerts."""

from collections.abc import Iterator
from typing import Annotated, Any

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
from dikewatch_service.errors import InputError
from dikewatch_service.wording import STATUS_WORDS, in_words, one_in

app = typer.Typer()
_MOST_DETAILS, _MOST_IDLE_PARTS = 8, 3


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
    since: Annotated[
        str | None, typer.Option(metavar="DATE|RUN", help="The run to compare with. [default: the last that differs]")
    ] = None,
    district: DistrictOption = None,
    as_json: JsonOption = False,
) -> None:
    """Say what governs a structure's result, and split its change since an earlier run among the causes."""
    from dikewatch_db.queries import newest_run
    from dikewatch_service.explain.change import explain_change
    from dikewatch_service.explain.governing import governing_sentences
    from dikewatch_service.explain.monitoring import monitoring_lines
    from dikewatch_service.folder import open_database
    from dikewatch_service.views import structure_view

    folder = folder_of(context, district)
    database = open_database(folder)
    with database.read() as session:
        run = newest_run(session)
        view = run and structure_view(session, run, structure)
    if not view:
        raise InputError(f"the newest run has no structure '{structure}'; `dikewatch status` lists them")
    lines, change = governing_sentences(view), explain_change(database, folder, structure, since)
    if as_json:
        print_json({**view, "sentences": lines, "change": change})
        return
    lines += [*monitoring_lines(view), "", *_change_lines(change), ""]
    for key, label in (("warnings", "Warning"), ("not_assessed", "Not assessed"), ("assumptions", "Assumed")):
        lines += [f"{label}: {sentence}" for sentence in view.get(key, ())]
    typer.echo("\n".join(map(printable, lines)).rstrip())


def _change_lines(change: dict[str, Any] | None) -> Iterator[str]:
    if change is None:
        yield "No earlier run has a different result."
        return
    yield change["sentence"]
    beta, last = change["since"]["beta"], change["until"]["beta"]
    if beta is None or last is None:
        yield "One of the two runs has no result, so the causes have no figures:"
    elif change["parts"]:
        yield f"Beta went from {beta:.3f} to {last:.3f}, in these parts:"
    idle = [part for part in change["parts"] if part["pf_change"] == 0]
    idle = idle if len(idle) > _MOST_IDLE_PARTS else []
    for part in (each for each in change["parts"] if each not in idle):
        figure = ""
        if part["beta_change"] is not None:
            # Differences of rounded values, so that the printed parts add up too.
            figure = f"{round(beta + part['beta_change'], 3) - round(beta, 3):+.3f}"
            beta += part["beta_change"]
        details = [
            f"{each['key']}: {each['before'] or 'not set'} -> {each['after'] or 'not set'}" for each in part["edits"]
        ]
        details += [
            "{file} (import {import_id}), row {rows}: {date}, {standing}".format(**each) for each in part["records"]
        ]
        if (left := len(details) - _MOST_DETAILS) > 1:
            details[_MOST_DETAILS:] = [f"and {left} more; --json lists them"]
        yield from (f"  {'' if place else figure:>6}  {each}" for place, each in enumerate(part["sentences"]))
        yield from (f"            {each}" for each in details)
    if idle:
        yield f"  +0.000  {len(idle)} other causes changed nothing; --json lists them."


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


@app.command()
def notify(
    context: typer.Context,
    test: Annotated[bool, typer.Option("--test", help="Send a test message along every route instead.")] = False,
    district: DistrictOption = None,
) -> None:
    """Send the notices that are waiting. `run` and `serve` do so too."""
    from dikewatch_service.alerts.delivery import deliver, send_test
    from dikewatch_service.district.load import load_district
    from dikewatch_service.folder import open_database

    model = load_district(folder_of(context, district))
    if not model.file.alerts.routes:
        raise InputError("the district file has no [alerts.routes.NAME] table, so nobody is notified")
    outcomes = send_test(model) if test else deliver(model, open_database(model.folder), retry_now=True)
    for name, problem in outcomes.items():
        typer.echo(printable(f"{name}: {problem or 'sent'}"))
    if not outcomes:
        typer.echo("No notice is due.")
    if failed := [name for name, problem in outcomes.items() if problem]:
        raise InputError(printable(f"nothing was sent along {', '.join(failed)}"))
