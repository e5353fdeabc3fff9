"""The US Geological Survey: RDB tables, WaterML as JSON, and the OGC API's GeoJSON."""

import re

import pandas as pd

from dikewatch_service.ingest.producers.base import Hints, Series
from dikewatch_service.ingest.producers.parts import (
    cells_of,
    named_groups,
    parse_json,
    series_from,
    split_line,
    text_frame,
)
from dikewatch_service.ingest.producers.stamps import Stamps, read_stamps, stated_zone

RDB_MARK = r'(?:[ \t]*(?:"?#[^\n]*)?\n)*+agency_cd\tsite_no\t[^\n]*(?:datetime|peak_dt)'
WATERML_MARK = r'\s*\{[\s\S]*?(?:timeSeriesResponseType|"timeSeries"\s*:\s*\[\s*\{\s*"(?:sourceInfo|name)")'
OGC_MARK = r'\s*\{(?=[\s\S]*?"features"\s*:)(?=[\s\S]*?"monitoring_location_id"\s*:)[\s\S]*?"value"\s*:'
_NO_VALUE = (-999999,)
_PARAMETER_UNITS = {
    **dict.fromkeys(("00062", "00065", "62610", "62611", "62614", "62615", "62619", "62620", "63160", "72019"), "ft"),
    **dict.fromkeys(("00060", "00061", "72137"), "ft3/s"),
    **{"00010": "degC", "00020": "degC", "00011": "degF", "00021": "degF", "00045": "in"},
}
# Each column of a peak file with the column of its date.
_PEAK_COLUMNS = (("peak_va", "peak_dt", "ft3/s"), ("gage_ht", "peak_dt", "ft"), ("ag_gage_ht", "ag_dt", "ft"))


def read_rdb(text: str, hints: Hints) -> list[Series]:
    """A file has one table for each site, or for peaks one for all. Under a header stands a row of widths."""
    lines = text.split("\n")
    # The unit ends a parameter's description: "#  69928  00065  Gage height, feet (Mean)".
    described = re.findall(r"^#\s+\d+\s+(\d{5})\s.*,\s*([^,(\n]+)", text, re.MULTILINE)
    units = dict(described) | _PARAMETER_UNITS
    lines = ["" if re.match(r'"?#|\d+[sdn]\t', line) else line for line in lines]
    starts = [place for place, line in enumerate(lines) if line.startswith("agency_cd\t")]
    sites: list[tuple[str, pd.DataFrame]] = []
    for start, end in zip(starts, [*starts[1:], len(lines)], strict=True):
        names = split_line(lines[start], "\t")
        table = cells_of(lines, start + 1, len(names), "\t", end).set_axis(names, axis=1)
        sites += ((str(site), own) for site, own in table.groupby("site_no", sort=False))
    found = []
    for site, table in sites:
        prefix = f"{site}/" if len(sites) > 1 else ""
        if "peak_dt" in table:
            for column, day, unit in _PEAK_COLUMNS:
                if column in table and (table[column] != "").any():
                    # Of a historic flood, the day or the month may be unknown.
                    stamps = read_stamps(table[day].str.replace("-00", "-01"), hints.zone)
                    found.append(series_from(prefix + column, unit, stamps, table[column], hints))
            continue
        stamps = _rdb_stamps(table, hints)
        for column in table.columns:
            if parameter := re.fullmatch(r"\d+_(\d{5})(?:_\d{5})?", column):
                texts, unit = table[column], units.get(parameter[1], "")
                # A word such as Ice or Eqp stands where there is no value.
                gaps = ("no value (" + texts + ")").where(texts.str.fullmatch(r"[A-Za-z*]{2,4}"), "")
                found.append(series_from(prefix + column, unit, stamps, texts, hints, codes=_NO_VALUE, gaps=gaps))
    return found


def _rdb_stamps(table: pd.DataFrame, hints: Hints) -> Stamps:
    if "tz_cd" not in table:
        return read_stamps(table["datetime"], hints.zone)
    parts = [
        read_stamps(own["datetime"], stated_zone(str(code)) if code else hints.zone)
        for code, own in table.groupby("tz_cd")
    ]
    problems = {row: reason for part in parts for row, reason in part.problems.items()}
    return Stamps(pd.concat(part.times for part in parts).sort_index(), problems)


def read_waterml(text: str, hints: Hints) -> list[Series]:
    """A series has one list of values for each of its instruments."""
    found, count = [], 0
    for entry in parse_json(text)["value"]["timeSeries"]:
        variable, filled = entry["variable"], [block for block in entry["values"] if block["value"]]
        codes = [float(variable.get("noDataValue") or _NO_VALUE[0])]
        for block in filled:
            name = entry["name"] + (f":{block['method'][0]['methodID']}" if len(filled) > 1 else "")
            readings = enumerate(block["value"], count + 1)
            rows = text_frame({number: (each["dateTime"], each["value"]) for number, each in readings}, "tv")
            count += len(rows)
            stamps = read_stamps(rows["t"], hints.zone)
            found.append(series_from(name, variable["unit"]["unitCode"], stamps, rows["v"], hints, codes=codes))
    return found


def read_ogc(text: str, hints: Hints) -> list[Series]:
    """One feature for each value, in no particular order."""
    variants = ("statistic_id", "time_series_id", "unit_of_measure")
    keys = ("monitoring_location_id", "parameter_code", "time", "value", *variants)
    features = enumerate(parse_json(text)["features"], 1)
    rows = text_frame({number: [each["properties"].get(key) for key in keys] for number, each in features}, keys)
    return [
        series_from(
            name,
            own["unit_of_measure"].iloc[0],
            read_stamps(own["time"], hints.zone),
            own["value"],
            hints,
            codes=_NO_VALUE,
        )
        for name, own in named_groups(rows, rows["monitoring_location_id"] + "/" + rows["parameter_code"], variants)
    ]
