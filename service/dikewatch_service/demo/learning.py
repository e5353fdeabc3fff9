"""Four equal dike sections: one without records, and one each that a sensor, samples or a survived flood move."""

from datetime import datetime

import numpy as np
import pandas as pd

from dikewatch_service.demo.sections import geometry_at
from dikewatch_service.demo.showcase import Showcase

_GAUGE_ZERO_M, _GROUND_M = 12.0, 15.0
_TRUE_RESPONSE, _TRUE_COVER_M = 0.74, 5.3
_TEXT = """
[designs.meadow]
kind = "custom"
waterway = "river"
gauge = "river"
length_m = 200
consequence = {{ cost = 2_000_000 }}
renewed = []
events.uplift = "0.9 * cover_m - response * (level_m - {ground})"
variables.cover_m = {{ dist = "lognormal", mean = 4.8, std = 0.75 }}
variables.response = {{ dist = "normal", mean = 0.65, std = 0.1 }}

[structures.meadow-1]
name = "Meadow dike, upper section"
design = "meadow"
km = 5.2
{lines[0]}

[structures.meadow-2]
name = "Meadow dike at the piezometer"
design = "meadow"
km = 5.4
{lines[1]}

[structures.meadow-3]
name = "Meadow dike at the borings"
design = "meadow"
km = 5.6
{lines[2]}
sampling.cover_m = {{ error_std = 0.1, variance_share = 0.25 }}

[structures.meadow-4]
name = "Meadow dike, old section"
design = "meadow"
km = 5.8
{lines[3]}
survived_since = {since}

[sensors.meadow-piezometer]
name = "Piezometer behind the meadow dike (generated)"
structure = "meadow-2"
variable = "response"
reading = "{ground} + response * (level_m - {ground})"
bias_std = 0.05
"""


def showcase(now: datetime, levels: pd.DataFrame, generator: np.random.Generator) -> Showcase:
    recent = levels.tail(1460)
    level_m = _GAUGE_ZERO_M + recent["level_cm"] / 100
    noise = np.convolve(generator.normal(0, 0.01, len(recent) + 14), np.hanning(15), "valid")
    head_m = _GROUND_M + _TRUE_RESPONSE * (level_m - _GROUND_M) + noise
    readings = pd.DataFrame({"series": "meadow-piezometer", "time": recent["time"], "head_m": head_m.round(3)})
    samples = pd.DataFrame(
        {
            "structure": "meadow-3",
            "date": f"{now.year - 2}-05-12",
            "variable": "cover_m",
            "label": [f"boring {number}" for number in range(1, 13)],
            "value": generator.normal(_TRUE_COVER_M, 0.45, 12).round(2),
        }
    )
    lines = [geometry_at("river", km, 0.2) for km in (5.2, 5.4, 5.6, 5.8)]
    return Showcase(
        text=_TEXT.format(ground=_GROUND_M, since=now.year - 49, lines=lines),
        records={"meadow-piezometer": readings, "meadow-borings": samples},
    )
