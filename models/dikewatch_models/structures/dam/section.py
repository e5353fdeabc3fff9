"""A zoned dam under one load case as a slope, and its critical circles. x runs downstream from the upstream toe."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, Literal

import numpy as np

from dikewatch_models.arrays import FloatArray, floats
from dikewatch_models.reliability.derived import with_derived
from dikewatch_models.reliability.formula import Values
from dikewatch_models.reliability.problem import LimitState
from dikewatch_models.structures.dam.loads import VERTICAL_SHARE
from dikewatch_models.structures.dam.seepage import dupuit_heights_m, exit_height_m
from dikewatch_models.structures.slope.limit_state import Sliding
from dikewatch_models.structures.slope.model import Load, Quantity, Slope, Soil, WaterLine
from dikewatch_models.structures.slope.search import Limits, assess, search
from dikewatch_models.structures.slope.section import Section, zoned
from dikewatch_models.structures.slope.surfaces import Surface, packed, unpacked

Side = Literal["upstream", "downstream"]
SlopeMethod = Literal["bishop", "janbu"]
Polygon = tuple[tuple[float, float], ...]
Packed = list[Any]  # a circle as the store keeps it
SOIL_PROPERTIES = ("weight_kn_m3", "friction_deg", "cohesion_kpa")
RISE = "phreatic_rise"

_DIRECTION: Mapping[Side, int] = {"upstream": -1, "downstream": 1}
_LEAST_DEPTH = 0.15  # of the height; a shallower slip is a matter of upkeep
_LINE_POINTS = 7
_RIVAL = 1.2  # a second circle counts if its factor is within this of the lowest


@dataclass(frozen=True)
class _LinePoint:
    """A level of the phreatic line: a share of the pool's depth, which damage moves towards the pool."""

    ground_m: float
    depth_m: float
    share: Quantity
    costly = False

    @property
    def variables(self) -> tuple[str, ...]:
        return (RISE, self.share) if isinstance(self.share, str) else (RISE,)

    def __call__(self, values: Values) -> FloatArray:
        share = values[self.share] if isinstance(self.share, str) else self.share
        return floats(self.ground_m + self.depth_m * (share + values[RISE] * np.maximum(1 - share, 0.0)))


@dataclass(frozen=True, kw_only=True)
class DamSection:
    """A trapezoid of `fill` on a layer of `foundation`, with zones of other soils drawn over them."""

    ground_m: float
    crest_m: float
    crest_width_m: float
    upstream_slope: float
    downstream_slope: float
    foundation_depth_m: float
    groundwater_depth_m: float = 0.0
    drain_length_m: float = 0.0
    zones: tuple[tuple[str, Polygon], ...] = ()
    # By soil; unless all soils of the embankment have one, the seepage is that of a homogeneous dam.
    permeability_m_s: tuple[tuple[str, float], ...] = ()
    # Their x, and the variable that holds their head as a share of the pool's depth.
    piezometers: tuple[tuple[float, str], ...] = ()

    @property
    def height_m(self) -> float:
        return self.crest_m - self.ground_m

    @property
    def corners_m(self) -> tuple[float, float, float]:
        """The x of both edges of the crest, and of the downstream toe."""
        first = self.upstream_slope * self.height_m
        return first, first + self.crest_width_m, first + self.crest_width_m + self.downstream_slope * self.height_m

    @cached_property
    def _polygons(self) -> list[tuple[str, Polygon]]:
        (first, second, toe), ground, crest = self.corners_m, self.ground_m, self.crest_m
        polygons = [("fill", ((0.0, ground), (first, crest), (second, crest), (toe, ground))), *self.zones]
        if self.foundation_depth_m == 0:
            return polygons
        reach, base = 1.5 * self.height_m + 2 * self.foundation_depth_m, ground - self.foundation_depth_m
        return [
            ("foundation", ((-reach, base), (-reach, ground), (toe + reach, ground), (toe + reach, base))),
            *polygons,
        ]

    @property
    def soils(self) -> list[str]:
        return list(dict.fromkeys(name for name, _ in self._polygons))

    @cached_property
    def section(self) -> Section:
        return zoned([(self.soils.index(name), polygon) for name, polygon in self._polygons])

    def for_side(self, side: Side) -> "DamSection":
        """Return the section with the piezometers that bear on this slope.

        A line drawn straight to one beyond the crest would pass too low through the upstream shell.
        """
        last_m = self.corners_m[1 if side == "upstream" else 2]
        return replace(self, piezometers=tuple(each for each in self.piezometers if each[0] <= last_m))

    def phreatic_shares(self, level_m: float) -> list[tuple[float, Quantity]]:
        """Return x and the line's height as a share of the pool's depth, from the water's edge to where it leaves."""
        depth_m, drained = level_m - self.ground_m, self.drain_length_m > 0
        edge, end = self.upstream_slope * depth_m, self.corners_m[2] - self.drain_length_m
        x = np.linspace(edge, max(end, edge + 0.1), 201)
        resistance = np.append(0.0, np.cumsum(np.diff(x) * self._tightness((x[1:] + x[:-1]) / 2, depth_m)))
        exit_m = exit_height_m(
            depth_m=depth_m, distance_m=resistance[-1], slope=None if drained else self.downstream_slope
        )
        last = max(x[-1] - (0.0 if drained else exit_m * self.downstream_slope), edge + 0.05)
        if measured := [(place, name) for place, name in self.piezometers if place > edge]:
            return [(edge, 1.0), *measured, *([(last, exit_m / depth_m)] if last > measured[-1][0] else [])]
        # Equal steps of the fall crowd the points into a core.
        shares = 1 - np.linspace(1, 0, _LINE_POINTS) ** 1.5
        places = np.interp(shares * np.interp(last, x, resistance), resistance, x)
        places = np.unique(np.round([*places, *np.linspace(edge, last, 3)], 3))
        heights = dupuit_heights_m(np.interp(places, x, resistance), depth_m=depth_m, exit_m=exit_m)
        return list(zip(places.tolist(), (heights / depth_m).tolist(), strict=True))

    def _tightness(self, x_m: FloatArray, depth_m: float) -> FloatArray:
        """Return the permeability at the downstream end over that at each x, both at half the pool's depth."""
        tops = floats([self.section.level_m(x_m, layer) for layer in range(len(self.section.soils))])
        layers = (tops > np.minimum(self.ground_m + depth_m / 2, tops[0] - 1e-6)).sum(axis=0) - 1
        known = dict(self.permeability_m_s)
        permeability = floats([known.get(self.soils[soil], np.nan) for soil in self.section.soils])[layers]
        return floats(permeability[-1] / permeability) if np.all(permeability > 0) else np.ones(len(x_m))

    def under(self, pool_m: float, seepage_m: float, horizontal: float, vertical: float) -> "Loaded":
        """Return the slope with open water at one level and the seepage of another."""
        first, second, toe = self.corners_m
        tail_m, depth_m = self.ground_m - self.groundwater_depth_m, seepage_m - self.ground_m
        points: list[tuple[float, Quantity]] = [(0.0, tail_m), (toe, tail_m)]
        rules = {}
        if depth_m > 0.01:
            line = _phreatic_shares(self, seepage_m)
            rules = {f"line {n}": _LinePoint(self.ground_m, depth_m, share) for n, (_, share) in enumerate(line)}
            points = [(x, name) for (x, _), name in zip(line, rules, strict=True)]
            # The line drops into a drain at once; otherwise it runs down the face to the toe.
            end = max(toe - self.drain_length_m + 0.1 * depth_m * bool(self.drain_length_m), line[-1][0] + 0.01)
            points += [(end, self.ground_m), (max(end, toe) + self.height_m, tail_m)]
        slope = Slope(
            section=self.section,
            soils=tuple(
                Soil(
                    weight_kn_m3=f"{name}_weight_kn_m3",
                    friction_deg=f"{name}_friction_deg",
                    cohesion_kpa=f"{name}_cohesion_kpa",
                )
                for name in self.soils
            ),
            water=WaterLine(tuple(points), open_water=((first, pool_m), (first + 0.01, self.section.base_m - 1))),
            loads=(Load(first, second, "crest_load_kpa"),),
            seismic_horizontal=horizontal,
            seismic_vertical=vertical,
        )
        return Loaded(slope, rules)


_phreatic_shares = lru_cache(maxsize=64)(DamSection.phreatic_shares)  # many load cases share a level


@dataclass(frozen=True, eq=False)
class Loaded:
    """A slope, and the rules that give the levels of its phreatic line."""

    slope: Slope
    rules: Mapping[str, LimitState]

    def completed(self, values: Mapping[str, float]) -> Values:
        given = {name: floats(value) for name, value in values.items()}
        return {**given, **{name: rule(given) for name, rule in self.rules.items()}}

    def factor(self, method: SlopeMethod, circle: Surface, values: Mapping[str, float]) -> float:
        return float(assess(self.slope, method, circle, self.completed(values), 60).factor)

    def sliding(self, method: SlopeMethod, circle: Packed) -> LimitState:
        return with_derived(Sliding(self.slope, method, unpacked(circle)), self.rules)


def critical_circles(
    dam: DamSection,
    side: Side,
    method: SlopeMethod,
    levels_m: Sequence[float],
    coefficients: Sequence[float],
    values: Mapping[str, float],
) -> list[list[tuple[Packed, float]]]:
    """Return for each seismic coefficient one or two circles, each with the worse sign of the vertical acceleration.

    The circles are searched under the least and the greatest coefficient; those between choose among them.
    """
    limits = Limits(direction=_DIRECTION[side], least_depth_m=_LEAST_DEPTH * dam.height_m, circles_only=True)
    (pool_m, seepage_m), searched = levels_m, []
    for coefficient in sorted({min(coefficients), max(coefficients)}):
        loaded = dam.under(pool_m, seepage_m, coefficient, VERTICAL_SHARE * coefficient)
        searched.append(
            [packed(each.surface) for each in search(loaded.slope, method, limits, loaded.completed(values))]
        )
    found = []
    for coefficient in coefficients:
        signs = {
            vertical: dam.under(pool_m, seepage_m, coefficient, vertical)
            for vertical in sorted({VERTICAL_SHARE * coefficient * sign + 0.0 for sign in (1, -1)})
        }
        rated = [
            [
                min(
                    (
                        np.nan_to_num(loaded.factor(method, unpacked(circle), values), nan=np.inf),
                        circle,
                        vertical,
                    )
                    for vertical, loaded in signs.items()
                )
                for circle in circles[:3]
            ]
            for circles in searched
        ]
        best = sorted(min(rated, key=min))
        found.append([(circle, vertical) for factor, circle, vertical in best[:2] if factor <= _RIVAL * best[0][0]])
    return found


def safety_factors(
    dam: DamSection,
    loads: tuple[float, float, float, float],
    circle: Packed,
    by_name: Mapping[str, tuple[SlopeMethod, Mapping[str, float]]],
) -> dict[str, Any]:
    """Return the factor on one circle for each pair of method and soil values; None where there is none."""
    loaded = dam.under(*loads)
    factors = {name: loaded.factor(method, unpacked(circle), values) for name, (method, values) in by_name.items()}
    return {name: factor if np.isfinite(factor) and factor > 0 else None for name, factor in factors.items()}
