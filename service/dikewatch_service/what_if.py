"""Questions about one structure that store nothing: a scenario, and the points for a structural model."""

import csv
import io
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import count
from typing import Any

from dikewatch_db.database import Database
from dikewatch_db.queries import newest_run
from dikewatch_models.probability.distribution import Distribution
from dikewatch_models.reliability.engine import finish
from dikewatch_models.reliability.problem import Calculation
from dikewatch_service import clock
from dikewatch_service.assess.batch import calculate_all
from dikewatch_service.assess.concrete import SERVICEABILITY, attempted, limit_states, serviceability, summary_of
from dikewatch_service.assess.learning import learn_rates
from dikewatch_service.assess.scenario import with_changes
from dikewatch_service.assess.solutions import Solutions
from dikewatch_service.assess.surfaces import check_surface, next_points, table_events
from dikewatch_service.district.mistakes import at_key, need_known
from dikewatch_service.district.model import LEVEL, District
from dikewatch_service.district.response_table import POINT, RESPONSE
from dikewatch_service.district.variables import Change, change_from
from dikewatch_service.errors import InputError
from dikewatch_service.update.inputs import Inputs
from dikewatch_service.update.snapshot import take_snapshot


def changes_from(settings: Sequence[str]) -> dict[str, Change]:
    """Read `name=value`, where the value is written as in the district file, or `name+=number`, `name*=number`."""
    changes = {}
    for setting in settings:
        name, equals, text = (part.strip() for part in setting.partition("="))
        operation = {"+": "add", "-": "add", "*": "factor"}.get(sign := name[-1:])
        name = name[:-1].strip() if operation else name
        if not (equals and name):
            raise InputError(f"cannot read '{setting}'; write it like crest_m=21.5, crest_m+=0.3 or load_kn*=1.2")
        with at_key(name):
            if name in changes:
                raise InputError("it is set twice")
            value = _value(text)
            if operation:
                value = {operation: -value if sign == "-" and isinstance(value, float) else value}
            changes[name] = change_from(value)
    return changes


def _value(text: str) -> Any:
    try:
        if not text.startswith("{"):
            return float(text.replace("\N{MINUS SIGN}", "-"))
        (value,) = tomllib.loads(f"value = {text}").values()
        return value
    except (ValueError, RecursionError):
        raise InputError(
            f"cannot read '{text:.60}'; write a number with a decimal point and no unit, "
            'or a table such as { dist = "normal", mean = 30, std = 4 }'
        ) from None


def what_if(
    district: District,
    database: Database,
    identifier: str,
    changes: Mapping[str, Change],
    *,
    state: str | None = None,
    as_of: datetime | None = None,
) -> dict[str, Any]:
    """Return the present result and the one after these changes, as plain JSON. Nothing is stored.

    Both come from the same records and random numbers, by default at the newest run's time.
    """
    solutions = Solutions(database.read)
    present = _inputs(district, database, identifier, as_of, solutions)
    changed, before = dict(changes), dict(present.law.variables)
    scenario, chain = present, present.structure.chain
    if (gauge := present.gauge) and gauge.law and LEVEL in changed and present.structure.kind.takes_level:
        before[LEVEL] = gauge.law
        scenario = replace(present, gauge=replace(gauge, law=changed.pop(LEVEL).applied_to(gauge.law)))
    if state is not None:
        if chain is None:
            raise InputError(f"{identifier} has no damage states")
        state, *others = chain.states_for(state)
        if others:
            raise InputError(f"name one state: {' or '.join((state, *others))}")
    scenario = with_changes(scenario, changed, state)
    after = {**scenario.law.variables, **({LEVEL: scenario.gauge.law} if scenario.gauge and scenario.gauge.law else {})}
    same_water = [] if scenario.gauge is present.gauge else [replace(scenario, gauge=present.gauge)]
    now, then, *others_alone = _results([present, scenario, *same_water], solutions)
    if then in others_alone and then["status"] != "unknown" and not then["is_upper_bound"]:
        raise InputError(f"{LEVEL}: this changes nothing in the result; a dam that routes its inflow needs that set")
    notes = [
        f"{name} is now fixed and has lost its scatter; use += or *= to keep it."
        for name in changes
        if after[name].is_constant and not before[name].is_constant
    ]
    notes += filter(None, map(present.structure.kind.change_doubt, changes))
    if now == then:
        notes.append("The scenario changes nothing in this structure's result.")
    return {
        "id": identifier,
        "name": present.structure.name,
        "as_of": present.as_of.astimezone(district.zone).isoformat(timespec="seconds"),
        "changes": {
            name: {"present": _moments(before.get(name)), "scenario": _moments(after[name])} for name in changes
        },
        "state": state,
        "present": now,
        "scenario": then,
        "notes": notes,
    }


def write_sample_points(district: District, database: Database, identifier: str) -> list[str]:
    """Write the next round of points for each table that needs one, and say what was done. No response is lost."""
    inputs = _inputs(district, database, identifier, None, Solutions(database.read))
    if not (events := table_events(inputs)):
        raise InputError(f'{identifier} has no event such as {{ responses = "runs.csv", variables = ["a", "b"] }}')
    lines = []
    for name, event in events.items():
        path = district.folder / event.section.responses
        if event.surface is None and path.exists():
            raise InputError(f"{event.problem}. Complete the file, or move it away to start again")
        check = finish(check_surface(inputs, event))
        if not check.fault:
            lines.append(f"{name}: the surface from {event.runs} runs passes its check; no more are needed.")
            continue
        points, text = next_points(inputs, event, check), io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow([POINT, *event.section.variables, RESPONSE])
        writer.writerows([number, *(f"{value:.8g}" for value in row), ""] for number, row in enumerate(points, 1))
        if path.exists():
            kept = next(
                each for number in count(1) if not (each := path.with_stem(f"{path.stem}-round-{number}")).exists()
            )
            path.rename(kept)
            lines.append(f"{name}: {check.fault.partition(';')[0]}. Its runs are kept in {kept.name}.")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text.getvalue(), encoding="utf-8")
        lines.append(f"{name}: run the model at the {len(points)} points in {path}, and fill in '{RESPONSE}'.")
    return lines


def _inputs(
    district: District, database: Database, identifier: str, as_of: datetime | None, solutions: Solutions
) -> Inputs:
    """Return the structure's inputs as a run would have them."""
    need_known(identifier, district.structures, "structure")
    with database.read() as session:
        run = newest_run(session)
        snapshot = take_snapshot(session, district, as_of or (run.as_of if run else clock.now()))
    inputs = learn_rates(snapshot, solutions).snapshot.inputs[identifier]
    if inputs.problem:
        raise InputError(f"the records of {identifier} cannot be used: {inputs.problem}")
    return inputs


def _results(cases: Sequence[Inputs], solutions: Solutions) -> list[dict[str, Any]]:
    results = []
    for outcome in calculate_all(_result, cases, solutions):
        if outcome.value is None:
            raise InputError(f"there is no result: {outcome.problem}")
        results.append(outcome.value)
    return results


def _result(inputs: Inputs) -> Calculation[dict[str, Any]]:
    assessment, service = (yield from attempted(inputs)), (yield from serviceability(inputs))
    return {
        **summary_of(assessment, inputs),
        "warnings": assessment.details.get("warnings", []),
        SERVICEABILITY: service and summary_of(service, limit_states(inputs)[SERVICEABILITY]),
    }


def _moments(law: Distribution | None) -> dict[str, float] | None:
    return {"mean": law.mean, "std": law.std} if law else None
