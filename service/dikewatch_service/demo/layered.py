"""A layered dike on soft clay, after the example of Schweckendiek et al. (2017), and the reach that it is part of."""

from datetime import datetime

import numpy as np
import pandas as pd

from dikewatch_service.demo.sections import geometry_at
from dikewatch_service.demo.showcase import Showcase

_TEXT = """
# The strengths follow the example of Schweckendiek et al. (2017); the shape and the water are generated.
[structures.soft-soil-dike]
name = "Layered dike on soft clay"
kind = "dike"
waterway = "river"
gauge = "river"
km = 4.8
GEOMETRY
length_m = 300
tree = "overflow or macrostability"
target = { signal_beta = 3.1, limit_beta = 2.6 }
consequence.cost = 12e6

[structures.soft-soil-dike.options.macrostability]
method = "uplift-van"
toes_m = [0, 35]
crest_edges_m = [15, 20]
base_m = 7
aquifer = "deep_sand"
layers = [
    { soil = "dike_sand", top = [[-20, 17], [0, 17], [15, 22], [20, 22], [35, 17], [70, 17]] },
    { soil = "top_clay", top = [[-20, 17], [70, 17]] },
    { soil = "humic_clay", top = [[-20, 15], [70, 15]] },
    { soil = "deep_sand", top = [[-20, 11], [70, 11]] },
]

[structures.soft-soil-dike.variables]
daily_level_m = 16.8
landside_level_m = 16.5
traffic_kpa = 13.3
phreatic_response = 0.5
leakage_length_outer_m = 150
leakage_length_inner_m = { dist = "lognormal", mean = 100, cov = 0.3 }
dike_sand_weight_kn_m3 = 18
dike_sand_saturated_weight_kn_m3 = 20
dike_sand_friction_deg = { dist = "lognormal", mean = 32.5, std = 2.5 }
top_clay_weight_kn_m3 = 15
top_clay_strength_ratio = { dist = "lognormal", mean = 0.3, std = 0.03 }
top_clay_strength_exponent = { dist = "lognormal", mean = 0.9, std = 0.03 }
top_clay_pop_kpa = { dist = "lognormal", mean = 22, std = 9.5 }
top_clay_pop_beside_kpa = { dist = "lognormal", mean = 22, std = 9.5 }
humic_clay_weight_kn_m3 = 14
humic_clay_strength_ratio = { dist = "lognormal", mean = 0.32, std = 0.03 }
humic_clay_strength_exponent = { dist = "lognormal", mean = 0.9, std = 0.03 }
humic_clay_pop_kpa = { dist = "lognormal", mean = 22, std = 9.5 }
humic_clay_pop_beside_kpa = { dist = "lognormal", mean = 22, std = 9.5 }
deep_sand_weight_kn_m3 = 20
deep_sand_friction_deg = { dist = "lognormal", mean = 35, std = 2 }

[structures.polder-reach]
name = "Polder reach"
kind = "reach"
waterway = "river"
options.sections = ["river-012", "soft-soil-dike"]
options.standard.return_period_years = 100
"""


def showcase(now: datetime, levels: pd.DataFrame, generator: np.random.Generator) -> Showcase:
    return Showcase(text=_TEXT.replace("GEOMETRY", geometry_at("river", 4.8, 0.3)))
