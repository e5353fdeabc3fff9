"""What single passages add to a waterway: loads where none were measured, and counts where none were imported."""

from collections.abc import Mapping
from datetime import datetime

import numpy as np
import pandas as pd

from dikewatch_models.arrays import FloatArray, floats
from dikewatch_models.structures.ship_loads import bank_loads, canal_flow
from dikewatch_service.district.schema.sites import WaterwaySection
from dikewatch_service.district.schema.sources import CanalSection
from dikewatch_service.update.traffic import untouched

_DAY = pd.Timedelta(days=1)
_LONGEST_LULL = pd.Timedelta(days=7)


def computed_loads(passages: pd.DataFrame, canal: CanalSection | None) -> tuple[dict[str, FloatArray], list[str]]:
    """Return each passage's loads by geometry, NaN where it does not say enough, and warnings for their use."""
    if canal is None or passages.empty:
        return {}, []
    speed, length, beam, draught = (
        floats(passages[name].astype(float)) for name in ("ship_speed_m_s", "length_m", "beam_m", "draught_m")
    )
    ship_area_m2 = np.where(draught < canal.depth_m, beam * draught, np.nan)
    flow = canal_flow(speed_m_s=speed, ship_area_m2=ship_area_m2, area_m2=canal.area_m2, width_m=canal.width_m)
    warnings = []
    if capped := flow.capped.sum():
        warnings.append(f"{capped} passages are too fast for the canal's cross-section; a lower speed is used.")
    if skipped := np.isnan(flow.drawdown_m).sum():
        warnings.append(f"{skipped} passages lack a speed, or a beam and draught that fit the canal, to compute loads.")
    return bank_loads(flow, length_m=length, beam_m=beam, **canal.model_dump()), warnings


def with_counted_passages(
    counts: pd.DataFrame, passages: pd.DataFrame, formats: Mapping[int, str], waterway: WaterwaySection, as_of: datetime
) -> pd.DataFrame:
    """Return the counts, and a count from the passages for each UTC day that no imported count touches.

    Sources (`formats`, by import) may have seen the same ships, so a day takes the highest of them, not their sum.
    A day without a ship counts as none, but after a week of them the recording is taken to have stopped. The first
    and last day of a recording are incomplete and are left out, unless it has no others.
    """
    complete = waterway.counting_line is not None if waterway.count_passages is None else waterway.count_passages
    if not complete or passages.empty:
        return counts
    by_source = passages.groupby([passages["time"].dt.floor("D"), passages["import_id"].map(formats)]).size()
    seen = by_source.groupby(level=0).max()
    recordings = [
        own.asfreq("D", fill_value=0)
        for _, own in seen.groupby((seen.index.to_series().diff() > _LONGEST_LULL).cumsum())
    ]
    daily = pd.concat(own.iloc[1:-1] if len(own) > 2 else own for own in recordings)
    days = pd.DatetimeIndex(daily.index).as_unit("us")
    derived = pd.DataFrame({"time": days, "until": days + _DAY, "ship_class": "", "ships": floats(daily)})
    return pd.concat([counts, derived[untouched(derived, counts) & (derived["until"] <= as_of)]], ignore_index=True)
