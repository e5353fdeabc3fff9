"""Bishop's search for the critical circle beside pyslope's, on the same slopes and in CPU time.

Usage: python benchmarks/slope_search.py [REPEATS]. It needs pyslope.
"""

import contextlib
import io
import sys
import time
from collections.abc import Callable

import pyslope

from dikewatch_models.structures.slope.model import Slope, Soil
from dikewatch_models.structures.slope.search import Limits, search
from dikewatch_models.structures.slope.section import layered

# Height, length of the face, and per layer: unit weight, friction angle, cohesion and depth of its underside.
Layers = list[tuple[float, float, float, float]]
SLOPES: dict[str, tuple[float, float, Layers]] = {
    "ACADS 1(a)": (10, 20, [(20, 19.6, 3, 15)]),
    "Arai and Tagyo 1": (20, 30, [(18.82, 15, 41.65, 35)]),
    "Three level layers": (10, 20, [(19, 30, 5, 6), (17, 18, 8, 12), (20, 32, 10, 20)]),
}


def peer(height: float, length: float, layers: Layers) -> pyslope.Slope:
    slope = pyslope.Slope(height=height, angle=None, length=length)
    slope.set_materials(*(pyslope.Material(*layer) for layer in layers))
    slope.update_analysis_options(slices=50, iterations=2500)
    return slope


def theirs(height: float, length: float, layers: Layers) -> float:
    slope = peer(height, length, layers)
    with contextlib.redirect_stderr(io.StringIO()):  # its progress bar
        slope.analyse_slope()
    return float(slope.get_min_FOS())


def ours(height: float, length: float, layers: Layers) -> float:
    margin = 2 * length
    tops = [[[-margin, height], [0, height], [length, 0], [length + margin, 0]]]
    tops += [[[-margin, height - depth], [length + margin, height - depth]] for *_, depth in layers[:-1]]
    soils = tuple(Soil(weight_kn_m3=weight, friction_deg=angle, cohesion_kpa=c) for weight, angle, c, _ in layers)
    slope = Slope(section=layered(tops, height - layers[-1][3]), soils=soils)
    return search(slope, "bishop", Limits(direction=1), {})[0].factor


def timed(function: Callable[..., float], slope: tuple[float, float, Layers], repeats: int) -> tuple[float, float]:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        factor = function(*slope)
        times.append(time.process_time() - start)
    return factor, min(times)


def main(repeats: int) -> None:
    print(f"{'Slope':20}{'pyslope':>9}{'s':>8}{'Dikewatch':>11}{'s':>8}{'Faster':>8}{'Factor':>9}")
    for name, slope in SLOPES.items():
        (other, slow), (own, fast) = (timed(function, slope, repeats) for function in (theirs, ours))
        print(f"{name:20}{other:9.4f}{slow:8.3f}{own:11.4f}{fast:8.3f}{slow / fast:7.0f}x{own / other - 1:+9.2%}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 5)
