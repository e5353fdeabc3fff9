"""Surveyed cross-sections of a bank, and the damage numbers that follow from them."""

import json
from collections.abc import Iterable
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd
from sqlmodel import Session

from dikewatch_db.records import read_records
from dikewatch_db.tables import Repair, SurveyPoint
from dikewatch_models.arrays import floats
from dikewatch_models.errors import ModelError
from dikewatch_models.structures.erosion_profile import NOMINAL_PER_SIEVE_SIZE, damage_numbers
from dikewatch_service.district.model import StructureModel
from dikewatch_service.district.variables import change_from
from dikewatch_service.ingest.delivery import Batch, Context, Reading
from dikewatch_service.ingest.field_records import dated, future_notices
from dikewatch_service.ingest.rows import Rows

_NEEDED = ("stone_d50_m", "slope")


def read_surveys(rows: Rows, context: Context) -> Reading:
    records = dated(rows, context).assign(
        profile=rows.text(rows.column("profile")),
        offset_m=rows.numbers(rows.need("offset_m")),
        height_m=rows.numbers(rows.need("height_m")),
        reference_m=rows.numbers(rows.column("reference_m"), required=False),
    )
    structures = context.district.structures
    named = [name for name in records["structure"].unique() if name in structures]
    unfit = [name for name in named if not set(_NEEDED) <= structures[name].prior.variables.keys()]
    rows.hold(records["structure"].isin(unfit), f"damage numbers need the structure's {' and '.join(_NEEDED)}")
    batch = Batch(model=SurveyPoint, key=("structure", "time", "profile", "offset_m"), rows=records)
    return Reading(batches=[batch], notices=future_notices(records))


def survey_damage(session: Session, structure: StructureModel, as_of: datetime) -> list[dict[str, Any]]:
    """Return S, E, C and L of each profile and survey up to the as-of time.

    A survey is compared with its own `reference_m`, or else with the profile's first survey since the last repair.
    """
    points = read_records(session, SurveyPoint, until=as_of, structure=structure.id)
    repairs = read_records(session, Repair, until=as_of, structure=structure.id)
    baselines: dict[tuple[str, int], pd.DataFrame] = {}
    results = []
    for _, survey in points.sort_values("offset_m").groupby(["time", "profile"]):
        time, profile = survey["time"].iloc[0], survey["profile"].iloc[0]
        before = repairs[repairs["time"] <= time].sort_values(["time", "measure", "changes"])
        baseline = baselines.setdefault((profile, len(before)), survey)
        stated = survey.dropna(subset="reference_m")
        reference = stated.assign(height_m=stated["reference_m"]) if len(stated) else baseline
        result = {
            "time": time.isoformat(),
            "profile": profile,
            "compared_with": "reference_m" if len(stated) else baseline["time"].iloc[0].isoformat(),
            **dict.fromkeys(("S", "E", "C", "L", "remark")),
        }
        try:
            if reference is survey:
                raise ModelError("this survey stands for the undamaged surface")
            result |= _numbers(survey, reference, _medians(structure, before["changes"]))
        except ModelError as error:
            result["remark"] = str(error)
        results.append(result)
    return results


def _medians(structure: StructureModel, changes: Iterable[str]) -> dict[str, float]:
    """Return the bank's variables as the repairs have left them."""
    laws = dict(structure.prior.variables)
    for each in filter(None, changes):
        laws |= {
            name: change_from(given).applied_to(laws[name]) for name, given in json.loads(each).items() if name in laws
        }
    return {name: law.median for name, law in laws.items()}


def _numbers(survey: pd.DataFrame, reference: pd.DataFrame, medians: dict[str, float]) -> dict[str, float | None]:
    if not set(_NEEDED) <= medians.keys():
        raise ModelError(f"damage numbers need the structure's {' and '.join(_NEEDED)}")
    now, then = ((floats(each["offset_m"]), floats(each["height_m"])) for each in (survey, reference))
    offsets = np.union1d(now[0], then[0])
    offsets = offsets[(offsets >= max(now[0][0], then[0][0])) & (offsets <= min(now[0][-1], then[0][-1]))]
    numbers = damage_numbers(
        offset_m=offsets,
        lowering_m=np.round(np.interp(offsets, *then) - np.interp(offsets, *now), 9),
        slope=medians["slope"],
        nominal_diameter_m=NOMINAL_PER_SIEVE_SIZE * medians["stone_d50_m"],
        cover_m=medians.get("armour_thickness_m"),
    )
    return {
        "S": numbers.eroded_area,
        "E": numbers.erosion_depth,
        "C": numbers.remaining_cover,
        "L": numbers.eroded_length,
    }
