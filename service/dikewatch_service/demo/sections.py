"""The generated sections, and their tables in the district file."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np


@dataclass(frozen=True, kw_only=True)
class Canal:
    """Traffic and sample sizes from Sorgatz (2021), table 5; stone sizes from table 7."""

    name: str
    loads: str
    cargo_per_year: int
    leisure_per_year: int
    passages_measured: int
    stone_d50_m: float
    # Generated: the true mean stays in S0 and S1, from which the inspections are drawn.
    stays_years: tuple[float, float]


CANALS = {
    key: Canal(
        name=name,
        loads=loads,
        cargo_per_year=cargo,
        leisure_per_year=leisure,
        passages_measured=measured,
        stone_d50_m=d50_m,
        stays_years=stays,
    )
    for key, name, loads, cargo, leisure, measured, d50_m, stays in (
        ("dek", "Dortmund-Ems Canal", "DEK", 15_000, 1_500, 257, 0.15, (0.01, 9)),
        ("kuk", "Küstenkanal", "KuK", 5_000, 500, 47, 0.15, (0.01, 15)),
        ("sik", "Silokanal", "SiK", 900, 12_000, 174, 0.15, (7, 20)),
        ("wdk", "Wesel-Datteln Canal", "WDK", 25_000, 1_500, 397, 0.18, (2, 12)),
    )
}

# Where km 0 lies, east and north in km, and the heading in radians.
_COURSES = {
    "dek": (0, -10, 0.1),
    "kuk": (-8, 6, 1.3),
    "sik": (-5, 10, 1.9),
    "wdk": (-6, -1, 1.5),
    "river": (-1.5, -2.5, 1.4),
}
_LEG_KM, _MOST_LEGS = 200, 300


@dataclass(frozen=True, kw_only=True)
class DemoSection:
    id: str
    waterway: str
    table: str


def generate_sections(count: int, generator: np.random.Generator) -> list[DemoSection]:
    """Return four revetments to each dike, all with different values. The first dike is the published one."""
    waterways = [*CANALS, "river"]
    sections = []
    for place in range(count):
        waterway, number = waterways[place % 5], place // 5 + 1
        identifier = f"{waterway}-{number:03d}"
        body = _dike(number, generator) if waterway == "river" else _revetment(waterway, number, generator)
        sections.append(DemoSection(id=identifier, waterway=waterway, table=f"[structures.{identifier}]\n{body}"))
    return sections


def district_text(sections: list[DemoSection]) -> str:
    head = Path(__file__).with_name("head.toml").read_text(encoding="utf-8")
    return "\n".join([head, *(section.table for section in sections)])


def geometry_at(waterway: str, km: float, length_km: float, side: float = 0) -> str:
    """Return a generated line beside a gently winding course. No real waterway runs there."""
    east_km, north_km, heading = _COURSES[waterway]
    points = []
    # A long course runs to and fro, so that a national network stays on the map.
    leg, start = divmod(km, _LEG_KM)
    for along in start, start + length_km:
        along = _LEG_KM - along if leg % 2 else along
        aside = 0.6 * math.sin(along / 2) + 0.04 * side + 3 * (leg % _MOST_LEGS)
        east = east_km + along * math.sin(heading) + aside * math.cos(heading)
        north = north_km + along * math.cos(heading) - aside * math.sin(heading)
        points.append([round(7 + east / 68.5, 5), round(52 + north / 111.2, 5)])
    return f"geometry = {points}"


def _law(family: str, mean: float, cov: float) -> str:
    return f'{{ dist = "{family}", mean = {mean:.4g}, cov = {cov:.3g} }}'


def _revetment(waterway: str, number: int, generator: np.random.Generator) -> str:
    canal, km = CANALS[waterway], 10 + 1.5 * ((number - 1) // 2)
    d50_m = canal.stone_d50_m * generator.uniform(0.98, 1.05)
    return f"""name = "{canal.name}, {"left" if number % 2 else "right"} bank, km {km:.1f}"
design = "riprap"
waterway = "{waterway}"
km = {km}
{geometry_at(waterway, km, 0.1, -1 if number % 2 else 1)}
consequence = {{ cost = {1000 * generator.integers(120, 400)} }}
variables.stone_d50_m = {_law("normal", d50_m, 0.012 / d50_m)}
variables.soil_friction_deg = {_law("lognormal", generator.uniform(33, 37), 0.05)}
variables.pore_pressure_parameter_per_m = {_law("lognormal", generator.uniform(0.6, 1.3), 0.3)}
"""


def _dike(number: int, generator: np.random.Generator) -> str:
    km = 0.4 * (number - 1)
    head = f"""name = "River dike, km {km:.1f}{" (published example)" if number == 1 else ""}"
design = "example-dike"
km = {km:.1f}
{geometry_at("river", km, 0.4)}
consequence = {{ cost = {100_000 * generator.integers(20, 90)} }}
"""
    if number == 1:
        return head
    # The third section crosses an old river arm: low, with a thin cover and no foreland.
    old_arm = number == 3
    return f"""{head}variables.crest_m = {20.5 if old_arm else generator.uniform(21.1, 21.7):.3f}
variables.foreland_m = {0 if old_arm else generator.uniform(18, 35):.1f}
variables.cover_thickness_m = {_law("normal", 2.5 if old_arm else generator.uniform(3.6, 5), 0.25)}
variables.body_permeability_m_s = {_law("lognormal", generator.uniform(3e-5, 8.5e-5), 0.5)}
"""
