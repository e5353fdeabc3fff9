"""The command that analyses one slope, without a district."""

import json
from pathlib import Path
from typing import Annotated, Any, get_args

import typer

from dikewatch_service.cli.shared import JsonOption, print_json, printable

app = typer.Typer()


@app.command()
def slope(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The section, as JSON.")],
    method: Annotated[str, typer.Option(metavar="M", help="bishop, spencer, uplift-van or janbu.")] = "bishop",
    as_json: JsonOption = False,
) -> None:
    """Give one slope's factor of safety, on its stated surface or the critical one."""
    from dikewatch_models.structures.slope.methods import Method
    from dikewatch_service.district.mistakes import at_key, need_known
    from dikewatch_service.errors import InputError
    from dikewatch_service.ingest.producers.parts import parse_json
    from dikewatch_service.slope_file import analyse
    from dikewatch_service.text import decoded

    methods = {name.replace("-", ""): name for name in get_args(Method)}
    chosen = methods.get("".join(filter(str.isalpha, method.lower())), method)
    need_known(chosen, methods.values(), "method")
    try:
        with at_key():
            result = analyse(parse_json(decoded(file.read_bytes())), chosen)
    except InputError as error:
        raise InputError(printable(f"{file}: {error}")) from None
    if as_json:
        print_json(result)
        return
    for each in result.get("variants", [result]):
        name = f"{printable(each['name'])}: " if each["name"] else ""
        print(f"{name}factor of safety {each['factor_of_safety']:.3f} by {chosen}")
        print(f"  surface {json.dumps(_rounded(each['surface']))}", *each["warnings"], sep="\n  ")


def _rounded(data: Any) -> Any:
    return json.loads(json.dumps(data), parse_float=lambda text: round(float(text), 3))
