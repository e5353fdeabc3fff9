"""The programme for a budget, the curve of risk against budget, and the list of inspections, as plain data."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from dikewatch_models.arrays import floats
from dikewatch_models.planning.budget import NODES, Options, choose
from dikewatch_service.errors import InputError
from dikewatch_service.kinds.reach import REACH
from dikewatch_service.planning.basis import Basis

_CURVE_POINTS = 9
_SEARCHED_ON_THE_CURVE = 150  # options; with more, the greedy choice is close enough to draw


class Option(NamedTuple):
    """One measure for one structure in one year of the programme."""

    structure: str
    measure: str
    year: int
    cost: float
    risk_reduction: float
    pf_after: float
    years_past_limit: int
    ends_past_limit: bool


def programme_view(basis: Basis, budget: float | None = None, *, limits_first: bool = False) -> dict[str, Any]:
    """Return the programme for a yearly budget; without one, the district file's or else all that is worthwhile."""
    budget = basis.settings.budget_per_year if budget is None else budget
    if budget is not None and not 0 <= budget < math.inf:
        raise InputError(f"the budget must be a finite amount of 0 or more, got {budget:g}")
    options = _options(basis)
    chosen, gap = _chosen(basis, options, math.inf if budget is None else budget, limits_first, NODES)
    rows, first_year = {row["id"]: row for row in basis.status["structures"]}, _first_year(basis)
    measures = [
        {
            "structure": each.structure,
            "name": rows[each.structure]["name"],
            "measure": each.measure,
            "year": first_year + each.year,
            "cost": each.cost,
            "cost_assumed": basis.appraisals[each.structure]["measures"][each.measure]["cost_assumed"],
            "risk_reduction": each.risk_reduction if _is_priced(basis, each.structure) else None,
            "pf_after": each.pf_after,
        }
        for each in sorted(chosen, key=lambda each: (each.year, rows[each.structure]["priority"]))
    ]
    return {
        "as_of": basis.status["as_of"],
        "currency": basis.status["district"]["currency"],
        "budget": budget,
        "limits_first": limits_first,
        "measures": measures,
        "years": [
            {"year": first_year + year, "cost": sum(each.cost for each in chosen if each.year == year)}
            for year in range(basis.settings.programme_years)
        ],
        **_totals(basis, chosen),
        "without_risk": _without_risk(basis),
        "gap": gap,
        "past_limit": _past_limit(basis, options, chosen),
        "notes": _notes(basis, measures),
    }


def curve_view(basis: Basis, *, limits_first: bool = False) -> list[dict[str, Any]]:
    """Return the risk that remains at budgets from nothing up to the one that buys all that is worthwhile."""
    options = _options(basis)
    everything, _ = _chosen(basis, options, math.inf, limits_first, 0)
    enough = np.bincount([0, *(each.year for each in everything)], [0, *(each.cost for each in everything)]).max()
    nodes = 1 if len(options) <= _SEARCHED_ON_THE_CURVE else 0
    points: list[dict[str, Any]] = []

    def merit(point: Mapping[str, Any]) -> tuple[int, float]:
        return -point["years_past_limit"] * limits_first, point["risk_reduction"]

    # The first money removes most, so the points lie closer there.
    for budget in np.unique(np.ceil(enough * np.linspace(0, 1, _CURVE_POINTS) ** 2)).tolist():
        point = _totals(basis, _chosen(basis, options, budget, limits_first, nodes)[0])
        # A programme for less money is one for this budget too.
        points.append({**max([point, *points[-1:]], key=merit), "budget": budget})
    return points


def inspections_view(basis: Basis) -> list[dict[str, Any]]:
    """Return the next inspections by waterway and kilometre. Rank 1 has the highest value of information."""
    visits = [
        {
            "structure": row["id"],
            **{key: row[key] for key in ("name", "waterway", "km", "status")},
            "due": row["next_inspection"],
            "days": row["inspection_in_days"],
            "ships": row["inspection_in_ships"],
            "rule": row["inspection_rule"],
            "reason": row["inspection_reason"],
            "value_of_information": basis.appraisals.get(row["id"], {}).get("value_of_information"),
        }
        for row in basis.status["structures"]
        if row["kind"] != REACH
    ]
    ranked = sorted(visits, key=lambda each: (-(each["value_of_information"] or 0.0), each["days"]))
    for rank, visit in enumerate(ranked, start=1):
        visit["rank"] = rank

    def place(visit: Mapping[str, Any]) -> tuple[Any, ...]:
        waterway, km = visit["waterway"], visit["km"]
        return waterway is None, waterway or "", math.inf if km is None else km, visit["structure"]

    return sorted(visits, key=place)


def _first_year(basis: Basis) -> int:
    return int(basis.status["as_of"][:4])


def _is_priced(basis: Basis, structure: str) -> bool:
    return basis.appraisals[structure]["discounted_risk"] is not None


def _options(basis: Basis) -> list[Option]:
    """Return the options, those of structures that lie furthest below their signal value first."""
    rows = [row for row in basis.status["structures"] if row["id"] in basis.appraisals]
    rows.sort(key=lambda row: (row["beta"] - row["target"]["signal_beta"], row["id"]))
    return [
        Option(row["id"], measure, *option)
        for row in rows
        for measure, each in basis.appraisals[row["id"]]["measures"].items()
        for option in each["options"]
    ]


def _chosen(
    basis: Basis, options: Sequence[Option], budget: float, limits_first: bool, nodes: int
) -> tuple[list[Option], float]:
    """Return the programme and its optimality gap."""
    numbers = {name: number for number, name in enumerate(dict.fromkeys(each.structure for each in options))}
    problem = Options(
        structure=np.array([numbers[each.structure] for each in options], np.intp),
        year=np.array([each.year for each in options], np.intp),
        cost=floats([each.cost for each in options]),
        value=floats([each.risk_reduction for each in options]),
    )
    if limits_first:
        problem = problem.after(np.array([_years_saved(basis, each) for each in options], np.intp))
    budgets = np.full(basis.settings.programme_years, float(budget))
    choice = choose(problem, budgets, nodes=nodes)
    chosen = {options[place].structure: options[place] for place in choice.chosen}
    # Without a cost of failure there is no risk to weigh: these get what is left, by distance to target.
    left = budgets - problem.spent(choice.chosen, len(budgets))
    unpriced = [each for each in options if not _is_priced(basis, each.structure)]
    for each in sorted(
        unpriced, key=lambda each: (numbers[each.structure], each.years_past_limit, each.year, each.cost)
    ):
        if each.structure not in chosen and each.cost <= left[each.year]:
            chosen[each.structure] = each
            left[each.year] -= each.cost
    return list(chosen.values()), choice.gap


def _years_saved(basis: Basis, option: Option) -> int:
    return len(basis.appraisals[option.structure]["years_past_limit"]) - option.years_past_limit


def _totals(basis: Basis, chosen: Sequence[Option]) -> dict[str, Any]:
    risk = math.fsum(each["discounted_risk"] or 0.0 for each in basis.appraisals.values())
    removed = math.fsum(each.risk_reduction for each in chosen)
    years = sum(len(each["years_past_limit"]) for each in basis.appraisals.values())
    return {
        "cost": math.fsum(each.cost for each in chosen),
        "risk_reduction": round(removed, 2),
        "risk_remaining": round(max(risk - removed, 0.0), 2),
        "years_past_limit": years - sum(_years_saved(basis, each) for each in chosen),
    }


def _without_risk(basis: Basis) -> int:
    """Return how many structures the risks leave out, since they have no result or no cost of failure."""
    sections = (row["id"] for row in basis.status["structures"] if row["kind"] != REACH)
    return sum(name not in basis.appraisals or not _is_priced(basis, name) for name in sections)


def _past_limit(basis: Basis, options: Sequence[Option], chosen: Sequence[Option]) -> list[dict[str, Any]]:
    """Return the structures that are past their limit in the programme's last year, and what would mend each."""
    taken, last = {each.structure: each for each in chosen}, basis.settings.programme_years - 1
    remedies: dict[str, Option] = {}
    for each in sorted((each for each in options if not each.ends_past_limit), key=lambda each: (each.cost, each.year)):
        remedies.setdefault(each.structure, each)
    remaining = []
    for row in basis.status["structures"]:
        name = row["id"]
        years = basis.appraisals[name]["years_past_limit"] if name in basis.appraisals else []
        if years and (taken[name].ends_past_limit if name in taken else last in years):
            remedy = remedies.get(name)
            remaining.append(
                {
                    "structure": name,
                    "name": row["name"],
                    "from_year": _first_year(basis) + years[0],
                    "remedy": remedy and remedy.measure,
                    "remedy_cost": remedy and remedy.cost,
                }
            )
    return remaining


def _notes(basis: Basis, measures: Sequence[Mapping[str, Any]]) -> list[str]:
    """Return a sentence on each thing that the programme assumes or lacks."""
    rows, appraisals, settings = basis.status["structures"], basis.appraisals, basis.settings
    missing = [row for row in rows if row["id"] in appraisals and row["status"] != "ok"]
    concerned: dict[str, list[str]] = {
        "Reliability is unknown, so no measure could be weighed": [
            row["id"] for row in rows if row["status"] == "unknown"
        ],
        "A reach misses its target; the programme looks only at its sections' own targets and risks": [
            row["id"] for row in rows if row["kind"] == REACH and row["status"] in ("signal", "limit")
        ],
        "Costs or lengths are assumed defaults; state the district's own under [measures] and as length_m": [
            each["structure"] for each in measures if each["cost_assumed"]
        ],
        "Without consequence.cost, structures are ranked by distance to target and get the money that is left": [
            name for name in appraisals if not _is_priced(basis, name)
        ],
        "A target is missed and no measure in the catalogue helps enough; add one under [measures.KIND.NAME]": [
            row["id"]
            for row in missing
            if not appraisals[row["id"]]["pending"]
            and not any(each["options"] for each in appraisals[row["id"]]["measures"].values())
        ],
        "A measure's effect on variables lies within the sampling error and is not counted; lower assessment.cov": [
            name for name, each in appraisals.items() if any(own["within_error"] for own in each["measures"].values())
        ],
        "Measures that change variables could matter and are not yet assessed; `dikewatch run`, then `plan`": list(
            basis.pending
        ),
    }
    for name, appraisal in appraisals.items():
        for note in appraisal["notes"]:
            concerned.setdefault(f"Measure {note}", []).append(name)
    terms = f"Risk is discounted at {settings.discount_rate * 100:g} % a year over {settings.horizon_years} years."
    return [terms, *(f"{text} ({_listed(names)})." for text, names in concerned.items() if names)]


def _listed(names: Sequence[str]) -> str:
    return ", ".join(sorted(names)[:5]) + (f" and {len(names) - 5:,} more" if len(names) > 5 else "")
