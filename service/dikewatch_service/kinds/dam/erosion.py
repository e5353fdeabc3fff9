"""A dam's internal erosion with the weights that its records set, and its filter criteria."""

import math
from dataclasses import asdict
from typing import Any

from dikewatch_models.arrays import FloatArray, floats
from dikewatch_models.errors import ModelError
from dikewatch_models.structures.dam import erosion
from dikewatch_models.structures.dam.filters import Grading, Soil, filter_verdicts, suffosion_verdicts
from dikewatch_service.clock import in_years
from dikewatch_service.district.mistakes import at_key
from dikewatch_service.district.schema.dam import DamOptions
from dikewatch_service.kinds.dam import signs
from dikewatch_service.kinds.dam.pool import Pool, chance
from dikewatch_service.update.inputs import Inputs

EROSION_BRANCHES = tuple(f"{path}_erosion" for path in erosion.PATHS)
_YOUNG_YEARS = 5
_LARGE_DAM_M = 15


def erosion_of(inputs: Inputs, options: DamOptions, pool: Pool) -> tuple[FloatArray, dict[str, Any], list[str]]:
    """Return each path's annual probability without damage, its basis, and warnings."""
    if unknown := sorted(options.watch.keys() - inputs.sensors.keys()):
        raise ModelError(f"options.watch names '{unknown[0]}', which is no sensor of this dam")
    seepage, pressure = (signs.sign_in_force(inputs, options, each) for each in (signs.SEEPAGE, signs.PORE_PRESSURE))
    interval_days, telemetry = signs.round_interval_days(inputs), signs.has_telemetry(inputs, options)
    surveillance = erosion.surveillance_weight(interval_days, telemetry=telemetry)
    built = inputs.history.built
    construction = [
        math.prod(inputs.law.variables[f"{path}_{feature}_weight"].mean for feature in erosion.WEIGHT_RANGES[path])
        for path in erosion.PATHS
    ]
    foster = erosion.foster_per_year(
        options.dam_type,
        young=built is None or in_years(inputs.as_of) - built < _YOUNG_YEARS,
        construction=construction,
        seepage=seepage.weight,
        pore_pressure=pressure.weight,
        surveillance=surveillance,
    )
    highest = [(case.pool_m, case.per_year) for case in pool.cases if case.load in ("normal", "flood")]
    levels_m, probabilities = floats(highest).T
    chain = erosion.event_chain_per_year(
        erosion.initiation_per_year(pool.bands.fill(levels_m), probabilities),
        continues=erosion.continuation(
            open_exit=chance(inputs, "open_exit_probability"),
            unfiltered_exit=chance(inputs, "unfiltered_exit_probability"),
        ),
        progresses=chance(inputs, "progression_probability"),
        intervention_fails=erosion.intervention_failure(surveillance),
        breaches=chance(inputs, "erosion_breach_probability"),
        under_way=chance(inputs, "seen_erosion_probability") if seepage.finding in signs.SOIL_IS_LEAVING else 0.0,
    )
    details = {
        "paths": {
            path: {"foster": float(foster[n]), "event_chain": float(chain[n]), "construction_weight": construction[n]}
            for n, path in enumerate(erosion.PATHS)
        },
        **{
            name: {"finding": sign.finding, "weight": sign.weight, "time": sign.time and sign.time.isoformat()}
            for name, sign in (("seepage", seepage), ("pore_pressure", pressure))
        },
        "surveillance": {"interval_days": interval_days, "telemetry": telemetry, "weight": surveillance},
    }
    warnings = [
        f"The finding {sign.finding} multiplies Foster's rate by {sign.weight:g}."
        for sign in (seepage, pressure)
        if sign.weight > 1
    ]
    if built is None:
        warnings.append("Without a date of building, Foster's higher rates of the first five years are used.")
    if pool.bands.crest_m - pool.bands.ground_m < _LARGE_DAM_M or pool.bands.normal_m == pool.bands.ground_m:
        warnings.append("The erosion rates come from large dams; for a low dam or a dry basin they are extrapolated.")
    return erosion.combined_per_year(chain, foster), details, warnings


def grading_verdicts(options: DamOptions) -> list[dict[str, Any]]:
    """Return every criterion for every soil, and for every pair of base and filter."""
    soils = {}
    for name, given in options.gradings.items():
        with at_key("gradings", name):
            rest = given.model_dump(exclude={"size_mm", "passing_percent"}, exclude_none=True)
            soils[name] = Soil(grading=Grading(tuple(given.size_mm), tuple(given.passing_percent)), **rest)
    rows = [
        {"soil": name, "filter": None, **asdict(each)}
        for name, soil in soils.items()
        for each in suffosion_verdicts(soil)
    ]
    return rows + [
        {"soil": base, "filter": other, **asdict(each)}
        for base, other in options.filters
        for each in filter_verdicts(soils[base], soils[other])
    ]
