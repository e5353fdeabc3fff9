"""The `dike` kind: the five branches of Weissmann (2014) on one homogeneous cross-section."""

import math
from collections.abc import Mapping
from typing import Literal

from dikewatch_models.errors import ModelError
from dikewatch_models.probability.distribution import Distribution
from dikewatch_models.reliability.derived import with_derived
from dikewatch_models.reliability.formula import Formula
from dikewatch_models.reliability.problem import BuiltIn, LimitState
from dikewatch_models.structures import river_dike
from dikewatch_models.structures.dike_circles import DikeCircle
from dikewatch_service.district.schema.base import Section
from dikewatch_service.district.schema.chain import ChainSection
from dikewatch_service.district.schema.sites import WaterwaySection
from dikewatch_service.district.variables import Change
from dikewatch_service.kinds.base import Kind, Variable
from dikewatch_service.update.inputs import Inputs


class DikeOptions(Section):
    piping: Literal["sellmeijer", "lane"] = "sellmeijer"


def _scatter(family: str, mean: float, cov: float) -> Distribution:
    return Distribution.from_moments(family, mean, mean * cov)


def _grade(permeability: float, cover: float, crest_loss_m: float) -> dict[str, Change]:
    return {
        "body_permeability_m_s": Change(factor=permeability),
        "cover_thickness_m": Change(factor=cover),
        # Apart from crest_m, so that a sunken crest does not also narrow the base or lighten the slope.
        "crest_loss_m": Change(add=crest_loss_m),
    }


class Dike(Kind):
    # The defaults are those of the source's example (tables 8.2 to 8.5), where they do not describe a site.
    variables: Mapping[str, Variable] = {
        "level_m": Variable("annual highest water level", lower=-math.inf),
        "crest_m": Variable("crest level", lower=-math.inf),
        "crest_loss_m": Variable("local settlement of the crest", 0.0, lower=-math.inf, quiet=True),
        "ground_m": Variable("ground level at the landside toe", lower=-math.inf),
        "landside_level_m": Variable("landside water level", lower=-math.inf),
        "crest_width_m": Variable("crest width"),
        "waterside_slope": Variable("waterside slope, 1:m", lower=0.5, upper=50),
        "landside_slope": Variable("landside slope, 1:m", lower=0.5, upper=50),
        "foreland_m": Variable("width of tight foreland", 0.0),
        "seepage_length_m": Variable("seepage length"),
        "rise_time_h": Variable("rise time of a flood", lower=0.1),
        "plateau_time_h": Variable("time at the flood's peak", 0.0),
        "body_weight_kn_m3": Variable("moist weight of the dike body", lower=8, upper=30),
        "body_buoyant_weight_kn_m3": Variable("buoyant weight of the dike body", upper=15),
        "body_friction_deg": Variable("friction angle of the dike body", lower=2, upper=60),
        "body_cohesion_kpa": Variable("cohesion of the dike body", upper=500),
        "body_permeability_m_s": Variable("permeability of the dike body", upper=1),
        "body_air_porosity": Variable("air-filled porosity of the dike body", _scatter("normal", 0.26, 0.05), upper=1),
        "body_suction_m": Variable("suction head in the dike body", _scatter("normal", 0.2, 0.1), upper=50),
        "cover_thickness_m": Variable("thickness of the cover layer", upper=50),
        "cover_weight_kn_m3": Variable("moist weight of the cover layer", lower=8, upper=30),
        "cover_buoyant_weight_kn_m3": Variable("buoyant weight of the cover layer", upper=15),
        "cover_friction_deg": Variable("friction angle of the cover layer", upper=60),
        "cover_cohesion_kpa": Variable("cohesion of the cover layer", upper=500),
        "aquifer_thickness_m": Variable("thickness of the aquifer", upper=1000),
        "aquifer_permeability_m_s": Variable("permeability of the aquifer", upper=1),
        "aquifer_porosity": Variable("porosity of the aquifer", upper=1),
        "uniformity": Variable("uniformity d60/d10 of the aquifer", lower=1),
        "d70_m": Variable("grain size d70 of the aquifer", upper=0.02),
        "grain_density_kg_m3": Variable("grain density", _scatter("normal", 2650, 0.05), lower=1500, upper=4000),
        "rolling_angle_deg": Variable("rolling resistance angle", _scatter("lognormal", 41, 0.05), lower=2, upper=60),
        "drag_coefficient": Variable("drag coefficient", _scatter("lognormal", 0.25, 0.1), upper=1),
        "head_loss_m_per_100m": Variable("head loss in the aquifer", _scatter("lognormal", 0.3, 0.3), upper=50),
        "lane_ratio": Variable("Lane's creep ratio", upper=30),
        "fine_sand_thickness_m": Variable("thickness of erodible fine sand", upper=100),
        "settlement_factor": Variable("crest settlement per metre of sand", _scatter("lognormal", 0.6, 0.1), upper=5),
        "pipe_width_m": Variable("width of the erosion pipe"),
    }
    event_names = (
        "overflow",
        "uplift",
        "piping",
        "settlement",
        "wetting",
        "toe_circle",
        "deep_circle",
        "weakened_circle",
    )
    tree = "overflow or subsoil_erosion or toe_slide or deep_slide or slide_after_uplift"
    gates: Mapping[str, str] = {
        "subsoil_erosion": "uplift and piping and settlement",
        "toe_slide": "wetting and toe_circle",
        "deep_slide": "wetting and deep_circle",
        "slide_after_uplift": "uplift and wetting and weakened_circle",
    }
    by_state: Mapping[str, Mapping[str, Change]] = {
        "3": _grade(2, 1.0, 0.05),
        "4": _grade(5, 0.85, 0.15),
        "5": _grade(10, 0.7, 0.3),
    }
    options = DikeOptions
    assumptions = (
        "What grades 3 to 5 do to permeability, cover and crest is assumed, unless by_state says otherwise.",
        "The slip circles are inferred from the source's prose; its own slope results could not be reproduced.",
        "Waves, falling water, flood fighting and model uncertainty are left out.",
    )

    def chain(self, waterway: WaterwaySection) -> ChainSection:
        return ChainSection(states=[1, 2, 3, 4, 5], mean_stay_years=[15, 15, 10, 10], critical_states=[5])

    def events(self, inputs: Inputs) -> Mapping[str, LimitState]:
        stated = inputs.law.variables
        if {"crest_m", "ground_m"} <= stated.keys() and stated["crest_m"].median <= stated["ground_m"].median:
            raise ModelError("crest_m must lie above ground_m")
        rules: dict[str, LimitState] = {
            "base_width_m": BuiltIn(river_dike.base_width_m),
            "seepage_length_m": BuiltIn(river_dike.seepage_length_m),
            "landside_level_m": Formula("ground_m"),
        }
        if "uniformity" in stated:
            rules["aquifer_permeability_m_s"] = BuiltIn(river_dike.kozeny_carman_permeability_m_s)
        rules = {name: rule for name, rule in rules.items() if name not in stated}
        if "pipe_width_m" in stated:
            rules["settlement_factor"] = BuiltIn(river_dike.settlement_factor)
        events: dict[str, LimitState] = {
            "overflow": BuiltIn(river_dike.overflow_margin_m),
            "uplift": BuiltIn(river_dike.uplift_margin_kpa),
            "piping": BuiltIn(river_dike.lane_margin_m if _by_lane(inputs) else river_dike.sellmeijer_margin_m),
            "settlement": BuiltIn(river_dike.settlement_margin_m),
            "wetting": BuiltIn(river_dike.wetting_margin_m),
            "toe_circle": DikeCircle("toe"),
            "deep_circle": DikeCircle("deep"),
            "weakened_circle": DikeCircle("weakened"),
        }
        return {name: with_derived(event, rules) for name, event in events.items()}

    def range_warnings(self, inputs: Inputs) -> list[str]:
        usual = {name: law.median for name, law in inputs.law.variables.items()}
        height_m = usual.get("crest_m", math.nan) - usual.get("ground_m", math.nan)
        wetting = "the wetting front was calibrated"
        ranges = [
            ("body_permeability_m_s", usual.get("body_permeability_m_s"), 2e-5, 1e-3, wetting),
            ("waterside_slope", usual.get("waterside_slope"), 1.5, 3.5, wetting),
            (
                "The rise to the crest in cm/h",
                100 * height_m / usual.get("rise_time_h", math.nan),
                1,
                15,
                wetting,
            ),
            (
                "d70_m",
                None if _by_lane(inputs) else usual.get("d70_m"),
                6.3e-5,
                6.3e-4,
                "Sellmeijer's rule holds",
            ),
        ]
        warnings = [
            f"{name} is {value:.3g}, outside {low:g} to {high:g}, where {reason}."
            for name, value, low, high, reason in ranges
            if value is not None and (value < low or value > high)
        ]
        deepest_m = (usual.get("landside_slope", math.nan) - 1) * height_m + usual.get("crest_width_m", 0) / 2
        if usual.get("cover_thickness_m", 0) > deepest_m:
            warnings.append(f"The deep circle stops {deepest_m:.1f} m down, above the underside of the cover.")
        return warnings


def _by_lane(inputs: Inputs) -> bool:
    return inputs.structure.section.options.get("piping") == "lane"
