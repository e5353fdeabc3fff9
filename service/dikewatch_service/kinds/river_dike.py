"""A river dike: the five branches of Weissmann (2014) on one homogeneous cross-section, and their extensions."""

import math
from collections.abc import Collection, Mapping

from dikewatch_models.errors import ModelError
from dikewatch_models.probability.distribution import Distribution
from dikewatch_models.reliability.chance import CHANCE_LAW, Chance
from dikewatch_models.reliability.derived import with_derived
from dikewatch_models.reliability.formula import Formula
from dikewatch_models.reliability.problem import BuiltIn, LimitState
from dikewatch_models.structures import river_dike, river_dike_extensions
from dikewatch_models.structures.dike_circles import DikeCircle
from dikewatch_service.district.schema.chain import ChainSection
from dikewatch_service.district.schema.dike import DikeOptions
from dikewatch_service.district.schema.sites import WaterwaySection
from dikewatch_service.district.schema.structure import FindingSection
from dikewatch_service.district.variables import Change
from dikewatch_service.kinds.base import Kind, Variable
from dikewatch_service.update.inputs import Inputs


def _scatter(family: str, mean: float, cov: float) -> Distribution:
    return Distribution.from_moments(family, mean, mean * cov)


def _grade(permeability: float, cover: float, crest_loss_m: float) -> dict[str, Change]:
    return {
        "body_permeability_m_s": Change(factor=permeability),
        "cover_thickness_m": Change(factor=cover),
        # Apart from crest_m, so that a sunken crest does not also narrow the base or lighten the slope.
        "crest_loss_m": Change(add=crest_loss_m),
    }


class RiverDike(Kind):
    # The defaults are those of the source's example (tables 8.2 to 8.5), where they do not describe a site.
    variables: Mapping[str, Variable] = {
        "level_m": Variable("annual highest water level", lower=-math.inf),
        "crest_m": Variable("crest level", lower=-math.inf),
        "crest_loss_m": Variable("local settlement of the crest", 0.0, lower=-math.inf, quiet=True),
        "ground_m": Variable("ground level at the landside toe", lower=-math.inf),
        "landside_level_m": Variable("landside water level", lower=-math.inf, renewed=True),
        "crest_width_m": Variable("crest width"),
        "waterside_slope": Variable("waterside slope, 1:m", lower=0.5, upper=50),
        "landside_slope": Variable("landside slope, 1:m", lower=0.5, upper=50),
        "foreland_m": Variable("width of tight foreland", 0.0),
        "seepage_length_m": Variable("seepage length"),
        "rise_time_h": Variable("rise time of a flood", lower=0.1, renewed=True),
        "plateau_time_h": Variable("time at the flood's peak", 0.0, renewed=True),
        "body_weight_kn_m3": Variable("moist weight of the dike body", lower=8, upper=30),
        "body_buoyant_weight_kn_m3": Variable("buoyant weight of the dike body", upper=15),
        "body_friction_deg": Variable("friction angle of the dike body", lower=2, upper=60),
        "body_cohesion_kpa": Variable("cohesion of the dike body", upper=500),
        "body_permeability_m_s": Variable("permeability of the dike body", upper=1),
        "body_air_porosity": Variable(
            "air-filled porosity of the dike body", _scatter("normal", 0.26, 0.05), upper=1, renewed=True
        ),
        "body_suction_m": Variable(
            "suction head in the dike body", _scatter("normal", 0.2, 0.1), upper=50, renewed=True
        ),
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
        "strickler_coefficient": Variable("Strickler coefficient of the landside slope", lower=5, upper=120),
        "critical_velocity_m_s": Variable("velocity that the grass bears for the flood's duration", upper=15),
    }
    by_state: Mapping[str, Mapping[str, Change]] = {
        "3": _grade(2, 1.0, 0.05),
        "4": _grade(5, 0.85, 0.15),
        "5": _grade(10, 0.7, 0.3),
    }
    options = DikeOptions

    def __init__(self, chosen: DikeOptions, stated: Collection[str]) -> None:
        self.by_lane = chosen.piping == "lane"
        self.own_events = _events(chosen)
        self.event_names = tuple(self.own_events)
        self.tree, self.gates = _tree(chosen)
        self.evidence = {
            "sand_boil": FindingSection(shows=chosen.exit),
            "seepage_at_toe": FindingSection(shows="wetting"),
        }
        chances = [event.variables[0] for event in self.own_events.values() if isinstance(event, Chance)]
        luck = Variable("luck in fighting the flood", CHANCE_LAW, lower=-math.inf, quiet=True, renewed=True)
        self.variables = {**self.variables, **dict.fromkeys(chances, luck)}
        at_toe = Formula("level_m - head_loss_m_per_100m * seepage_length_m / 100")
        self.readings = {"head_loss_m_per_100m": with_derived(at_toe, _rules(stated))}
        self.assumptions = _assumptions(chosen)

    def chain(self, waterway: WaterwaySection) -> ChainSection:
        return ChainSection(states=[1, 2, 3, 4, 5], mean_stay_years=[15, 15, 10, 10], critical_states=[5])

    def events(self, inputs: Inputs) -> Mapping[str, LimitState]:
        stated = inputs.law.variables
        if {"crest_m", "ground_m"} <= stated.keys() and stated["crest_m"].median <= stated["ground_m"].median:
            raise ModelError("crest_m must lie above ground_m")
        rules = _rules(stated)
        return {name: with_derived(event, rules) for name, event in self.own_events.items()}

    def swept_levels(self, inputs: Inputs) -> tuple[float, ...] | None:
        variables = inputs.law.variables
        # Nothing is known of how a user's own events, or a layered section's curves, follow the level.
        foreign = inputs.structure.events or set(inputs.structure.tree.events) - self.own_events.keys()
        if foreign or not {"crest_m", "ground_m"} <= variables.keys():
            return None
        ground_m, crest_m = variables["ground_m"].median, variables["crest_m"].median
        return tuple(ground_m + share * (crest_m - ground_m) for share in (0, 0.15, 0.4, 0.7, 1, 2))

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
                None if self.by_lane else usual.get("d70_m"),
                6.3e-5,
                6.3e-4,
                "Sellmeijer's rule holds",
            ),
        ]
        warnings = [
            f"{name} is {value:.3g}, outside {low:g} to {high:g}, where {reason}."
            for name, value, low, high, reason in ranges
            if value is not None and (value < low or value > high)
            if reason != wetting or "wetting" in inputs.structure.tree.events
        ]
        deepest_m = (usual.get("landside_slope", math.nan) - 1) * height_m + usual.get("crest_width_m", 0) / 2
        if "deep_circle" in inputs.structure.tree.events and usual.get("cover_thickness_m", 0) > deepest_m:
            warnings.append(f"The deep circle stops {deepest_m:.1f} m down, above the underside of the cover.")
        return warnings


def _rules(stated: Collection[str]) -> dict[str, LimitState]:
    """Return how to derive the quantities that are not stated."""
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
    return rules


def _events(chosen: DikeOptions) -> dict[str, LimitState]:
    events: dict[str, LimitState] = {
        "overflow": BuiltIn(river_dike.overflow_margin_m),
        "uplift": BuiltIn(river_dike.uplift_margin_kpa),
        "piping": BuiltIn(river_dike.lane_margin_m if chosen.piping == "lane" else river_dike.sellmeijer_margin_m),
        "settlement": BuiltIn(river_dike.settlement_margin_m),
        "wetting": BuiltIn(river_dike.wetting_margin_m),
        "toe_circle": DikeCircle("toe"),
        "deep_circle": DikeCircle("deep"),
        "weakened_circle": DikeCircle("weakened"),
    }
    if chosen.exit == "heave":
        events["heave"] = BuiltIn(river_dike_extensions.heave_margin_kpa)
    if chosen.overflow_erosion:
        events["grass_erosion"] = BuiltIn(river_dike_extensions.overflow_erosion_margin_m)
    if chosen.local_instability:
        events["local_instability"] = BuiltIn(river_dike_extensions.local_stability_margin_kn_m3)
    for measure, probability in chosen.flood_fighting or ():
        if probability < 1:
            events[f"{measure}_fails"] = Chance(f"{measure}_fails", probability)
    return events


def _tree(chosen: DikeOptions) -> tuple[str, dict[str, str]]:
    """Return the tree and its gates: the source's figure 7.19, with the parts of figure 9.2 that are chosen."""
    crest, ring, berm = (
        [f"{measure}_fails"] if chosen.flood_fighting and getattr(chosen.flood_fighting, measure) < 1 else []
        for measure in ("crest_raising", "sandbag_ring", "emergency_berm")
    )
    overflow = ["overflow", *crest, *["grass_erosion"] * chosen.overflow_erosion]
    branches = {
        "overflow_breach" if len(overflow) > 1 else "overflow": overflow,
        "subsoil_erosion": [chosen.exit, *ring, "piping", "settlement"],
    }
    if chosen.macrostability:
        branches["deep_slide" if berm else "macrostability"] = ["macrostability", *berm]
    else:
        branches["toe_slide"] = ["wetting", *berm, "toe_circle"]
        branches["deep_slide"] = ["wetting", *berm, "deep_circle"]
        branches["slide_after_uplift"] = [chosen.exit, "wetting", *berm, "weakened_circle"]
    if chosen.local_instability:
        branches["local_slide"] = ["wetting", *berm, "local_instability"]
    return " or ".join(branches), {name: " and ".join(events) for name, events in branches.items() if len(events) > 1}


def _assumptions(chosen: DikeOptions) -> tuple[str, ...]:
    said = ["What grades 3 to 5 do to permeability, cover and crest is assumed, unless by_state says otherwise."]
    if not chosen.macrostability:
        said.append(
            "The slip circles are inferred from the source's prose; its own slope results could not be reproduced."
        )
    if chosen.exit == "heave" or chosen.overflow_erosion or chosen.local_instability or chosen.flood_fighting:
        said.append(
            "The source only proposes the extended branches: their forms and their places in the tree are unverified."
        )
    left_out = ["Waves", "falling water", *["flood fighting"] * (not chosen.flood_fighting)]
    outside = " outside macrostability" if chosen.macrostability else ""
    return (*said, f"{', '.join(left_out)} and model uncertainty{outside} are left out.")
