"""Rijkswaterstaat: the ordered export and the chart download of Waterinfo, and replies of the DDL web service."""

import re
from dataclasses import replace
from datetime import UTC, tzinfo
from typing import Any

import pandas as pd

from dikewatch_service.clock import zone_named
from dikewatch_service.errors import InputError
from dikewatch_service.ingest.producers.base import Hints, Series
from dikewatch_service.ingest.producers.parts import (
    cells_of,
    delimiter_of,
    line_with,
    named_groups,
    parse_json,
    series_from,
    split_line,
    text_frame,
)
from dikewatch_service.ingest.producers.stamps import CENTRAL_EUROPEAN, read_stamps

_EXPORT_HEADER = r"(?=[^\n]*MEETPUNT_IDENTIFICATIE)[^\n]*WAARNEMINGDATUM"
_CHART_HEADER = (
    r"\W*Datum\W+Tijd(?=[^\n]*\bLocatie\b)"
    r"(?: \(NL tijd\)|(?=[^\n]*\bEenheid\b)(?=[^\n]*\bParameter\b)[^\n]*\bMeting\b)"
)
_COMPUTED = re.compile("BRKD|VERW|ASTRO|BEREKEND", re.IGNORECASE)
EXPORT_MARK, CHART_MARK = (rf"(?:[^\n]*\n){{0,5}}?{header}" for header in (_EXPORT_HEADER, _CHART_HEADER))
DDL_MARK = r'\s*\{[\s\S]*?"(?:WaarnemingenLijst|Succesvol)"\s*:'
_NO_VALUE = (999999999, -999999999)
# Rows of one place and quantity that differ in one of these are different series.
_VARIANTS = ("parameter", "datum", "process", "grouping", "unit")
_COLUMNS = ("place", "quantity", *_VARIANTS, "time", "value", "quality")


def read_export(text: str, hints: Hints) -> list[Series]:
    """Times are UTC+1 all year."""
    table, _ = _table(text, _EXPORT_HEADER)
    clock = next(name for name in table.columns if name.startswith("WAARNEMINGTIJD"))
    given = table.reindex(
        columns=["PARAMETER_CODE", "HOEDANIGHEID_CODE", "GROEPERING_CODE", "KWALITEITSOORDEEL_CODE", "PROCESTYPE"],
        fill_value="",
    )
    rows = given.set_axis(["parameter", "datum", "grouping", "quality", "process"], axis=1).assign(
        place=table["MEETPUNT_IDENTIFICATIE"],
        quantity=table["GROOTHEID_CODE"],
        unit=table["EENHEID_CODE"],
        time=table["WAARNEMINGDATUM"] + " " + table[clock],
        value=table["NUMERIEKEWAARDE"],
    )
    if "WAARDEBEPALINGSMETHODE_OMSCHRIJVING" in table:
        method = table["WAARDEBEPALINGSMETHODE_OMSCHRIJVING"].str.casefold()
        rows["process"] = rows["process"].mask(method.str.contains("astronomisch"), "astronomisch")
        rows["process"] = rows["process"].mask(method.str.contains("verwachting|voorspel"), "verwachting")
    return _series(rows, UTC if re.search(r"\((UTC|GMT)\)", clock) else CENTRAL_EUROPEAN, hints)


def read_chart(text: str, hints: Hints) -> list[Series]:
    """Times are Dutch legal time. The later layout names quantity and unit in the heading of each column."""
    table, headings = _table(text, _CHART_HEADER)
    clock = next(name for name in table.columns if name.startswith("TIJD"))
    values = "METING|VERWACHTING|ASTRONOMISCH" if "METING" in table else "(?!DATUM|TIJD|LOCATIE|EXTREMEN|$)"
    found = []
    for column in table.columns[table.columns.str.match(values)]:
        title = "Astronomisch" if column.startswith("ASTRO") else column.capitalize()
        filled = table[table[column] != ""]
        if "METING" not in table:
            title = headings[column]
            unit = re.search(r" in (\S+)$", title)
            filled = filled.assign(PARAMETER=title, EENHEID=unit[1] if unit else "")
        for name, own in named_groups(filled, filled["LOCATIE"] + f"/{title}", ["PARAMETER", "EENHEID"]):
            stamps = read_stamps(own["DATUM"] + " " + own[clock], zone_named("Europe/Amsterdam"), order="dmy")
            series = series_from(name, own["EENHEID"].iloc[0], stamps, own[column], hints, codes=_NO_VALUE)
            about = own["PARAMETER"].iloc[0]
            datum = "NAP" if re.search(r"Normaal Amsterdams Peil|\bNAP\b", about) else None
            found.append(replace(series, measured=not _COMPUTED.search(f"{column} {about}"), datum=datum))
    return found


def read_ddl(text: str, hints: Hints) -> list[Series]:
    """One series is spread over several entries where its instrument or method changed."""
    reply = parse_json(text)
    if reply.get("Succesvol") is False:
        raise InputError(f"this is an error reply, not readings: {reply.get('Foutmelding')}")
    rows: list[list[Any]] = []
    for entry in reply.get("WaarnemingenLijst") or []:
        about = entry["AquoMetadata"]
        quantity, parameter, datum, grouping, unit = (
            (about.get(key) or {}).get("Code")
            for key in ("Grootheid", "Parameter", "Hoedanigheid", "Groepering", "Eenheid")
        )
        shared = [entry["Locatie"]["Code"], quantity, parameter, datum, about.get("ProcesType"), grouping, unit]
        rows += (
            [*shared, each["Tijdstip"], each["Meetwaarde"].get("Waarde_Numeriek"), _quality(each)]
            for each in entry["MetingenLijst"]
        )
    return _series(text_frame(dict(enumerate(rows, 1)), _COLUMNS), CENTRAL_EUROPEAN, hints)


def _quality(reading: dict[str, Any]) -> Any:
    about = reading.get("WaarnemingMetadata") or {}
    # Before 2025 the service gave a list of one code.
    return about.get("Kwaliteitswaardecode") or (about.get("KwaliteitswaardecodeLijst") or [None])[0]


def _table(text: str, header: str) -> tuple[pd.DataFrame, dict[str, str]]:
    """Return the cells under names in capitals without spaces, and the heading of each."""
    lines = text.split("\n")
    start = line_with(lines, header, "the header")
    delimiter = delimiter_of(lines[start])
    headings = split_line(lines[start], delimiter)
    names = [name.upper().replace(" ", "") for name in headings]
    table = cells_of(lines, start + 1, len(names), delimiter).set_axis(names, axis=1)
    return table, dict(zip(names, headings, strict=True))


def _series(rows: pd.DataFrame, zone: tzinfo, hints: Hints) -> list[Series]:
    rows = rows.assign(**{name: rows[name].replace("NVT", "") for name in _VARIANTS})
    found = []
    for name, own in named_groups(rows, rows["place"] + "/" + rows["quantity"], _VARIANTS):
        first, quality = own.iloc[0], own["quality"].str.casefold()
        # A gap is served with the value 0.
        gaps = ("flagged as a gap (" + own["quality"] + ")").where(quality.str.match("99$|hiaat"), "")
        unusual = own["quality"][~quality.isin(["", "0", "00", "normale waarde"]) & (gaps == "")]
        notices = [
            f"{count} values of {name} have the quality '{code}'" for code, count in unusual.value_counts().items()
        ]
        stamps = read_stamps(own["time"], zone, order="dmy")
        series = series_from(
            name, first["unit"], stamps, own["value"], hints, codes=_NO_VALUE, gaps=gaps, notices=notices
        )
        measured = first["process"].casefold() in ("", "meting") and not _COMPUTED.search(first["quantity"])
        found.append(replace(series, measured=measured, datum=first["datum"] or None))
    return found
