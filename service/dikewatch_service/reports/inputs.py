"""What a run was given: variables with their origin, trees, and the publications behind the methods."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from dikewatch_models.probability.distribution import Distribution
from dikewatch_models.reliability.tree import Tree
from dikewatch_service.district.model import District, StructureModel

# Author and year, title, and what it gives.
_PUBLICATIONS = {
    "dam": ("Berger (2018)", "Sicherheit von Staudämmen. TU Wien", "Embankment dams; loss of life"),
    "floods": ("Coles (2001)", "", "Flood statistics"),
    "chain": ("Jackson (2011)", "", "Damage chains learned from inspections"),
    "concrete": (
        "Schnetgöke (2008)",
        "Zuverlässigkeitsorientierte Systembewertung von Massivbauwerken als Grundlage für die "
        "Bauwerksüberwachung. TU Braunschweig",
        "Concrete structures",
    ),
    "reach": (
        "Schweckendiek et al. (2017)",
        "Handreiking Faalkansanalyse Macrostabiliteit. Deltares",
        "Sliding of layered dikes; length effect",
    ),
    "revetment": ("Sorgatz (2021)", "Zuverlässigkeitsbasierte Deckwerksbemessung. BAW", "Revetments and ship loads"),
    "dike": (
        "Weissmann (2014)",
        "Probabilistische Bewertung der Zuverlässigkeit von Flussdeichen unter hydraulischen und geotechnischen "
        "Gesichtspunkten. KIT",
        "River dikes",
    ),
}


@dataclass(frozen=True, kw_only=True)
class VariableRow:
    name: str
    origin: str
    # None for a variable that only records supply.
    prior: Distribution | None
    # The stored entry of `updated_variables`, if records moved it.
    update: Mapping[str, Any] | None


def variables_of(district: District, structure: StructureModel, view: Mapping[str, Any]) -> list[VariableRow]:
    """Return every variable, the stated ones first."""
    kind, section, priors = structure.kind, structure.section, structure.prior.variables
    updates = view.get("updated_variables") or {}
    waterway = district.file.waterways.get(section.waterway or "")
    site = kind.site_variables(waterway) if waterway else {}
    origins = {
        "stated for the structure": district.file.structures[structure.id].get("variables", {}),
        "from the design": section.variables,
        "from the waterway": site.keys() & waterway.variables.keys() if waterway else (),
        "published loads": site,
        "nominal value, default scatter": section.options.get("nominal", {}),
        "default": {name for name in kind.defaults if kind.shows(name)},
        "preset, or derived from the options": kind.defaults,
        "brought by an event": priors,
        "records alone": updates,
    }
    origin_of: dict[str, str] = {}
    for origin, names in origins.items():
        for name in sorted(names):
            origin_of.setdefault(name, origin)
    return [
        VariableRow(
            name=name,
            origin=origin,
            prior=priors.get(name),
            update=updates.get(name),
        )
        for name, origin in origin_of.items()
        if name in priors or name in updates
    ]


def variables_by_kind(district: District, views: Iterable[Mapping[str, Any]]) -> dict[str, list[dict[str, Any]]]:
    """Return each kind's variables with the span of their means over its structures."""
    found: dict[tuple[str, str], list[VariableRow]] = {}
    for view in views:
        for row in variables_of(district, district.structures[view["id"]], view):
            found.setdefault((view["kind"], row.name), []).append(row)
    kinds: dict[str, list[dict[str, Any]]] = {}
    for (kind, name), rows in sorted(found.items()):
        kinds.setdefault(kind, []).append(
            {
                "name": name,
                "count": len(rows),
                "origins": list(dict.fromkeys(row.origin for row in rows)),
                "families": sorted({row.prior.family for row in rows if row.prior}),
                "priors": [row.prior.mean for row in rows if row.prior],
                "posteriors": [row.update["posterior"]["mean"] for row in rows if row.update],
            }
        )
    return kinds


def settings_of(table: Mapping[str, Any], start: str = "") -> Iterator[tuple[str, Any]]:
    """Yield the entries of nested tables under their dotted keys."""
    for key, value in table.items():
        if isinstance(value, list) and value and all(isinstance(each, dict) for each in value):
            value = dict(enumerate(value, start=1))
        if isinstance(value, dict):
            yield from settings_of(value, f"{start}{key}.")
        else:
            yield f"{start}{key}", value


def tree_text(tree: Tree) -> str:
    """Return the tree as it would be typed, with a line for each named gate."""
    gates = [node for node in reversed(tree.order[:-1]) if node.name and node.inputs]
    return "\n".join([str(tree), *dict.fromkeys(f"{gate.name} = {gate}" for gate in gates)])


def grouped(pairs: Iterable[tuple[str, str]]) -> list[tuple[str, list[str]]]:
    """Return each text with the structures that it holds for, the commonest first."""
    found: dict[str, list[str]] = {}
    for text, structure in pairs:
        found.setdefault(text, []).append(structure)
    return sorted(((text, sorted(names)) for text, names in found.items()), key=lambda each: -len(each[1]))


def publications_of(structures: Iterable[StructureModel], gauges: Mapping[str, Any]) -> list[tuple[str, str, str]]:
    """Return the publications whose methods these structures use."""
    used = set()
    for structure in structures:
        section = structure.section
        uses = {
            section.kind: True,
            "floods": "fit" in gauges.get(section.gauge or "", {}),
            "chain": structure.chain and structure.chain.learn,
        }
        used |= {key for key, used_here in uses.items() if used_here}
        used |= {"reach"} if section.options.get("macrostability") else set()
        used |= {"dam"} if structure.floods else set()
    return [publication for key, publication in _PUBLICATIONS.items() if key in used]
