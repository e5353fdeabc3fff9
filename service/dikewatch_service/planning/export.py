"""The plan as an iCalendar file and as a workbook. Users' text stays text in both."""

import hashlib
from collections.abc import Mapping, Sequence
from datetime import UTC, date, datetime, timedelta
from typing import Any

from dikewatch_service.planning.basis import Basis
from dikewatch_service.spreadsheets import DAY, MONEY, PROBABILITY, Sheet, workbook_file

Rows = Sequence[Mapping[str, Any]]
_LINE_OCTETS = 75
_ESCAPES = str.maketrans({"\\": "\\\\", ";": "\\;", ",": "\\,", "\n": "\\n"})
_PLACE = ("structure", "name")
_SHEETS = {
    "inspections": ("waterway", "km", *_PLACE, "due", "days", "ships", "rank", "value_of_information", "reason"),
    "measures": ("year", *_PLACE, "measure", "cost", "cost_assumed", "risk_reduction", "pf_after"),
    "past_limit": (*_PLACE, "from_year", "remedy", "remedy_cost"),
    "curve": ("budget", "cost", "risk_reduction", "risk_remaining", "years_past_limit"),
}
_MONEY = {"value_of_information", "cost", "risk_reduction", "remedy_cost", "budget", "risk_remaining"}


def calendar_of(basis: Basis, inspections: Rows) -> bytes:
    """Return an all-day event per inspection (RFC 5545). A structure keeps its UID, so a new export moves it."""
    district = basis.status["district"]
    stamp = datetime.fromisoformat(basis.status["as_of"]).astimezone(UTC)
    lines = ["BEGIN:VCALENDAR", "VERSION:2.0", "PRODID:-//Dikewatch//Inspections//EN"]
    for visit in inspections:
        day, km = date.fromisoformat(visit["due"]), visit["km"]
        identity = hashlib.sha256(repr((district["name"], visit["structure"])).encode()).hexdigest()[:32]
        place = ", ".join(filter(None, [visit["waterway"], None if km is None else f"km {km:.10g}"]))
        about = f"{visit['structure']}, as of {basis.status['as_of'][:10]}: {visit['reason']}."
        lines += [
            "BEGIN:VEVENT",
            f"UID:{identity}@dikewatch",
            f"SEQUENCE:{basis.status['run']}",
            f"DTSTAMP:{stamp:%Y%m%dT%H%M%SZ}",
            f"DTSTART;VALUE=DATE:{day:%Y%m%d}",
            f"DTEND;VALUE=DATE:{day + timedelta(days=1):%Y%m%d}",
            f"SUMMARY:Inspect {_text(visit['name'])}",
            *([f"LOCATION:{_text(place)}"] if place else []),
            f"DESCRIPTION:{_text(about + ' Generated data.' * district['generated'])}",
            "TRANSP:TRANSPARENT",
            "END:VEVENT",
        ]
    return b"".join(map(_folded, [*lines, "END:VCALENDAR"]))


def _text(text: str) -> str:
    return "".join(each if each.isprintable() or each == "\n" else " " for each in text).translate(_ESCAPES)


def _folded(line: str) -> bytes:
    """Return the line in pieces of at most 75 octets, never cut inside a character."""
    rest, pieces = line.encode(), []
    while len(rest) > _LINE_OCTETS:
        piece = rest[:_LINE_OCTETS].decode(errors="ignore").encode()
        pieces.append(piece)
        rest = b" " + rest[len(piece) :]
    return b"\r\n".join([*pieces, rest, b""])


def workbook_of(basis: Basis, plan: Mapping[str, Any]) -> bytes:
    """Return a sheet for each list of the plan, and one with its basis."""
    district = basis.status["district"]
    facts = [
        ("District", district["name"] + " (generated data)" * district["generated"]),
        ("As of", plan["as_of"]),
        ("Budget per year", "no limit" if plan["budget"] is None else plan["budget"]),
        ("Limits first", plan["limits_first"]),
        ("Optimality gap", plan["gap"]),
        *(("Note", note) for note in plan["notes"]),
    ]
    sheets = [_sheet(title, keys, plan) for title, keys in _SHEETS.items()]
    return workbook_file(sheets, facts, created=datetime.fromisoformat(plan["as_of"]))


def _sheet(title: str, keys: Sequence[str], plan: Mapping[str, Any]) -> Sheet:
    headings = {key: _heading(key) + (f" ({plan['currency']})" if key in _MONEY else "") for key in keys}
    codes = {"due": DAY, "pf_after": PROBABILITY, **dict.fromkeys(_MONEY, MONEY)}
    return Sheet(
        title=_heading(title),
        headings=list(headings.values()),
        rows=[[date.fromisoformat(row[key]) if key == "due" else row[key] for key in keys] for row in plan[title]],
        formats={heading: codes[key] for key, heading in headings.items() if key in codes},
    )


def _heading(key: str) -> str:
    return "Failure per year after" if key == "pf_after" else key.replace("_", " ").capitalize()
