"""A generated prestressed bridge in which a tendon is found broken, and a lock wall that carbonates."""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from dikewatch_service.demo.sections import geometry_at
from dikewatch_service.demo.showcase import Showcase

_TEXT = """
[structures.lock-bridge]
name = "Road bridge over the lock (generated)"
kind = "concrete"
waterway = "dek"
km = 12.4
{bridge_line}
built = {bridge_built}
inspection_interval_days = 1096
consequence = {{ cost = 40e6 }}

[structures.lock-bridge.variables]
width_m = 5.5
web_width_m = 0.8
height_m = 1.9
section_area_m2 = 2.7
inertia_m4 = 0.92
centroid_m = 0.61
tendon_area_cm2 = 180
tendon_count = 8
tendon_angle_rad = 0.25
variable_moment_knm = {{ dist = "gumbel", mean = 5500, cov = 0.1 }}

[structures.lock-bridge.options]
serviceability_tree = "tendon_stress or decompression"

[structures.lock-bridge.options.nominal]
concrete_strength_mpa = 35
tendon_strength_mpa = 1770
tendon_depth_m = 1.72
prestress_kn = 19500
permanent_moment_knm = 10500

[structures.lock-wall]
name = "Chamber wall of the lock (generated)"
kind = "concrete"
waterway = "dek"
km = 12.3
{wall_line}
built = {wall_built}
inspection_interval_days = 2192
consequence = {{ cost = 25e6 }}
tree = "bending or shear"
renewed = ["backfill_head_m"]

[structures.lock-wall.variables]
width_m = 1
height_m = 1.8
bar_depth_m = 1.72
bar_area_cm2 = 50
bar_diameter_mm = 28
link_area_cm2_per_m = 10
link_diameter_mm = 16
permanent_moment_knm = {{ dist = "normal", mean = 1150, cov = 0.1 }}
permanent_shear_kn = {{ dist = "normal", mean = 340, cov = 0.1 }}
backfill_head_m = {{ dist = "normal", mean = 5, std = 0.3 }}

[structures.lock-wall.options]
exposure = "XC4"
serviceability_tree = "bar_stress or crack_width"
nominal = {{ concrete_strength_mpa = 25, bar_yield_mpa = 500, cover_mm = 50 }}
formulas.variable_moment_knm = "9.81 * backfill_head_m**3 / 6"
formulas.variable_shear_kn = "9.81 * backfill_head_m**2 / 2"

[sensors.lock-backfill]
name = "Standpipe behind the chamber wall (generated)"
structure = "lock-wall"
variable = "backfill_head_m"
learn = false
"""


def showcase(now: datetime, levels: pd.DataFrame, generator: np.random.Generator) -> Showcase:
    def day(days_ago: int) -> str:
        return f"{now - timedelta(days=days_ago):%Y-%m-%d}"

    inspections = [
        (structure, day(days_ago), state)
        for structure, visits in {
            "lock-bridge": ((3300, 1), (2200, 2), (1100, 2), (40, 2)),
            "lock-wall": ((2700, 2), (510, 2)),
        }.items()
        for days_ago, state in visits
    ]
    observations = [
        ("lock-bridge", day(40), "broken_tendons", 1, "Found when a duct was opened at midspan"),
        ("lock-wall", day(510), "carbonation_depth_mm", 19, "Mean of the cores"),
    ]
    cores = [("lock-wall", day(510), "concrete_strength_mpa", round(each, 1)) for each in generator.normal(38, 3, 5)]
    recent = levels["time"].tail(365)
    season = np.cos(2 * np.pi * (pd.to_datetime(recent).dt.day_of_year - 40) / 365.25)
    head_m = 4.3 + 0.5 * season + generator.normal(0, 0.04, len(recent))
    lines = {"bridge_line": geometry_at("dek", 12.4, 0.02), "wall_line": geometry_at("dek", 12.3, 0.1)}
    return Showcase(
        text=_TEXT.format(**lines, bridge_built=now.year - 52, wall_built=now.year - 78),
        records={
            "concrete-inspections": pd.DataFrame(inspections, columns=["structure", "date", "state"]),
            "concrete-findings": pd.DataFrame(observations, columns=["structure", "date", "finding", "value", "note"]),
            "concrete-cores": pd.DataFrame(cores, columns=["structure", "date", "variable", "value"]),
            "concrete-sensors": pd.DataFrame({"series": "lock-backfill", "time": recent, "head_m": head_m.round(2)}),
        },
    )
