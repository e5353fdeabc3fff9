"""Generated water levels, sensor readings, traffic counts and passages."""

from datetime import datetime

import numpy as np
import pandas as pd

from dikewatch_models.probability.joint import JointLaw
from dikewatch_service.demo.sections import CANALS
from dikewatch_service.kinds.revetment_loads import LOAD_CORRELATION, PUBLISHED_LOADS

HISTORY_YEARS = 10
_GAUGE_YEARS = 50
_GAUGE_ZERO_M = 12.0
_FLOOD_LOCATION_M, _FLOOD_SCALE_M = 17.527, 0.466  # the example's law of the annual maximum (Weissmann 2014)


def water_levels(now: datetime, generator: np.random.Generator) -> pd.DataFrame:
    """Return daily levels with one flood each winter. The peaks are evenly spread quantiles of the law, shuffled."""
    days = pd.date_range(f"{now.year - _GAUGE_YEARS}-11-01", pd.Timestamp(now).tz_localize(None), freq="D")
    noise = np.convolve(generator.normal(0, 0.1, len(days) + 29), np.hanning(30), "valid")
    base = np.minimum(14.6 + 0.6 * np.cos(2 * np.pi * (days.day_of_year.to_numpy() - 40) / 365.25) + noise, 17.0)
    levels = base
    exceedance = generator.permutation((np.arange(_GAUGE_YEARS + 1) + 0.5) / (_GAUGE_YEARS + 1))
    for year, peak in enumerate(_FLOOD_LOCATION_M - _FLOOD_SCALE_M * np.log(exceedance)):
        since_peak = np.arange(len(days)) - round(365.25 * year + generator.integers(40, 150))
        levels = np.maximum(levels, base + (peak - base) * np.exp(-((since_peak / 7) ** 2)))
    readings_cm = np.round(100 * (levels - _GAUGE_ZERO_M))
    return pd.DataFrame({"series": "river", "time": days.strftime("%Y-%m-%dT00:00Z"), "level_cm": readings_cm})


def piezometer(levels: pd.DataFrame, generator: np.random.Generator) -> pd.DataFrame:
    """Return two years of heads that follow the river."""
    recent = levels.tail(730)
    head_m = _GAUGE_ZERO_M + recent["level_cm"] / 100 - 0.14 + generator.normal(0, 0.02, len(recent))
    return pd.DataFrame({"series": "toe-piezometer", "time": recent["time"], "head_m": head_m.round(3)})


def traffic_counts(now: datetime, generator: np.random.Generator) -> pd.DataFrame:
    """Return monthly counts around the published yearly traffic; leisure craft come in summer."""
    months = pd.period_range(end=pd.Period(f"{now:%Y-%m}", "M") - 1, periods=12 * HISTORY_YEARS)
    summer = 1 - 0.9 * np.cos(2 * np.pi * (months.month.to_numpy() - 1) / 12)
    return pd.concat(
        pd.DataFrame(
            {
                "waterway": key,
                "period": months.astype(str),
                "ship_class": ship_class,
                "ships": generator.poisson(per_year / 12 * season, len(months)),
            }
        )
        for key, canal in CANALS.items()
        for ship_class, per_year, season in (
            ("cargo", canal.cargo_per_year, 1.0),
            ("leisure", canal.leisure_per_year, summer),
        )
    )


def passages(now: datetime, generator: np.random.Generator) -> pd.DataFrame:
    """Return one measuring campaign per canal, drawn from its published laws."""
    names = ["ship_speed_m_s", "stern_wave_m", "return_current_m_s"]
    campaigns = []
    for key, canal in CANALS.items():
        law = JointLaw(PUBLISHED_LOADS[canal.loads], LOAD_CORRELATION)
        factor = law.cholesky(names)
        assert factor is not None
        scores = factor @ generator.standard_normal((3, canal.passages_measured))
        times = pd.date_range(f"{now.year - HISTORY_YEARS - 1}-06-01", periods=canal.passages_measured, freq="47min")
        loads = {name: law.variables[name].from_normal(row).round(3) for name, row in zip(names, scores, strict=True)}
        campaigns.append(pd.DataFrame({"waterway": key, "time": times.strftime("%Y-%m-%dT%H:%M"), **loads}))
    return pd.concat(campaigns)
