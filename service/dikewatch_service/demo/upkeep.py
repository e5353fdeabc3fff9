"""Generated inspections, repairs and lab samples."""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from dikewatch_service.clock import YEAR
from dikewatch_service.demo.loads import HISTORY_YEARS
from dikewatch_service.demo.sections import CANALS, DemoSection

_BANK_CLASSES = ("S0", "S1", "S2.1", "S2.2")
_DIKE_GRADES = ("1", "2", "3", "4")
_REPAIR_AFTER = timedelta(days=75)
# The sections that carry the story: the class seen each year, and whether the last finding has been mended.
_STORIES = {
    "dek-003": ((1, 1, 1, 1, 1, 1, 1, 1, 2, 3), False),  # damage left too long
    "kuk-006": ((1, 1, 1, 1, 1, 1, 2, 2, 2, 3), False),
    "river-003": ((1, 1, 1, 1, 2, 2, 2, 2, 3, 3), False),  # burrows in the weak section
    "wdk-002": ((0, 0, 1, 1, 1, 1, 1, 1, 1, 2), False),  # due for repair
    "dek-008": ((1, 1, 1, 1, 1, 1, 1, 1, 1, 2), False),
    "sik-005": ((0, 0, 0, 1, 1, 1, 1, 1, 2, 2), False),
    "dek-005": ((1, 1, 1, 1, 1, 1, 1, 2, 2, 3), True),  # past its limit, then rebuilt
}
STORY_INSPECTED = timedelta(days=100)


def upkeep(sections: list[DemoSection], now: datetime, generator: np.random.Generator) -> dict[str, pd.DataFrame]:
    """Return yearly inspections, and the repairs that followed them."""
    inspections, repairs = [], []
    for section in sections:
        is_dike = section.waterway == "river"
        names = _DIKE_GRADES if is_dike else _BANK_CLASSES
        story, mended = _STORIES.get(section.id, ((), True))
        last = now - (STORY_INSPECTED if story else timedelta(days=int(generator.integers(20, 200))))
        stays = (15, 15, 10) if is_dike else (*CANALS[section.waterway].stays_years, 4)
        state = int(generator.integers(2))
        for year in range(HISTORY_YEARS):
            state = story[year] if story else _a_year_on(state, stays, generator)
            day = last - (HISTORY_YEARS - 1 - year) * YEAR
            inspections.append((section.id, f"{day:%Y-%m-%d}", names[state], "generated"))
            due = year == HISTORY_YEARS - 1 and mended if story else state >= 2
            if due and day + _REPAIR_AFTER < now:
                measure = "Cover restored" if is_dike else "Stone topped up" if state == 2 else "Armour rebuilt"
                cost = 1000 * int(generator.integers(10, 25)) * (6 if is_dike else 1) * (state - 1) ** 2
                repairs.append((section.id, f"{day + _REPAIR_AFTER:%Y-%m-%d}", measure, names[0], cost, "generated"))
                state = 0
    samples = [
        (section.id, f"{now - HISTORY_YEARS * YEAR:%Y-%m-%d}", "cover_friction_deg", round(generator.normal(26, 3), 1))
        for section in sections
        if section.id in ("river-002", "river-004")
        for _ in range(6)
    ]
    return {
        "inspections": pd.DataFrame(inspections, columns=["structure", "date", "state", "note"]),
        "repairs": pd.DataFrame(repairs, columns=["structure", "date", "measure", "state_after", "cost", "note"]),
        "samples": pd.DataFrame(samples, columns=["structure", "date", "variable", "value"]),
    }


def _a_year_on(state: int, stays: tuple[float, ...], generator: np.random.Generator) -> int:
    left = 1.0
    while state < 2 and (left := left - generator.exponential(stays[state])) > 0:
        state += 1
    return state
