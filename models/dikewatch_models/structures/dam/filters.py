"""Suffosion and filter criteria from grading curves (Berger 2018, sections 5.8.1 to 5.8.4).

The criteria disagree on real soils, so each gives its own verdict and none is combined with another.
"""

import math
from dataclasses import dataclass

import numpy as np

from dikewatch_models.arrays import floats
from dikewatch_models.errors import ModelError

_GRAVITY_M_S2 = 9.81
_VISCOSITY_M2_S = 1.3e-6  # water at 10 degrees
_FINES_MM, _GRAVEL_MM = 0.075, 4.75
FLOW_ANGLES_DEG = {"down": 0.0, "level": 90.0, "up": 180.0}


@dataclass(frozen=True)
class Grading:
    """A grading curve, straight in the logarithm of the size. What lies beyond its ends is NaN."""

    size_mm: tuple[float, ...]
    passing_percent: tuple[float, ...]

    def __post_init__(self) -> None:
        sizes, passing = floats(self.size_mm), floats(self.passing_percent)
        if len(sizes) != len(passing) or len(sizes) < 2:
            raise ModelError("size_mm and passing_percent need the same number of values, two or more")
        if sizes[0] <= 0 or np.any(np.diff(sizes) <= 0) or np.any(np.diff(passing) < 0):
            raise ModelError("size_mm must rise from above 0, and passing_percent must not fall")
        if passing[0] < 0 or not 1 < passing[-1] <= 100:
            raise ModelError("passing_percent runs from 0 to 100")

    def d(self, percent: float) -> float:
        """Return the smallest size, in mm, that this share of the soil passes."""
        passing = self.passing_percent
        if not passing[0] <= percent <= passing[-1]:
            return math.nan
        upper = int(np.searchsorted(passing, percent))
        piece = slice(max(upper - 1, 0), upper + 1)
        return math.exp(np.interp(percent, passing[piece], np.log(self.size_mm[piece])))

    def passing(self, size_mm: float) -> float:
        """Return the percentage finer than this size."""
        passing = self.passing_percent
        below, above = (end if end == known else math.nan for end, known in ((passing[0], 0), (passing[-1], 100)))
        return float(np.interp(math.log(size_mm), np.log(self.size_mm), passing, left=below, right=above))

    @property
    def uniformity(self) -> float:
        return self.d(60) / self.d(10)


@dataclass(frozen=True, kw_only=True)
class Soil:
    """A grading with what the hydraulic criteria need; NaN where it is not known."""

    grading: Grading
    dry_density_kg_m3: float = math.nan
    grain_density_kg_m3: float = 2650.0
    permeability_m_s: float = math.nan
    gradient: float = math.nan
    flow: str = "level"
    dispersive: bool = False

    @property
    def porosity(self) -> float:
        return 1 - self.dry_density_kg_m3 / self.grain_density_kg_m3

    @property
    def void_ratio(self) -> float:
        return self.porosity / (1 - self.porosity)

    @property
    def mobile_grain_mm(self) -> float:
        """The largest grain that fits the pores: 0.6 of the pore diameter (eq. 5.45)."""
        return float(0.27 * self.grading.uniformity ** (1 / 6) * self.void_ratio * self.grading.d(17))


@dataclass(frozen=True)
class Verdict:
    """One criterion. The value, the limit and the verdict are None where the data do not reach."""

    criterion: str
    rule: str
    value: float | None
    limit: float | None
    met: bool | None
    holds_for: str


def _verdict(criterion: str, quantity: str, value: float, sign: str, limit: float, holds_for: str) -> Verdict:
    rule = f"{quantity} {sign} limit"
    if not math.isfinite(value + limit):
        return Verdict(criterion, rule, None, None, None, holds_for)
    met = {"<": value < limit, "<=": value <= limit, ">": value > limit, ">=": value >= limit}[sign]
    return Verdict(criterion, rule, float(value), float(limit), bool(met), holds_for)


def busch_gradient(soil: Soil) -> float:
    """Return the gradient at which suffosion starts in a continuously graded soil (eq. 5.48)."""
    packing = 0.82 - 1.8 * soil.porosity + 0.0062 * (soil.grading.uniformity - 5)
    direction = math.sin(math.radians(30 + FLOW_ANGLES_DEG[soil.flow] / 8))
    drag = (
        soil.porosity * _GRAVITY_M_S2 * (soil.mobile_grain_mm / 1000) ** 2 / (_VISCOSITY_M2_S * soil.permeability_m_s)
    )
    return 0.6 * (soil.dry_density_kg_m3 / 1000 - 1) * packing * direction * math.sqrt(drag)


def istomina_gradient(uniformity: float) -> float:
    """Return the allowed upward gradient; the lower end of Istomina's 0.3 to 0.4 for uniform soils."""
    return math.nan if math.isnan(uniformity) else 0.3 if uniformity < 10 else 0.2 if uniformity <= 20 else 0.1


def kenney_lau_ratio(grading: Grading) -> float:
    """Return the least H / F over the grains that can be loose: the finest 20 %, or 30 % of a narrow grading."""
    largest = grading.d(30 if grading.uniformity < 3 else 20)
    if math.isnan(largest):
        return math.nan
    # Between these sizes both shares are straight in log d, so their ratio has no minimum there.
    corners = [size / part for size in grading.size_mm for part in (1, 4)]
    sizes = [size for size in (*corners, largest) if size <= largest and grading.passing(size) > 0]
    return float(np.min([grading.passing(4 * size) / grading.passing(size) - 1 for size in sizes]))


def largest_filter_d15_mm(base: Soil, *, after_fell: bool) -> float:
    """Return the limit of Sherard and Dunnigan (tables 5.4, 5.5) or of Fell (5.6, 5.7) on the regraded base."""
    sand_share = base.grading.passing(_GRAVEL_MM) / 100
    if not sand_share > 0:  # pure gravel cannot be regraded
        return 4 * base.grading.d(85) if sand_share == 0 else math.nan
    fines, d85 = base.grading.passing(_FINES_MM) / sand_share, base.grading.d(85 * sand_share)
    silty, dispersive = 35 if after_fell else 40, after_fell and base.dispersive
    if math.isnan(fines + d85):
        return math.nan
    if fines > 85:
        return max((6 if dispersive else 9) * d85, 0.2)
    if fines >= silty:
        return 0.5 if dispersive else 0.7
    if fines < 15:
        return 4 * (d85 if after_fell else base.grading.d(85))
    return (silty - fines) / (silty - 15) * (max(4 * d85, 0.7) - 0.7) + 0.7


def suffosion_verdicts(soil: Soil) -> list[Verdict]:
    """Return whether a soil keeps its own fines."""
    grading, factor = soil.grading, "critical gradient / gradient"
    istomina = istomina_gradient(grading.uniformity)
    return [
        _verdict("Ziems", "d3 / mobile grain", grading.d(3) / soil.mobile_grain_mm, ">=", 1.5, "no gap in the grading"),
        _verdict("Kenney and Lau", "least H / F", kenney_lau_ratio(grading), ">", 1, "cohesionless soil"),
        _verdict("Busch", factor, busch_gradient(soil) / soil.gradient, ">=", 2, "no gap in the grading"),
        _verdict("Istomina", factor, istomina / soil.gradient, ">=", 2, "upward flow out of gap-graded soil"),
    ]


def filter_verdicts(base: Soil, filter_soil: Soil) -> list[Verdict]:
    """Return whether a filter holds back a base soil, and drains it."""
    b, f = base.grading.d, filter_soil.grading.d
    ziems = (b(3) + base.mobile_grain_mm) / (2 * filter_soil.mobile_grain_mm)
    sherard, fell = (largest_filter_d15_mm(base, after_fell=each) for each in (False, True))
    unsegregated = math.nan if math.isnan(f(10)) else (20, 25, 30, 40, 50, 60)[np.digitize(f(10), [0.5, 1, 2, 5, 10])]
    uniform, loose, any_soil = "uniformity below 2", "cohesionless base", "any base"
    verdicts = [
        _verdict("Terzaghi, retention", "d15F / d85B", f(15) / b(85), "<", 4, uniform),
        _verdict("Terzaghi, permeability", "d15F / d15B", f(15) / b(15), ">", 4, uniform),
        _verdict("Sherard and Dunnigan", "d15F in mm", f(15), "<=", sherard, any_soil),
        _verdict("Fell, retention", "d15F in mm", f(15), "<=", fell, any_soil),
        _verdict("Fell, permeability", "d15F in mm", f(15), ">=", float(np.maximum(4 * b(15), 0.1)), any_soil),
        _verdict("Fell, fines", "filter's fines in %", filter_soil.grading.passing(_FINES_MM), "<=", 5, any_soil),
        _verdict("Segregation", "d90F in mm", f(90), "<=", unsegregated, any_soil),
        _verdict("Kenney and Lau, d5", "d5F in mm", f(5), "<", 4 * b(50), loose),
        _verdict("Kenney and Lau, d15", "d15F in mm", f(15), "<", 5 * b(50), loose),
        _verdict("Lafleur", "d15F / d20B", f(15) / b(20), "<", 4, "broad, cohesionless base, concave upward"),
        _verdict("Ziems, contact", "mean loose base grain / mobile grain", ziems, ">=", 1.5, "no gap in the gradings"),
    ]
    if base.flow == "up":
        heave = (1 - base.porosity) * (base.grain_density_kg_m3 / 1000 - 1) / base.gradient
        verdicts.append(_verdict("Heave", "critical gradient / gradient", heave, ">=", 1.5, "coarse over fine soil"))
    return verdicts
