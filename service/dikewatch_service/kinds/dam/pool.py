"""A dam's pool: its record, the law of its annual highest level, and the load cases that follow."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dikewatch_models.arrays import FloatArray, beta_of, floats
from dikewatch_models.errors import ModelError
from dikewatch_models.probability.distribution import Distribution
from dikewatch_models.reliability.problem import Calculation, Task
from dikewatch_models.structures.dam import loads, overtopping
from dikewatch_models.structures.dam.loads import Bands, Drawdown, LoadCase
from dikewatch_service.district.model import LEVEL
from dikewatch_service.district.schema.dam import DamOptions
from dikewatch_service.update.inputs import Inputs

_DAY_S = 86400
_RECORD_DAYS = 3652  # older operation says little about next year's
_LEAST_DRAWDOWN = 0.1  # of the dam's height
_UNDRAINED_DAYS = 14
QUAKES = ("operating_quake_m_s2", "maximum_quake_m_s2")


@dataclass(frozen=True, kw_only=True, eq=False)
class Pool:
    bands: Bands
    highest: Distribution
    cases: tuple[LoadCase, ...]
    # Today's loads, with a probability of 0 so that they add nothing to the year.
    today: LoadCase | None
    warnings: tuple[str, ...]
    details: dict[str, Any]


def need(inputs: Inputs, names: Iterable[str], purpose: str) -> None:
    """Raise unless the dam has these variables."""
    if missing := [name for name in names if name not in inputs.law.variables]:
        raise ModelError(f"{purpose} needs {', '.join(missing)}")


def usual(inputs: Inputs, name: str, otherwise: float = math.nan) -> float:
    """Return a variable's median, for a calculation that takes no scatter."""
    return inputs.law.variables[name].median if name in inputs.law.variables else otherwise


def chance(inputs: Inputs, name: str) -> float:
    """Return the mean of an uncertain probability."""
    return min(inputs.law.variables[name].mean, 1.0)


def pool_of(inputs: Inputs, options: DamOptions) -> Calculation[Pool]:
    """Return the pool with all its load cases."""
    days, daily_m = _record(inputs)
    bands, warnings = _bands(inputs, daily_m)
    shares = bands.time_shares(daily_m)
    if options.storage or "inflow_peak_m3_s" in inputs.law.variables:
        highest = yield from _routed(inputs, options, bands, shares)
        if len(daily_m) and highest.exceedance(daily_m.max() - 0.05) < 1e-3:
            warnings.append(
                f"The recorded pool of {daily_m.max():.2f} m is rarer than 1 in 1,000 years by the routing."
            )
    else:
        highest = _stated(inputs)
    floods = loads.flood_cases(bands, highest)
    falls = loads.find_drawdowns(
        days,
        daily_m,
        rate_m_day=usual(inputs, "rapid_drawdown_m_day"),
        least_fall_m=_LEAST_DRAWDOWN * (bands.crest_m - bands.ground_m),
    )
    # A fall matters only where it leaves water standing inside the dam.
    falls = [each for each in falls if bands.seepage_m(each.from_m) > each.to_m]
    now = falls[-1] if falls and inputs.as_of.timestamp() / _DAY_S - falls[-1].last_day <= _UNDRAINED_DAYS else None
    cases = [
        *floods,
        *loads.recession_cases(bands, floods),
        *loads.low_pool_cases(bands, days, daily_m),
        *loads.drawdown_cases(bands, falls, years=loads.recorded_years(days), now=now),
    ]
    lowest_m = max(usual(inputs, "lowest_level_m", bands.ground_m), bands.ground_m)
    if (emptied := chance(inputs, "emergency_drawdown_probability")) and lowest_m < bands.normal_m:
        cases.append(loads.drawdown_case(bands, bands.normal_m, lowest_m, emptied))
    if any(usual(inputs, name, 0.0) for name in QUAKES):
        need(inputs, QUAKES, "an earthquake")
        quakes = loads.quake_bands(*(usual(inputs, name) for name in QUAKES))
        cases += loads.quake_cases(
            quakes, shares, floods, flood_h=usual(inputs, "flood_duration_h"), rule=options.coincidence
        )
    if inputs.gauge and inputs.gauge.climate_rise_m_per_year:
        warnings.append("The gauge's climate_rise_m_per_year does not enter a dam's forecast.")
    if not len(days):
        warnings.append("Without a level record the pool is taken to be full, and no drawdown can be detected.")
    details = {
        "pool_m_by_return_period": {
            str(years): float(highest.from_normal(beta_of(1 / years))) for years in (10, 100, 1000, 5000, 10000)
        },
        "pool_time_shares": [{"up_to_m": level_m, "share": share} for level_m, share in shares.items()],
        "drawdowns": [_described(each) for each in falls],
        "drawdown_now": now and _described(now),
        "coincidence": options.coincidence,
    }
    return Pool(
        bands=bands,
        highest=highest,
        cases=tuple(cases),
        today=_today(inputs, bands, now),
        warnings=tuple(warnings),
        details=details,
    )


def _record(inputs: Inputs) -> tuple[FloatArray, FloatArray]:
    """Return the days since 1970, and the highest pool on each."""
    if inputs.gauge is None or inputs.gauge.daily_m is None:
        return np.zeros(0), np.zeros(0)
    daily = inputs.gauge.daily_m
    days = floats(pd.DatetimeIndex(daily.index).tz_localize(None).as_unit("s").astype("int64")) / _DAY_S
    recent = days > days[-1] - _RECORD_DAYS
    return days[recent], inputs.gauge.carried(floats(daily)[recent])


def _bands(inputs: Inputs, daily_m: FloatArray) -> tuple[Bands, list[str]]:
    need(inputs, names := ("ground_m", "normal_level_m", "crest_m"), "a dam")
    ground_m, normal_m, crest_m = (usual(inputs, name) for name in names)
    if not ground_m <= normal_m < crest_m:
        raise ModelError("normal_level_m must lie from ground_m up to below crest_m")
    warnings = []
    if len(daily_m):
        middle_m = float(np.median(daily_m))
        if not 2 * ground_m - crest_m < middle_m < crest_m:
            raise ModelError(f"the usual pool of {middle_m:.2f} m lies far from this dam; check the gauge's zero_m")
        if middle_m > normal_m + 0.1:
            normal_m = min(math.ceil(10 * middle_m) / 10, (middle_m + crest_m) / 2)
            warnings.append(f"The pool usually stands above normal_level_m, so {normal_m:.2f} m is used instead.")
    response = usual(inputs, "seepage_response")
    return Bands(ground_m=ground_m, normal_m=normal_m, crest_m=crest_m, seepage_response=response), warnings


def _stated(inputs: Inputs) -> Distribution:
    if inputs.gauge is None:
        need(inputs, [LEVEL], "a dam without a gauge or an inflow to route")
        return inputs.law.variables[LEVEL]
    if inputs.gauge.law is None:
        raise ModelError(inputs.gauge.problem)
    return inputs.gauge.law


def _routed(inputs: Inputs, options: DamOptions, bands: Bands, shares: dict[float, float]) -> Calculation[Distribution]:
    """Return the law of the annual highest pool, mixed over the starting levels and what fails to open."""
    laws, gates = inputs.law.variables, options.spillway_gates
    flood = ("inflow_peak_m3_s", "rise_time_h", "spillway_coefficient")
    need(inputs, flood, "flood routing")
    need(inputs, ["gate_sill_m", "gate_width_m"] if gates else [], "a gated spillway")
    need(inputs, ["spillway_sill_m"] if usual(inputs, "spillway_width_m") else [], "a free spillway")
    if "spillway_sill_m" in laws and "spillway_width_m" not in inputs.structure.section.variables:
        raise ModelError("spillway_sill_m needs spillway_width_m")
    if not gates and laws.keys() & {"gate_sill_m", "gate_width_m"}:
        raise ModelError("gate_sill_m and gate_width_m need options.spillway_gates, the number of gates")
    if LEVEL in laws:
        raise ModelError(f"{LEVEL} comes from the routing; remove it or inflow_peak_m3_s")
    if not options.storage or not options.storage[0][0] <= min(shares) <= options.storage[-1][0]:
        raise ModelError(f"flood routing needs options.storage, reaching down to a pool of {min(shares):g} m")
    reservoir = overtopping.Reservoir(
        level_m=tuple(level for level, _ in options.storage),
        volume_m3=tuple(volume for _, volume in options.storage),
        gates=gates,
        spillway_sill_m=usual(inputs, "spillway_sill_m", 0.0),
        spillway_width_m=usual(inputs, "spillway_width_m"),
        gate_sill_m=usual(inputs, "gate_sill_m", 0.0),
        gate_width_m=usual(inputs, "gate_width_m", 0.0),
        outlet_level_m=usual(inputs, "outlet_level_m", bands.ground_m),
        outlet_area_m2=usual(inputs, "outlet_area_m2"),
    )
    levels_m = overtopping.routing_levels_m(bands.ground_m, bands.normal_m, bands.crest_m)
    tables = yield [
        Task(overtopping.routed_exceedance, (reservoir, start_m, levels_m, *(laws[name] for name in flood)))
        for start_m in shares
    ]
    opening = overtopping.open_gate_probabilities(
        gates,
        each_fails=chance(inputs, "gate_failure_probability"),
        all_fail=chance(inputs, "all_gates_failure_probability"),
    )
    blocked = chance(inputs, "outlet_failure_probability")
    exceedance = np.einsum(
        "sgol,s,g,o->l", floats(tables), floats(list(shares.values())), opening, floats([blocked, 1 - blocked])
    )
    return overtopping.level_law(levels_m, exceedance)


def _today(inputs: Inputs, bands: Bands, fall: Drawdown | None) -> LoadCase | None:
    if inputs.gauge is None or (level_m := inputs.gauge.today_m) is None:
        return None
    if fall and level_m < fall.from_m:
        return replace(loads.drawdown_case(bands, bands.above(fall.from_m), bands.below(level_m), 0.0), load_class=None)
    pool_m = bands.above(level_m)
    return LoadCase(load="normal", per_year=0.0, pool_m=pool_m, seepage_m=bands.seepage_m(pool_m))


def _described(fall: Drawdown) -> dict[str, Any]:
    first, last = (str(np.datetime64(int(day), "D")) for day in (fall.first_day, fall.last_day))
    return {"first_day": first, "last_day": last, "from_m": fall.from_m, "to_m": fall.to_m}
