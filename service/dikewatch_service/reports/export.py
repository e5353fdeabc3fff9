"""The newest run as CSV, as a workbook and as GeoJSON, with the same columns in each."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from typing import Any

from dikewatch_service.district.load import load_district
from dikewatch_service.district.model import District
from dikewatch_service.errors import InputError
from dikewatch_service.folder import open_database
from dikewatch_service.kinds.reach import REACH, members_of
from dikewatch_service.reports.stored import needed_run, status_with
from dikewatch_service.spreadsheets import DAY, MONEY, PROBABILITY, Sheet, csv_file, workbook_file

_DETAILS = ("branches", "forecast", "warnings", "not_assessed", "assumptions", "serviceability")
_MEANINGS = {
    "status": "ok, signal, limit or unknown. Unknown is not safe: `problem` says why there is no figure.",
    "pf_annual": "Probability of failure per year; beta is its reliability index.",
    "cov": "Sampling error of pf_annual as a share of it. It leaves out errors of the model and of the inputs.",
    "is_upper_bound": "If true, the probability is at most pf_annual.",
    "pf_at_todays_level": "Probability of failure given the water level at the as-of time; not per year.",
    "Branches": "They overlap, so they add up to more than pf_annual. Those of a reach are its sections.",
    "Forecast": "pf_annual in the year that begins so many years ahead, given survival until then, without measures.",
}
_FORMATS = {
    **dict.fromkeys(("pf_annual", "pf_at_todays_level", "standard_error"), PROBABILITY),
    **dict.fromkeys(("beta", "signal_beta", "limit_beta", "serviceability_beta"), "0.00"),
    **dict.fromkeys(("cov", "state_probability", "probability"), "0.0%"),
    "next_inspection": DAY,
    "risk_per_year": MONEY,
}


@dataclass(frozen=True, kw_only=True)
class Exported:
    """A run with its structures as flat rows, and each one's GeoJSON geometry or None."""

    status: Mapping[str, Any]
    rows: list[dict[str, Any]]
    geometries: list[dict[str, Any] | None]

    @property
    def unplaced(self) -> list[str]:
        return [row["id"] for row, geometry in zip(self.rows, self.geometries, strict=True) if geometry is None]


def export(folder: Path, format: str) -> bytes:
    """Return the content of a file in one of the FORMATS."""
    return FORMATS[format](exported(folder))


def exported(folder: Path) -> Exported:
    """Return the newest run. Only the geometry comes from the district file as it is now."""
    with open_database(folder).read() as session:
        status = status_with(session, needed_run(session), _DETAILS)
    if not status["structures"]:
        raise InputError("the newest run has no structures to export")
    district = load_district(folder)
    return Exported(
        status=status,
        rows=[_flat(status, view) for view in status["structures"]],
        geometries=[_geometry(district, view["id"]) for view in status["structures"]],
    )


def _flat(status: Mapping[str, Any], view: Mapping[str, Any]) -> dict[str, Any]:
    states, service = view["state_probabilities"], view["serviceability"] or {}
    state = max(states, key=states.get, default=None)
    return {
        **{key: view[key] for key in ("id", "name", "kind", "waterway", "km", "priority", "status")},
        **{key: view[key] for key in ("pf_annual", "beta", "cov", "is_upper_bound")},
        **{key: view["target"][key] for key in ("signal_beta", "limit_beta")},
        "pf_at_todays_level": view["pf_at_todays_level"],
        "governing_branch": view["governing_branch"],
        "likeliest_state": state,
        "state_probability": states.get(state),
        "serviceability_status": service.get("status"),
        "serviceability_beta": service.get("beta"),
        "next_inspection": date.fromisoformat(view["next_inspection"]),
        "risk_per_year": view.get("risk_per_year"),
        "currency": status["district"]["currency"],
        "problem": view["problem"],
        **{key: " | ".join(view[key] or ()) or None for key in ("warnings", "not_assessed")},
        **{key: status[key] for key in ("as_of", "model_version")},
        "generated": status["district"]["generated"],
    }


def _geometry(district: District, identifier: str) -> dict[str, Any] | None:
    """Return the structure's own place. A reach without one takes its sections' lines, if each has a line."""
    if (structure := district.structures.get(identifier)) is None:
        return None
    if points := structure.section.geometry:
        kind, coordinates = ("LineString", points) if points[1:] else ("Point", points[0])
        return {"type": kind, "coordinates": coordinates}
    if structure.section.kind == REACH:
        lines = [district.structures[name].section.geometry for name in members_of(structure, district.structures)]
        if all(line[1:] for line in lines):
            return {"type": "MultiLineString", "coordinates": lines}
    return None


def _well_known_text(geometry: Mapping[str, Any] | None) -> str | None:
    def written(part: Any) -> str:
        return f"{part[0]!r} {part[1]!r}" if isinstance(part, tuple) else f"({', '.join(map(written, part))})"

    if geometry is None:
        return None
    coordinates = [geometry["coordinates"]] if geometry["type"] == "Point" else geometry["coordinates"]
    return f"{geometry['type'].upper()} {written(coordinates)}"


def _csv(result: Exported) -> bytes:
    pairs = zip(result.rows, result.geometries, strict=True)
    return csv_file([*result.rows[0], "wkt"], ([*row.values(), _well_known_text(geometry)] for row, geometry in pairs))


def _geojson(result: Exported) -> bytes:
    """RFC 7946: WGS 84, longitude first, and a null geometry for a feature without a place."""
    features = [
        {"type": "Feature", "id": row["id"], "geometry": geometry, "properties": row}
        for row, geometry in zip(result.rows, result.geometries, strict=True)
    ]
    collection = {"type": "FeatureCollection", "features": features}
    return json.dumps(collection, ensure_ascii=False, allow_nan=False, default=date.isoformat).encode()


def _workbook(result: Exported) -> bytes:
    status, district = result.status, result.status["district"]
    views = status["structures"]
    forecasts = [[view["id"], *view["forecast"]["pf_annual"]] for view in views if view["forecast"]]
    years = [f"year_{year}" for year in range(max(map(len, forecasts), default=1) - 1)]
    tables: dict[str, tuple[list[str], list[list[object]]]] = {
        "Structures": (list(result.rows[0]), [list(row.values()) for row in result.rows]),
        "Branches": (
            ["id", "branch", "pf_annual", "standard_error"],
            [
                [view["id"], name, branch["pf_annual"], branch["standard_error"]]
                for view in views
                for name, branch in (view["branches"] or {}).items()
            ],
        ),
        "States": (
            ["id", "state", "probability"],
            [[view["id"], *pair] for view in views for pair in view["state_probabilities"].items()],
        ),
        "Forecast": (["id", *years], forecasts),
        "Assumptions": (
            ["id", "assumption"],
            [[view["id"], sentence] for view in views for sentence in view["assumptions"] or ()],
        ),
    }
    formats = _FORMATS | dict.fromkeys(years, PROBABILITY)
    return workbook_file(
        (Sheet(title=title, headings=keys, rows=rows, formats=formats) for title, (keys, rows) in tables.items()),
        [
            ("District", district["name"] + " (generated data)" * district["generated"]),
            ("As of", status["as_of"]),
            ("Run", status["run"]),
            ("Model version", status["model_version"]),
            *_MEANINGS.items(),
        ],
        created=datetime.fromisoformat(status["as_of"]),
    )


FORMATS = {"csv": _csv, "xlsx": _workbook, "geojson": _geojson}
