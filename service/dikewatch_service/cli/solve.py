"""The command for a single reliability problem."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated, Any

import typer

from dikewatch_service.cli.shared import JsonOption, print_json, print_table, printable
from dikewatch_service.errors import InputError
from dikewatch_service.wording import one_in

app = typer.Typer()
_CUT_SETS_SHOWN = 20


@app.command()
def solve(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="TOML, JSON or Open-PSA XML.")],
    cov: Annotated[float, typer.Option(help="The sampling error to reach.")] = 0.05,
    method: Annotated[str, typer.Option(help="auto, form, sorm, monte-carlo or subset.")] = "auto",
    seed: int = 0,
    top: Annotated[str | None, typer.Option(metavar="GATE", help="Solve this gate.")] = None,
    importance: Annotated[bool, typer.Option("--importance", help="Add cut sets and importance measures.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Solve one reliability problem or fault tree. Needs no district."""
    from dikewatch_models.api import reliability_of
    from dikewatch_models.errors import ModelError
    from dikewatch_models.reliability.engine import finish
    from dikewatch_models.reliability.importance import FORMULAS, event_importance
    from dikewatch_service.problems.files import read_problem

    problem = read_problem(file, top)
    chosen: Any = method
    try:
        result = asdict(reliability_of(problem, cov, chosen, seed))
        if importance:
            system = problem.system
            likeliest = system.diagram.cut_sets(
                dict.fromkeys(system.tree.events, 0.5) | system.chances, _CUT_SETS_SHOWN
            )
            result["cut_set_count"] = system.diagram.count_cut_sets()
            result["cut_sets"] = [[name for name, _ in conditions] for conditions, _ in likeliest]
            result["importance"] = finish(event_importance(replace(problem, cov=cov, seed=seed)))
            result["importance_formulas"] = FORMULAS
    except ModelError as error:
        raise InputError(f"{file.name}: {error}") from None
    if result["cov"] is not None and not result["error_met"]:
        typer.echo(f"warning: the sampling error is {result['cov']:.1%}; {cov:.1%} was not reached", err=True)
    if as_json:
        print_json(result)
    else:
        _print(result)


def _print(result: dict[str, Any]) -> None:
    bound = result["is_upper_bound"]
    error = "no stated error" if result["cov"] is None else f"sampling error {result['cov']:.1%}"
    in_words = one_in(result["pf"], bound=bound)
    typer.echo(f"pf {'<=' if bound else '='} {result['pf']:.4g} ({in_words}), beta {result['beta']:.3f}")
    typer.echo(f"Method: {result['method']}, {error}")
    if factors := list(result["influence_factors"].items())[:10]:
        rows = ([name, f"{alpha:+.2f}", _figure(result["design_point"].get(name))] for name, alpha in factors)
        print_table(["Variable", "Influence", "Design point"], rows)
    if "importance" in result:
        typer.echo(f"{result['cut_set_count']:,} minimal cut set(s), the first being:")
        typer.echo("\n".join("  " + printable(" and ".join(each)) for each in result["cut_sets"]))
        header = ["Event", *(f"{name} = {formula}" for name, formula in result["importance_formulas"].items())]
        print_table(header, ([name, *map(_figure, each.values())] for name, each in result["importance"].items()))
        typer.echo("P is the top's probability; P1 and P0 are the same with the event forced to occur, and not to.")


def _figure(value: float | None) -> str:
    return "-" if value is None else f"{value:.4g}"
