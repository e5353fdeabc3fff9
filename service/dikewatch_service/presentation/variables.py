"""A structure's variables and damage classes in words."""

from dikewatch_service.district.model import LEVEL, StructureModel
from dikewatch_service.presentation.language import Language, capitalised
from dikewatch_service.wording import in_words

# By the end of a variable's name; the longer endings come first.
_UNITS = {
    **{"_um_per_year": "µm/a", "_cm2_per_m": "cm²/m", "_m_per_100m": "m/100 m", "_per_m": "1/m", "_kn_m3": "kN/m³"},
    **{"_kg_m3": "kg/m³", "_m3_s": "m³/s", "_m_s": "m/s", "_kpa": "kPa", "_mpa": "MPa", "_knm": "kNm", "_kn": "kN"},
    **{"_deg": "°", "_rad": "rad", "_mm": "mm", "_cm2": "cm²", "_m2": "m²", "_m4": "m⁴", "_years": "a"},
    **{"_m": "m", "_h": "h", "_s": "s"},
}


def variable_label(t: Language, structure: StructureModel | None, name: str, *, with_unit: bool = False) -> str:
    known = structure.kind.variables.get(name) if structure else None
    ending = next((ending for ending in _UNITS if name.endswith(ending)), "")
    if known and known.label != name:
        label = t.stored(known.label)
    else:  # the user's own word
        label = t.stored("annual highest water level") if name == LEVEL else in_words(name.removesuffix(ending))
    return capitalised(label) + (f" ({_UNITS[ending]})" if with_unit and ending else "")


def class_descriptions(t: Language, structure: StructureModel) -> dict[str, str]:
    """Return what an inspector sees in each damage class. A district's own classes get only their place."""
    if (chain := structure.chain) is None:
        return {}
    known = _known_classes(t, structure.section.kind)
    described = known if set(chain.states) <= known.keys() and structure.section.chain is None else {}
    ends = {chain.states[0]: t("Best class."), chain.states[-1]: t("Worst class.")}
    sentences = {}
    for state in chain.states:
        weight = t("Critical.") * (state in chain.critical_states)
        weight = t("Counts as failure.") if state in chain.failure_states else weight
        sentences[state] = " ".join(filter(None, [described.get(state) or ends.get(state), weight]))
    return sentences


def _known_classes(t: Language, kind: str) -> dict[str, str]:
    if kind == "revetment":
        return {
            "S0": t("Intact: no stone has moved."),
            "S1": t("Stones have moved; the filter is still well covered."),
            "S2.1": t("About one layer of stone is left; the filter is nearly uncovered. The time to repair."),
            "S2.2": t("The filter is exposed."),
            "S3": t("The filter is torn or washed out."),
            "S4": t("The subsoil is eroding."),
        }
    if kind == "concrete":
        return {
            "1": t("No damage."),
            "2": t("Cracks or stains; the steel is not affected."),
            "3": t("Spalling or rust; up to about 5 % of the bars is lost."),
            "4": t("Heavy corrosion; about 15 % of the bars is lost, or tendons are affected."),
        }
    earthwork = {
        "1": t("No damage."),
        "2": t("Slight damage to the surface only."),
        "3": t("Cracks or burrows; the crest has settled by about 5 cm."),
        "4": t("Erosion or wet patches; the crest has settled by about 15 cm."),
        "5": t("Heavy damage; the crest has settled by 30 cm or more."),
    }
    return earthwork if kind in ("dike", "dam") else {}
