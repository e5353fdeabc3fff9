"""The variables of a dam."""

import math
from collections.abc import Mapping

from dikewatch_models.probability.distribution import Distribution
from dikewatch_models.structures.dam.erosion import WEIGHT_RANGES
from dikewatch_service.district.schema.dam import DamOptions
from dikewatch_service.kinds.base import Variable


def _level(label: str) -> Variable:
    return Variable(label, lower=-math.inf)


def _probability(label: str, default: float) -> Variable:
    return Variable(f"probability that {label}", default, upper=1)


_GENERAL: Mapping[str, Variable] = {
    "crest_m": _level("crest level"),
    "crest_loss_m": Variable("local settlement of the crest", 0.0, lower=-math.inf, quiet=True),
    "ground_m": _level("ground level under the dam"),
    "normal_level_m": _level("full supply level; the ground for a dry basin"),
    "level_m": _level("annual highest pool"),
    "crest_width_m": Variable("crest width", lower=0.1),
    "upstream_slope": Variable("upstream slope, 1:m", lower=0.5, upper=50),
    "downstream_slope": Variable("downstream slope, 1:m", lower=0.5, upper=50),
    "foundation_depth_m": Variable("depth of soil under the dam; 0 on rock"),
    "groundwater_depth_m": Variable("depth of the groundwater beside the dam", 0.0, quiet=True),
    "drain_length_m": Variable("length of the drain from the downstream toe", 0.0),
    "crest_load_kpa": Variable("load on the crest", 0.0, upper=500, renewed=True),
    "phreatic_rise": Variable(
        "share of the way that the phreatic line has risen to the pool", 0.0, upper=1, quiet=True
    ),
    "seepage_response": Variable("share of a flood's rise that the seepage follows", 1.0, upper=1),
    "upstream_breach_probability": _probability("an upstream slide breaches the dam", 0.1),
    "downstream_breach_probability": _probability("a downstream slide breaches the dam", 0.5),
    "rapid_drawdown_m_day": Variable("fall of the pool that counts as rapid", 0.3, lower=0.001),
    "emergency_drawdown_probability": _probability("the pool is emptied rapidly in a year", 0.01),
    "lowest_level_m": _level("level after an emergency drawdown"),
    "operating_quake_m_s2": Variable("peak ground acceleration once in 200 years", upper=15),
    "maximum_quake_m_s2": Variable("peak ground acceleration once in 10,000 years", upper=15),
    "flood_duration_h": Variable("time that a flood stands above the normal level", 72.0, upper=8766),
    "inflow_peak_m3_s": Variable("annual highest inflow", renewed=True),
    "rise_time_h": Variable("rise time of the inflow", lower=0.05, renewed=True),
    "spillway_coefficient": Variable("weir coefficient, submergence included", 0.5, lower=0.1, upper=1),
    "spillway_sill_m": _level("sill of the free spillway"),
    "spillway_width_m": Variable("width of the free spillway", 0.0, quiet=True),
    "gate_sill_m": _level("sill of the spillway gates"),
    "gate_width_m": Variable("width of one gate"),
    "outlet_level_m": _level("axis of the bottom outlet"),
    "outlet_area_m2": Variable("bottom outlet's opening times its discharge coefficient", 0.0, quiet=True),
    "gate_failure_probability": _probability("one gate does not open", 0.023),
    "all_gates_failure_probability": _probability("one cause keeps all gates shut", 1.25e-3),
    "outlet_failure_probability": _probability("the bottom outlet is blocked", 0.1),
    "wind_speed_m_s": Variable("onshore wind during the year's highest pool", upper=70, renewed=True),
    "storm_speed_m_s": Variable("annual highest onshore wind", upper=70, renewed=True),
    "fetch_m": Variable("fetch"),
    "roughness_factor": Variable("run-up factor of the upstream face", 1.0, lower=0.3, upper=1),
    "tolerated_runup_m": Variable("run-up above the crest that the dam withstands", 0.0, upper=5),
    "erosion_factor": Variable("factor of damage on internal erosion", 1.0, quiet=True),
    "open_exit_probability": _probability("seepage has an open exit", 0.001),
    "progression_probability": _probability("a pipe stays open, is fed and does not heal", 0.1 * 0.5 * 0.5),
    "erosion_breach_probability": _probability("unchecked erosion breaches the dam", 0.5),
    "seen_erosion_probability": _probability("turbid seepage or a sinkhole is unfiltered erosion", 0.5),
    **{
        f"{path}_{feature}_weight": Variable(f"Foster's weight, {path} path", 1.0, lower=low, upper=high, quiet=True)
        for path, features in WEIGHT_RANGES.items()
        for feature, (low, high) in features.items()
    },
}
_WITHOUT_FILTER = ("homogeneous", "earthfill_with_rock_toe")


def head_share(piezometer: str) -> str:
    """Return the variable that holds a piezometer's head."""
    return f"{piezometer}_head_share"


def dam_variables(options: DamOptions) -> dict[str, Variable]:
    """Return the general variables with those of this dam's soils and piezometers."""
    unfiltered = 0.999 if options.dam_type in _WITHOUT_FILTER else 0.1
    variables = {**_GENERAL, "unfiltered_exit_probability": _probability("no filter holds the soil", unfiltered)}
    for soil in ("fill", "foundation", *(zone.soil for zone in options.zones)):
        variables |= {
            f"{soil}_weight_kn_m3": Variable(f"total unit weight of the {soil}", lower=8, upper=30),
            f"{soil}_friction_deg": Variable(f"friction angle of the {soil}", upper=60),
            f"{soil}_cohesion_kpa": Variable(f"cohesion of the {soil}", upper=5000),
            f"{soil}_permeability_m_s": Variable(f"permeability of the {soil}", upper=1),
        }
    wide = Distribution("normal", (0.6, 0.25))
    for name in options.piezometers:
        variables[head_share(name)] = Variable(
            f"head at {name} as a share of the pool's depth", wide, lower=-math.inf, upper=1.5
        )
    return variables
