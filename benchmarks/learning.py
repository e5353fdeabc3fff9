"""The time that the updates take for a district, in CPU time on one core.

Usage: python benchmarks/learning.py [STRUCTURES]. Half are banks on one canal with 2,000 passages and half are dikes on
one gauge with 50 years of record. One dike in ten has samples and survived floods, and one in a hundred a piezometer.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import sys
import tempfile
import time
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd

from dikewatch_service.demo.loads import water_levels
from dikewatch_service.district.load import load_district
from dikewatch_service.folder import open_database
from dikewatch_service.ingest.delivery import Options
from dikewatch_service.ingest.importer import import_file
from dikewatch_service.update.snapshot import take_snapshot

NOW = datetime(2026, 1, 1, tzinfo=UTC)
HEAD = """
[gauges.river]
zero_m = 12
[waterways.canal]
published_loads = "WDK"
ships_per_year = 20000
[designs.bank]
kind = "revetment"
waterway = "canal"
variables.stone_d50_m = 0.18
[designs.dike]
kind = "custom"
gauge = "river"
renewed = []
events.uplift = "cover_m - response * (level_m - 15)"
variables.cover_m = { dist = "lognormal", mean = 3.8, std = 0.6 }
variables.response = { dist = "normal", mean = 0.65, std = 0.1 }
"""
SENSOR = """
[sensors.tube-{0}]
structure = "dike-{0}"
variable = "response"
reading = "response * (level_m - 15)"
bias_std = 0.05
"""


def build(folder: Path, pairs: int) -> None:
    generator, text = np.random.default_rng(1), HEAD
    for number in range(pairs):
        text += f'[structures.bank-{number}]\ndesign = "bank"\n[structures.dike-{number}]\ndesign = "dike"\n'
        text += f"level_offset_m = {number / pairs:.3f}\n" + "survived_since = 1980\n" * (number % 10 == 0)
        text += SENSOR.format(number) * (number % 100 == 0)
    (folder / "district.toml").write_text(text)
    levels = water_levels(NOW, generator)
    recent, sampled = levels.tail(730), np.repeat([f"dike-{number}" for number in range(0, pairs, 10)], 5)
    heads = (
        pd.DataFrame(
            {
                "series": f"tube-{number}",
                "time": recent["time"],
                "head_m": 0.7 * (recent["level_cm"] / 100 - 3 + number / pairs) + generator.normal(0, 0.03, 730),
            }
        )
        for number in range(0, pairs, 100)
    )
    passages = {
        "waterway": "canal",
        "time": pd.date_range("2025-01-01", periods=2000, freq="h").strftime("%Y-%m-%dT%H:%MZ"),
        "ship_speed_m_s": generator.normal(2.8, 0.4, 2000),
        "stern_wave_m": generator.lognormal(-1.5, 0.35, 2000),
    }
    samples = {
        "structure": sampled,
        "date": "2024-05-01",
        "variable": "cover_m",
        "value": generator.normal(4, 0.3, len(sampled)),
    }
    district, database = load_district(folder), open_database(folder)
    for number, table in enumerate((levels, pd.concat(heads), pd.DataFrame(passages), pd.DataFrame(samples))):
        table.to_csv(path := folder / f"{number}.csv", index=False)
        import_file(district, database, path, Options(), author="benchmark")


def main(count: int) -> None:
    with tempfile.TemporaryDirectory() as name:
        build(folder := Path(name), count // 2)
        district = load_district(folder)
        with open_database(folder).read() as session:
            start = time.process_time()
            snapshot = take_snapshot(session, district, NOW)
            seconds = time.process_time() - start
    inputs = snapshot.inputs.values()
    print("structures  updated  with survived floods  sensors  unknown  seconds")
    updated, survived, unknown = np.sum(
        [list(map(bool, (each.sources, each.past, each.problem))) for each in inputs], 0
    )
    print(f"{len(inputs):10}  {updated:7}  {survived:20}  {len(snapshot.trends):7}  {unknown:7}  {seconds:7.2f}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 10_000)
