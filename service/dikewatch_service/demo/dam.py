"""A generated retention dam with a clay core, its pool record, weekly rounds and a village below it."""

from datetime import datetime
from importlib.resources import files

import numpy as np
import pandas as pd

from dikewatch_service.demo.loads import HISTORY_YEARS
from dikewatch_service.demo.showcase import Showcase

_DAM = "mill-dam"
_NORMAL_M = 108.0


def showcase(now: datetime, levels: pd.DataFrame, generator: np.random.Generator) -> Showcase:
    days = pd.date_range(end=pd.Timestamp(now).tz_localize(None).normalize(), periods=365 * (HISTORY_YEARS + 2))
    pool_m = _NORMAL_M - 0.15 * (1 - np.cos(2 * np.pi * (days.day_of_year.to_numpy() - 60) / 365.25))
    for peak in np.arange(200, len(days) - 60, 365) + generator.integers(-40, 40):
        pool_m += generator.gumbel(0.5, 0.12) * np.exp(-(((np.arange(len(days)) - peak) / 3) ** 2))
    # Four years ago the pool was lowered in a hurry, for work on the outlet.
    pool_m -= np.interp(np.arange(len(days)) - (len(days) - 1500), [0, 3, 10, 40], [0, 1.3, 1.3, 0])
    times, rounds = days.strftime("%Y-%m-%dT00:00Z"), days[-2::-7].strftime("%Y-%m-%d")
    settled_m, notch_cm = generator.normal(0.04, 0.002, 90), generator.normal(4.5, 0.1, 90)
    records = {
        "dam-levels": pd.DataFrame({"series": "mill-pool", "time": times, "level_m": pool_m.round(2)}),
        "dam-crest": pd.DataFrame({"series": "mill-crest", "time": times[-90:], "settlement_m": settled_m.round(4)}),
        "dam-weir": pd.DataFrame({"series": "mill-weir", "time": times[-90:], "head_cm": notch_cm.round(1)}),
        "dam-rounds": pd.DataFrame({"structure": _DAM, "date": rounds, "finding": "little_seepage"}),
        "dam-inspections": pd.DataFrame({"structure": _DAM, "date": days[-100::-365].strftime("%Y-%m-%d"), "state": 2}),
    }
    distance_m = np.sort(generator.uniform(400, 5000, 40))
    village = pd.DataFrame(
        {
            "people": generator.integers(1, 5, 40),
            "people_night": generator.integers(2, 7, 40),
            "depth_m": 4.5 * np.exp(-distance_m / 2500) * generator.uniform(0.6, 1, 40),
            "velocity_m_s": 2.2 * np.exp(-distance_m / 3000),
            "rise_m_h": 6 * np.exp(-distance_m / 1500),
            "arrival_min": distance_m / 60,
        }
    )
    return Showcase(
        text=files("dikewatch_service.demo").joinpath("dam.toml").read_text(encoding="utf-8"),
        records=records,
        files={"generated-mill-village.csv": village.round(2).to_csv(index=False)},
    )
