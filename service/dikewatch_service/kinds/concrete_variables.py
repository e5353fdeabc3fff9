"""The options and variables of the `concrete` kind, with their default stochastic models."""

import math
from collections.abc import Callable, Mapping
from functools import cache
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from dikewatch_models.probability.distribution import Distribution
from dikewatch_models.structures.concrete_ageing import carbonation_rate_law, weather_exponent
from dikewatch_models.structures.concrete_section import STEEL_DETAILS
from dikewatch_service.district.schema.base import Number, Positive, Section, Share
from dikewatch_service.kinds.base import Variable

AGE, COVER_RENEWED = "age_years", "cover_renewed_years"
_Index = Annotated[Number, Field(ge=0, le=6.5)]


class ConcreteOptions(Section):
    safety_class: Literal[1, 2, 3] = 2
    reference_years: Annotated[int, Field(strict=True, ge=1, le=200)] = 1
    ultimate_beta: _Index | None = None
    serviceability_beta: _Index | None = None
    serviceability_tree: str | None = None
    locations: Annotated[list[Annotated[str, Field(pattern=r"^[A-Za-z][A-Za-z0-9_]*$")]], Field(max_length=20)] = []
    nominal: dict[str, Positive] = {}
    formulas: dict[str, str] = {}
    exposure: Literal["XC2", "XC4", "XD3", "XS3"] | None = None
    cement: Literal["CEM I", "CEM III/B"] = "CEM I"
    water_cement: Annotated[Number, Field(ge=0.4, le=0.6)] = 0.5
    humidity: Annotated[Number, Field(ge=0.3, le=0.99)] = 0.75
    curing_days: Annotated[Number, Field(ge=1, le=28)] = 7
    driving_rain: Share = 0.0
    wet_days_per_year: Annotated[Number, Field(ge=0, le=300)] = 0.0
    fatigue_detail: Literal["straight_bar", "curved_tendon", "coupler"] = "straight_bar"


def _law(family: str, mean: float, cov: float) -> Distribution:
    return Distribution.from_moments(family, mean, mean * cov)


@cache
def _beta(mean: float, std: float, lower: float, upper: float) -> Distribution:
    """Return a beta law as a table, which is sampled many times faster."""
    span, scores = upper - lower, np.linspace(-5, 5, 41)
    values = Distribution.from_moments("beta", (mean - lower) / span, std / span).from_normal(scores)
    return Distribution.tabulated(lower + span * values, scores).within(lower, upper)


def _dimension(nominal_m: float) -> Distribution:
    return _law("normal", nominal_m, 0.02 if nominal_m < 1 else 0.01)


# From a drawing's value, or a characteristic strength, to its law (Schnetgöke 2008, chapter 4).
NOMINAL: Mapping[str, Callable[[float], Distribution]] = {
    "concrete_strength_mpa": lambda f_ck: Distribution.from_moments("lognormal", f_ck + 8, 5),
    "bar_yield_mpa": lambda f_yk: Distribution.from_moments("normal", f_yk + 60, 30),
    "tendon_strength_mpa": lambda f_pk: Distribution.from_moments("normal", f_pk + 66, 40),
    **dict.fromkeys(("width_m", "web_width_m", "height_m", "bar_depth_m"), _dimension),
    "tendon_depth_m": lambda depth: Distribution.from_moments("normal", depth - 0.006, 0.01),
    **dict.fromkeys(
        ("bar_area_cm2", "tendon_area_cm2", "link_area_cm2_per_m"), lambda area: _law("normal", area, 0.025)
    ),
    "cover_mm": lambda cover: Distribution.from_moments("normal", cover, 7.5),
    "prestress_kn": lambda force: _law("normal", force, 0.06),
    **dict.fromkeys(("permanent_moment_knm", "permanent_shear_kn"), lambda effect: _law("normal", effect, 0.04)),
    **dict.fromkeys(("variable_moment_knm", "variable_shear_kn"), lambda effect: _law("normal", effect, 0.3)),
}

VARIABLES: Mapping[str, Variable] = {
    "level_m": Variable("annual highest water level", lower=-math.inf),
    AGE: Variable("age, from the date of building"),
    "width_m": Variable("width of the compression zone", upper=100),
    "web_width_m": Variable("width of the web", upper=100),
    "height_m": Variable("height of the section", upper=30),
    "section_area_m2": Variable("area of the section", upper=1000),
    "inertia_m4": Variable("second moment of area", upper=1e4),
    "centroid_m": Variable("depth of the centroid below the compressed face", upper=30),
    "concrete_strength_mpa": Variable("cylinder strength of the concrete", lower=5, upper=150),
    "cover_mm": Variable("concrete cover", lower=5, upper=300),
    COVER_RENEWED: Variable("age at which the cover was last renewed", 0.0, upper=500, quiet=True),
    "bar_area_cm2": Variable("area of the tension bars", upper=1e4),
    "bar_depth_m": Variable("effective depth of the bars", upper=30),
    "bar_diameter_mm": Variable("diameter of the bars", lower=4, upper=80),
    "bar_yield_mpa": Variable("yield strength of bars and links", lower=150, upper=1000),
    "bar_loss": Variable("share of bars and links lost through damage", 0.0, upper=1, quiet=True),
    "link_area_cm2_per_m": Variable("area of the shear links", upper=1000),
    "link_diameter_mm": Variable("diameter of the links", 10.0, lower=4, upper=80),
    "tendon_area_cm2": Variable("area of all tendons", upper=1e4),
    "tendon_depth_m": Variable("effective depth of the tendons", upper=30),
    "tendon_strength_mpa": Variable("tensile strength of the tendons", lower=600, upper=2600),
    "tendon_count": Variable("number of tendons", lower=1),
    "broken_tendons": Variable("number of broken tendons", 0.0, quiet=True),
    "tendon_loss": Variable("share of the tendons' area lost through damage", 0.0, upper=1, quiet=True),
    "tendon_corrosion_um_per_year": Variable("corrosion rate of the tendons", upper=2000),
    "tendon_corrosion_start_years": Variable("age at which the tendons start to corrode", 0.0),
    "tendon_wire_mm": Variable("diameter of the tendons' wires", 5.0, lower=2, upper=80),
    "prestress_kn": Variable("force of all tendons at the anchor"),
    "tendon_friction": Variable("friction coefficient in the duct", 0.2, upper=1),
    "tendon_angle_rad": Variable("deviation from the anchor to the section, wobble included", 0.0, upper=7),
    "creep_coefficient": Variable("final creep coefficient", 2.0, upper=8),
    "shrinkage_strain": Variable("final shrinkage strain", 3e-4, upper=0.005),
    "relaxation_mpa": Variable("final relaxation loss", 60.0, upper=500),
    "loss_half_time_years": Variable("time to half the prestress loss", 1.5, lower=0.01),
    "loss_model": Variable("model factor of the prestress loss", _law("normal", 1, 0.3), upper=5),
    "permanent_moment_knm": Variable("moment from permanent loads", lower=-math.inf),
    "variable_moment_knm": Variable("annual greatest moment from variable loads", lower=-math.inf, renewed=True),
    "permanent_shear_kn": Variable("shear from permanent loads", lower=-math.inf),
    "variable_shear_kn": Variable("annual greatest shear from variable loads", lower=-math.inf, renewed=True),
    "lasting_share": Variable("quasi-permanent share of the variable moment", 0.3, upper=1),
    "bending_model": Variable("model factor of the bending resistance", _law("lognormal", 1.2, 0.15), upper=5),
    "shear_model": Variable("model factor of the shear resistance", _law("lognormal", 1.4, 0.25), upper=5),
    "load_model": Variable("model factor of the load effects", _law("lognormal", 1, 0.1), upper=5),
    "response_model": Variable("measured over calculated response in service", _law("normal", 1, 0.05), upper=5),
    "crack_limit_mm": Variable("greatest crack width allowed", 0.3, lower=0.01, upper=5),
    "deflection_mm": Variable("annual greatest deflection", lower=-math.inf, renewed=True),
    "deflection_limit_mm": Variable("greatest deflection allowed"),
    "stress_range_mpa": Variable("damage-equivalent stress range in the steel", upper=1000),
    "cycles_per_year": Variable("load cycles per year"),
    "critical_damage": Variable("Miner's sum at failure", _law("lognormal", 1, 0.3), upper=10),
    "fatigue_knee_mpa": Variable("stress range borne a million times", lower=10, upper=1000),
    "fatigue_slope_above": Variable("slope of the S-N line above the knee", lower=1, upper=30),
    "fatigue_slope_below": Variable("slope of the S-N line below the knee", lower=1, upper=30),
    "carbonation_mm_per_root_year": Variable("carbonation rate", upper=50),
    "weather_exponent": Variable("slowing of carbonation by rain", upper=0.49),
    "chloride_diffusion_m2_s": Variable("chloride migration coefficient at 28 days", upper=1e-9),
    "chloride_ageing": Variable("ageing exponent of the chloride diffusion", upper=1),
    "surface_chloride_percent": Variable("chloride at the surface, by mass of cement", upper=20),
    "initial_chloride_percent": Variable("chloride cast in, by mass of cement", 0.0, upper=5),
    "critical_chloride_percent": Variable("chloride that starts corrosion", _beta(0.6, 0.15, 0.2, 2.0), upper=5),
    "convection_depth_mm": Variable("depth of the convection zone", _beta(9, 5.4, 0, 50), upper=100),
    "temperature_c": Variable("mean temperature", 10.0, lower=-30, upper=50),
    "corrosion_um_per_year": Variable("corrosion rate of bars and links", upper=2000),
}

_WATER_CEMENT = (0.4, 0.5, 0.6)
_INVERSE_RESISTANCE = {"CEM I": (3.1, 6.8, 13.4), "CEM III/B": (8.3, 26.6, 80.0)}
_DIFFUSION = {"CEM I": (8.9e-12, 15.8e-12, 25e-12), "CEM III/B": (1.4e-12, 2.8e-12, 3.4e-12)}
_AGEING = {"CEM I": (0.30, 0.12), "CEM III/B": (0.45, 0.198)}
_CORROSION = {"XC2": (4, 0.65), "XC4": (5, 0.9), "XD3": (30, 0.6), "XS3": (70, 0.9)}


def defaults_from(options: ConcreteOptions) -> dict[str, Distribution | float]:
    """Return the defaults that follow from the mix, the exposure and the fatigue detail."""
    detail, cement = STEEL_DETAILS[options.fatigue_detail], options.cement
    defaults: dict[str, Distribution | float] = {
        "fatigue_knee_mpa": detail.knee_mpa,
        "fatigue_slope_above": detail.slope_above,
        "fatigue_slope_below": detail.slope_below,
        "carbonation_mm_per_root_year": carbonation_rate_law(
            inverse_resistance=float(np.interp(options.water_cement, _WATER_CEMENT, _INVERSE_RESISTANCE[cement])),
            humidity=options.humidity,
            curing_days=options.curing_days,
        ),
        "weather_exponent": weather_exponent(
            driving_rain=options.driving_rain, wet_days_per_year=options.wet_days_per_year
        ),
        "chloride_diffusion_m2_s": _law(
            "lognormal", float(np.interp(options.water_cement, _WATER_CEMENT, _DIFFUSION[cement])), 0.2
        ),
        "chloride_ageing": _beta(*_AGEING[cement], 0, 1),
    }
    if options.exposure:
        defaults["corrosion_um_per_year"] = _law("lognormal", *_CORROSION[options.exposure])
    return defaults
