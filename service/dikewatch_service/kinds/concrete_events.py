"""The events of one concrete section, put together from what the district file says of it."""

from collections.abc import Mapping, Set
from dataclasses import dataclass

from dikewatch_models.reliability.derived import with_derived
from dikewatch_models.reliability.formula import Formula
from dikewatch_models.reliability.problem import BuiltIn, LimitState
from dikewatch_models.structures import concrete_ageing as ageing
from dikewatch_models.structures import concrete_section as section
from dikewatch_service.kinds.concrete_variables import AGE, COVER_RENEWED

ULTIMATE = ("bending", "shear", "fatigue")
DEPASSIVATION = "depassivation"

_Rules = dict[str, LimitState]


@dataclass(frozen=True, kw_only=True, eq=False)
class SectionEvents:
    events: Mapping[str, LimitState]
    serviceability: tuple[str, ...]
    not_assessed: tuple[str, ...]


def section_events(known: Set[str], *, in_salt: bool) -> SectionEvents:
    """Return the events of a section for which these variables have a value."""
    prestressed = bool(known & {"tendon_area_cm2", "prestress_kn", "tendon_depth_m"})
    corrosion, notes = _corrosion(known, in_salt=in_salt)
    rules = _formulas(
        web_width_m="width_m",
        service_moment_knm="permanent_moment_knm + variable_moment_knm",
        lasting_moment_knm="permanent_moment_knm + lasting_share * variable_moment_knm",
        # Damage that was seen and corrosion that was calculated are the same loss, so the greater counts.
        bar_share_left="max(0, min(1 - bar_loss, corroded_bar_left))",
        bars_left_cm2="bar_area_cm2 * bar_share_left",
        links_left_cm2_per_m="link_area_cm2_per_m * max(0, min(1 - bar_loss, corroded_link_left))",
        shear_resistance_kn="max(concrete_shear_kn, link_shear_kn)"
        if "link_area_cm2_per_m" in known
        else "concrete_shear_kn",
    )
    rules |= {
        "bending_resistance_knm": BuiltIn(section.bending_resistance_knm),
        "concrete_shear_kn": BuiltIn(section.concrete_shear_resistance_kn),
        "link_shear_kn": BuiltIn(section.link_shear_resistance_kn),
        **corrosion,
    }
    own_rules, service = _prestressed(known) if prestressed else _reinforced()
    if known & {"deflection_mm", "deflection_limit_mm"}:
        service["deflection"] = Formula("deflection_limit_mm - response_model * deflection_mm")
    rules = {name: rule for name, rule in (rules | own_rules).items() if name not in known}
    events: _Rules = {
        **_formulas(
            bending="bending_model * bending_resistance_knm - load_model * service_moment_knm",
            shear="shear_model * shear_resistance_kn - load_model * abs(permanent_shear_kn + variable_shear_kn)",
        ),
        "fatigue": BuiltIn(section.fatigue_margin),
        DEPASSIVATION: Formula(f"log(corrosion_start_years / max({AGE} - {COVER_RENEWED}, 0.01))"),
        **service,
    }
    if prestressed and known.isdisjoint({"bar_area_cm2", "link_area_cm2_per_m"}):
        notes = []
    if prestressed and "tendon_corrosion_um_per_year" not in known:
        notes.append("Corrosion of the tendons lacks tendon_corrosion_um_per_year and is left out.")
    if prestressed and AGE not in known:
        notes.append("Without a date of building, the prestress loss is taken to be complete.")
    return SectionEvents(
        events={name: with_derived(event, rules) for name, event in events.items()},
        serviceability=tuple(service),
        not_assessed=tuple(notes),
    )


def _formulas(**texts: str) -> _Rules:
    return {name: Formula(text) for name, text in texts.items()}


def _corroded(**renamed: str) -> LimitState:
    return with_derived(BuiltIn(ageing.corroded_share_left), _formulas(**renamed))


def _corrosion(known: Set[str], *, in_salt: bool) -> tuple[_Rules, list[str]]:
    chloride = in_salt or "surface_chloride_percent" in known
    rules: _Rules = {
        "carbonation_start_years": BuiltIn(ageing.carbonation_start_years),
        "chloride_reach_mm": BuiltIn(ageing.chloride_reach_mm),
        "chloride_start_years": BuiltIn(ageing.chloride_start_years),
        "corrosion_start_years": Formula(
            "min(carbonation_start_years, chloride_start_years)" if chloride else "carbonation_start_years"
        ),
    }
    needs = {AGE: "built", "corrosion_um_per_year": "options.exposure", "bar_diameter_mm": "bar_diameter_mm"}
    if lacking := [key for name, key in needs.items() if name not in known]:
        note = f"Corrosion of the bars lacks {', '.join(lacking)} and is left out."
        return rules | _formulas(corroded_bar_left="1", corroded_link_left="1"), [note]
    notes, start = [], {}
    if lacking := sorted({"cover_mm", *(["surface_chloride_percent"] if chloride else [])} - known):
        notes.append(f"The start of corrosion lacks {', '.join(lacking)} and is taken to be the date of building.")
        start = {"corrosion_start_years": "0"}
    rules["corroded_bar_left"] = _corroded(**start)
    rules["corroded_link_left"] = _corroded(**start, bar_diameter_mm="link_diameter_mm")
    return rules, notes


def _reinforced() -> tuple[_Rules, _Rules]:
    def lasting(rule: LimitState) -> LimitState:
        return with_derived(rule, _formulas(service_moment_knm="lasting_moment_knm"))

    bars, concrete = BuiltIn(section.cracked_bar_stress_mpa), BuiltIn(section.cracked_concrete_stress_mpa)
    rules: _Rules = {
        **_formulas(tendons_left_cm2="0", tendon_strength_mpa="0", tendon_depth_m="0", axial_stress_mpa="0"),
        **_formulas(effective_depth_m="bar_depth_m", fatigue_steel_left="bar_share_left"),
        "cracked_depth_m": BuiltIn(section.cracked_depth_m),
        "bar_stress_mpa": bars,
        "lasting_bar_stress_mpa": lasting(bars),
        "concrete_stress_mpa": concrete,
        "lasting_concrete_stress_mpa": lasting(concrete),
        "crack_width_mm": BuiltIn(section.crack_width_mm),
    }
    return rules, _formulas(
        **_CONCRETE_STRESSES,
        bar_stress="0.8 * bar_yield_mpa - response_model * bar_stress_mpa",
        crack_width="crack_limit_mm - response_model * crack_width_mm",
    )


_CONCRETE_STRESSES = {
    "concrete_stress": "0.6 * concrete_strength_mpa - response_model * concrete_stress_mpa",
    "creep_stress": "0.45 * concrete_strength_mpa - response_model * lasting_concrete_stress_mpa",
}


def _prestressed(known: Set[str]) -> tuple[_Rules, _Rules]:
    """A broken tendon takes its force with it; a corroded one keeps it, so its stress rises (Schnetgöke 2008)."""

    def pressure_mpa(moment: str, depth: str) -> str:
        bending = f"(prestress_left_kn * eccentricity_m - {moment}) * ({depth} - centroid_m) / inertia_m4"
        return f"(prestress_left_kn / section_area_m2 + {bending}) / 1000"

    def at_faces(moment: str) -> str:
        return f"max({pressure_mpa(moment, '0')}, {pressure_mpa(moment, 'height_m')})"

    rules = _formulas(
        whole_share="max(0, 1 - broken_tendons / tendon_count)" if "tendon_count" in known else "1",
        tendon_share_left="max(0, min(1 - tendon_loss, corroded_tendon_left))",
        tendons_left_cm2="tendon_area_cm2 * whole_share * tendon_share_left",
        anchored_prestress_kn="prestress_kn * exp(-tendon_friction * tendon_angle_rad)",
        prestress_left_kn="whole_share * max(0, anchored_prestress_kn - loss_model * loss_mpa * tendon_area_cm2 / 10)",
        eccentricity_m="tendon_depth_m - centroid_m",
        axial_stress_mpa="prestress_left_kn / section_area_m2 / 1000",
        effective_depth_m="bar_depth_m",
        fatigue_steel_left="min(bar_share_left, whole_share * tendon_share_left)",
        concrete_stress_mpa=at_faces("service_moment_knm"),
        lasting_concrete_stress_mpa=at_faces("lasting_moment_knm"),
        corroded_tendon_left="1",
    )
    rules["tendon_stress_mpa"] = BuiltIn(section.tendon_stress_mpa)
    rules["loss_mpa"] = with_derived(BuiltIn(section.long_term_loss_mpa), {} if AGE in known else {AGE: Formula("1e6")})
    if "tendon_corrosion_um_per_year" in known:
        rules["corroded_tendon_left"] = _corroded(
            corrosion_um_per_year="tendon_corrosion_um_per_year",
            corrosion_start_years="tendon_corrosion_start_years",
            bar_diameter_mm="tendon_wire_mm",
            cover_renewed_years="0",
        )
    if "bar_area_cm2" not in known:
        rules |= _formulas(bars_left_cm2="0", bar_depth_m="tendon_depth_m")
        if "link_area_cm2_per_m" not in known:
            rules["bar_yield_mpa"] = Formula("500")  # it then only sets the depth of the balanced stress block
    if "web_width_m" not in known:
        rules |= _formulas(
            section_area_m2="width_m * height_m", inertia_m4="width_m * height_m**3 / 12", centroid_m="height_m / 2"
        )
    return rules, _formulas(
        **_CONCRETE_STRESSES,
        tendon_stress="0.75 * tendon_strength_mpa - response_model * tendon_stress_mpa",
        decompression=pressure_mpa("response_model * lasting_moment_knm", "tendon_depth_m"),
    )
