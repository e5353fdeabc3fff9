"""A problem file: TOML or JSON in the district file's vocabulary, or an Open-PSA tree."""

import json
import math
import tomllib
from pathlib import Path
from typing import Any

from dikewatch_models.errors import ModelError
from dikewatch_models.probability.distribution import Distribution
from dikewatch_models.probability.joint import JointLaw
from dikewatch_models.reliability.problem import Problem, System
from dikewatch_models.reliability.tree import parse_tree
from dikewatch_service.district.events import events_from
from dikewatch_service.district.mistakes import at_key
from dikewatch_service.district.schema.base import Correlations, Section, Variables
from dikewatch_service.district.variables import distribution_from, number_from
from dikewatch_service.errors import InputError
from dikewatch_service.problems.open_psa import open_psa_problem
from dikewatch_service.text import typed_text

# What collections of test problems write beside the problem. None of it is read.
_REMARKS = (
    "id",
    "name",
    "title",
    "description",
    "source",
    "note",
    "verification",
    "pf_reference",
    "beta_reference",
    "pf_published",
)


class ProblemFile(Section):
    variables: Variables = {}  # noqa: RUF012
    events: dict[str, Any]
    tree: Any = None
    gates: dict[str, Any] = {}  # noqa: RUF012
    correlation: Correlations = []  # noqa: RUF012


def read_problem(path: Path, top: str | None = None) -> Problem:
    """Return the problem; `top` picks a gate in place of the file's own top."""
    try:
        content = path.read_bytes()
        text = typed_text(content).lstrip()
        with at_key():
            if text.startswith("<"):
                return open_psa_problem(content, top)
            return _problem(json.loads(text) if text.startswith("{") else tomllib.loads(text), top, path.parent)
    except (InputError, json.JSONDecodeError, tomllib.TOMLDecodeError) as error:
        raise InputError(f"{path.name}: {error}") from None
    except RecursionError:
        raise InputError(f"{path.name}: the file is nested too deeply") from None


def _problem(given: dict[str, Any], top: str | None, folder: Path) -> Problem:
    given = {key: value for key, value in given.items() if key not in _REMARKS}
    if isinstance(given.get("correlation"), list):
        given["correlation"] = [_pair(each) for each in given["correlation"]]
    file = ProblemFile.model_validate(given)
    with at_key("events"):
        events, variables = events_from(file.events, folder)[:2]
    for name, each in file.variables.items():
        with at_key("variables", name):
            variables[name] = _variable(each)
    law = JointLaw(variables, tuple(file.correlation))
    law.cholesky(list(variables))
    with at_key("tree"):
        if not (top or file.tree) and len(events) != 1:
            raise InputError('give a tree over the events, such as "overflow or (uplift and piping)"')
        gates = {name: _as_text(gate) for name, gate in file.gates.items()}
        if both := gates.keys() & events.keys():
            raise InputError(f"'{min(both)}' is both a gate and an event")
        system = System(events, parse_tree(_as_text(top or file.tree or next(iter(events))), gates))
    problem = Problem(system=system, variants=(law,))
    with at_key("events"):
        _ = problem.random_variables  # names a missing variable
    return problem


def _pair(given: Any) -> Any:
    if isinstance(given, dict) and isinstance(given.get("between"), list) and "rho" in given:
        return [*given["between"], given["rho"]]
    return given


def _variable(given: Any) -> Distribution:
    """Also read native `parameters` as a table of their own; moments beside them must agree."""
    if not isinstance(given, dict) or not isinstance(given.get("parameters"), dict):
        return distribution_from(given)
    rest = {key: value for key, value in given.items() if key not in ("parameters", "mean", "std")}
    law = distribution_from(rest | given["parameters"])
    for key, own in (("mean", law.mean), ("std", law.std)):
        if key in given and not math.isclose(number_from(given[key]), own, abs_tol=0.01 * law.std, rel_tol=1e-3):
            raise ModelError(f"the parameters give a {key} of {own:g}, not {given[key]}")
    return law


def _as_text(tree: Any) -> str:
    """Also read a tree written as nested tables, such as {"or": ["a", {"and": ["b", "c"]}]}."""
    if isinstance(tree, str):
        return tree
    match list(tree.items()) if isinstance(tree, dict) else None:
        case [("and" | "or" | "xor" as gate, list(inputs))] if inputs:
            return f" {gate} ".join(f"({_as_text(each)})" for each in inputs)
        case [("not", [single] | single)]:
            return f"not ({_as_text(single)})"
        case [("atleast", [int(needed), *inputs])]:
            return f"atleast({needed}, {', '.join(map(_as_text, inputs))})"
    raise InputError(f"cannot read the gate {tree!r:.60}")
