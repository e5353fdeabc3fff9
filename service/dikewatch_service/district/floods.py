"""The floods that a failure would cause, read from the tables of a hydraulic model."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from dikewatch_models.arrays import FloatArray, floats
from dikewatch_models.reliability.tree import Tree
from dikewatch_models.structures.consequences import SEVERITIES, Places, loss_of_life
from dikewatch_service.district.mistakes import at_key, need_known
from dikewatch_service.district.schema.consequence import FloodSection
from dikewatch_service.errors import InputError
from dikewatch_service.ingest.rows import Rows
from dikewatch_service.ingest.table import read_table

# By method: the deaths by day and by night.
Deaths = Mapping[str, tuple[float, float]]


@dataclass(frozen=True, kw_only=True, eq=False)
class Flood:
    section: FloodSection
    deaths: Deaths | None
    deaths_without_failure: Deaths | None


def floods_from(given: Mapping[str, FloodSection], tree: Tree, folder: Path) -> dict[str, Flood]:
    """Return the floods. Every branch belongs to exactly one, so that no failure is without its consequences."""
    if not given:
        return {}
    named = [branch for each in given.values() for branch in each.branches]
    for branch in named:
        need_known(branch, tree.branches, "branch")
    if len(set(named)) < len(named):
        raise InputError("a branch is named more than once")
    if sum(not each.branches for each in given.values()) != 1:
        raise InputError("exactly one flood must be without branches; it stands for all the others")
    if len({each.places is None for each in given.values()}) > 1:
        raise InputError("give places for every flood or for none")
    floods = {}
    for name, each in given.items():
        with at_key(name):
            floods[name] = Flood(
                section=each,
                deaths=_deaths(folder, each.places, each),
                deaths_without_failure=_deaths(folder, each.places_without_failure, each),
            )
    return floods


def _deaths(folder: Path, name: str | None, flood: FloodSection) -> Deaths | None:
    if name is None:
        return None
    try:
        places = read_places((folder / name).read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}") from None
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    return loss_of_life(places, observed=flood.observed, evacuated_share=flood.evacuated_share)


@lru_cache(maxsize=32)  # the sections of one design share their table
def read_places(content: bytes) -> Places:
    """Read a row per building or area. One bad row refuses the table, since its people would go uncounted."""
    rows = Rows(read_table(content), ZoneInfo("UTC"))

    def column(name: str, most: float, otherwise: FloatArray | float | None = None) -> FloatArray:
        values = rows.numbers(
            rows.need(name) if otherwise is None else rows.column(name), required=otherwise is None, least=0
        )
        rows.hold(values > most, f"{name} is above {most:g}; check the unit")
        return floats(values if otherwise is None else np.where(values.isna(), otherwise, values))

    people, severity = column("people", 1e7), rows.text(rows.column("severity")).str.casefold()
    rows.hold(~severity.isin(["", *SEVERITIES]), "severity must be low, medium or high")
    places = Places(
        people_day=people,
        people_night=column("people_night", 1e7, people),
        depth_m=column("depth_m", 100),
        velocity_m_s=column("velocity_m_s", 50),
        # Where the model gives none, the water rises fast and arrives at once.
        rise_m_h=column("rise_m_h", np.inf, np.inf),
        arrival_min=column("arrival_min", np.inf, 0.0),
        sheltered_share=column("sheltered_share", 1, 0.0),
        severity=floats(severity.map({name: place for place, name in enumerate(SEVERITIES)})),
    )
    if rows.held:
        raise InputError(f"row {min(rows.held)}: {rows.held[min(rows.held)]}")
    if not len(people):
        raise InputError("the table has no rows")
    return places
