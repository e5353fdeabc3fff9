"""Forms of each format that the real samples do not show, written for these tests."""

import json
import re
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dikewatch_service.errors import InputError
from dikewatch_service.ingest.producers import read_producer_file

MANUAL = (Path(__file__).parents[2] / "docs/formats.md").read_text(encoding="utf-8")
EXAMPLES = dict(re.findall(r"^### (.+)\n(?:(?!###).*\n)*?```\w*\n((?:.*\n)*?)```", MANUAL, re.MULTILINE))
DIVER = "Data file for DataLogger.\n[Logger settings]\n  Instrument number       =   UTC-3.5\n"
END = "END OF DATA FILE OF DATALOGGER FOR WINDOWS\n"


def read(text, encoding="utf-8", **options):
    return read_producer_file(text.encode(encoding), district_zone=ZoneInfo("Europe/Berlin"), **options)


def contents(text, *arguments, **options):
    return {
        series.name: (series.unit, [(f"{time:%Y-%m-%d %H:%M:%S}", value) for time, value in series.readings.to_numpy()])
        for series in read(text, *arguments, **options).series
    }


@pytest.mark.parametrize("name", EXAMPLES)
def test_each_example_of_the_manual_is_its_format_in_any_encoding(name):
    text = EXAMPLES[name]
    file = read(text)
    assert file.format == name
    assert f"{file.series[0].readings['time'].iloc[0]:%Y-%m-%d %H:%M}" == "2025-03-14 11:00"
    assert not any(series.unreadable for series in file.series)
    for encoding, line_end in (("utf-8-sig", "\r\n"), ("cp1252", "\r"), ("utf-16", "\n")):
        assert contents(text.replace("\n", line_end), encoding) == contents(text)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    st.sampled_from(sorted(EXAMPLES)),
    st.floats(0, 1),
    st.integers(0, 400),
    st.text('0129-.,;:"\n\t <>[]{}e', max_size=6),
)
def test_a_damaged_file_is_read_or_refused_with_a_message(name, where, cut, inserted):
    text, place = EXAMPLES[name], int(where * len(EXAMPLES[name]))
    try:
        file = read(text[:place] + inserted + text[place + cut :])
    except InputError as error:
        assert name in str(error) or "Diver" in str(error)
    else:
        assert all(series.readings.notna().all(axis=None) for series in (file.series if file else ()))


def test_zrxp_with_blocks_another_layout_and_short_stamps():
    text = (
        "## export\n#SANR1;*;CNAMEW;*;CUNITcm;*;TZEtc/GMT-2;*;\n#LAYOUT(timestamp,status,value);*;\n"
        "202501011200 200 310\n202501011215 255 -777\n"
        "#SANR2|*|CNAMEW|*|CUNITm|*|\n#SANR3|*|CNAMEW|*|CUNITmm|*|RINVAL-1|*|\n20250101240000\t1500\n20250102 -1\n"
    )
    assert contents(text) == {
        "1/W": ("m", [("2025-01-01 10:00:00", 3.1)]),
        "3/W": ("m", [("2025-01-01 22:00:00", 1.5)]),
    }


def test_a_zone_comes_from_the_file_then_the_option_then_the_district():
    bare, stated = "#REXCHANGEa|*|CUNITm|*|\n20250701120000 1\n", "#TZUTC|*|CNAMEa|*|CUNITm|*|\n20250701120000 1\n"
    cases = [contents(stated, timezone="Asia/Tokyo"), contents(bare, timezone="Asia/Tokyo"), contents(bare)]
    assert [each["a"][1][0][0][11:13] for each in cases] == ["12", "03", "10"]


def test_a_logger_that_ignores_summer_time_is_pointed_out():
    rows = "".join(f'"2025-03-30 0{hour}:30:00",1,2\n' for hour in (1, 2, 3))
    (series,) = read(f'"TOA5","x"\n"TIMESTAMP","RECORD","h"\n"TS","RN","m"\n"","","Smp"\n{rows}').series
    assert list(series.unreadable) == [6]
    assert "--timezone" in series.notices[0]


def test_rdb_with_two_sites_ice_and_a_described_unit():
    head = "agency_cd\tsite_no\tdatetime\ttz_cd\t7_{0}\t7_{0}_cd\n5s\t15s\t20d\t6s\t14n\t10s\n"
    text = (
        "#   7   30207   Gage height, above datum, meters\n"
        + head.format("30207")
        + "USGS\t01\t2025-11-02 01:30\tCDT\t1.5\tP\nUSGS\t01\t2025-11-02 01:30\tCST\t1.6\tP\n#\n"
        + head.format("00065")
        + "USGS\t02\t2025-11-02 01:30\tPST\tIce\tP\n"
    )
    assert contents(text) == {
        "01/7_30207": ("m", [("2025-11-02 06:30:00", 1.5), ("2025-11-02 07:30:00", 1.6)]),
        "02/7_00065": ("m", []),
    }
    assert read(text).series[1].missing == {9: "no value (Ice)"}


def test_ddl_entries_of_one_series_are_joined_and_others_kept_apart():
    def entry(process, datum, time, code):
        about = {"Grootheid": {"Code": "WATHTE"}, "Eenheid": {"Code": "cm"}, "Hoedanigheid": {"Code": datum}}
        reading = {"Tijdstip": f"2025-01-01T0{time}:00:00.000+01:00", "Meetwaarde": {"Waarde_Numeriek": 0.0}}
        reading["WaarnemingMetadata"] = {"KwaliteitswaardecodeLijst": [code]}
        return {"AquoMetadata": {**about, "ProcesType": process}, "Locatie": {"Code": "x"}, "MetingenLijst": [reading]}

    entries = [
        ("meting", "NAP", 1, "00"),
        ("verwachting", "NAP", 2, "00"),
        ("meting", "NAP", 3, "99"),
        ("meting", "MSL", 4, None),
    ]
    file = read(json.dumps({"WaarnemingenLijst": [entry(*each) for each in entries]}))
    assert [(each.name, each.measured, len(each.readings), len(each.missing)) for each in file.series] == [
        ("x/WATHTE/NAP/meting", True, 1, 1),
        ("x/WATHTE/NAP/verwachting", False, 1, 0),
        ("x/WATHTE/MSL/meting", True, 1, 0),
    ]


def test_pegelonline_values_that_are_no_whole_centimetres_need_a_unit():
    text = '[{"timestamp": "2025-01-01T01:00:00+01:00", "value": 56.03}]'
    with pytest.raises(InputError, match="--unit m"):
        read(text)
    assert contents(text, unit="m") == {"W": ("m", [("2025-01-01 00:00:00", 56.03)])}


def test_a_unit_that_contradicts_the_file_is_refused():
    with pytest.raises(InputError, match="contradicts"):
        read(EXAMPLES["ZRXP"], unit="ft")


def test_a_diver_export_with_decimal_commas_and_a_fractional_zone():
    text = DIVER + "Datum/tijd;Druk[cm];Temperatuur[°C]\n2025/01/01 00:00:00;1000,0;\n" + END
    assert contents(text) == {"DRUK": ("Pa", [("2025-01-01 03:30:00", 98066.5)]), "TEMPERATUUR": ("degC", [])}


def test_a_mon_row_without_its_first_value_does_not_shift_the_second():
    text = EXAMPLES["Diver MON"].replace("END", "2025/03/14 13:00:00.0" + " " * 21 + "8.30\nEND")
    pressure, temperature = read(text).series
    assert (len(pressure.readings), len(pressure.missing), temperature.readings["value"].iloc[-1]) == (1, 1, 8.3)
    with pytest.raises(InputError, match="closing line"):
        read(text.replace(END, ""))


def test_an_old_solinst_export_with_tenths_of_seconds():
    head = "Serial Number\n\t1\nChannel 1\n\tIdentification\n\t\tLEVEL\n\tOffset\n\t\t0.00   cm\n"
    head += "TEMPERATURE\n\tUnit\n\t\tDeg C\n"
    level, temperature = read(head + ",Date,Time,100 ms,LEVEL,TEMPERATURE\n1,2025-01-01,01:00:00,5,314.0,8.5\n").series
    assert (level.readings["value"].item(), level.readings["time"].item().microsecond) == (3.14, 500_000)
    assert temperature.unit == "degC"


@pytest.mark.parametrize(
    "text",
    [
        '"Plot-Titel: x"\n"Anz.";"Datum Zeit, GMT+01:00";"Temp., °F (LGR S/N: 1)"\n1;03.04.25 11:00:00 PM;50,0\n'
        "2;03.05.25 12:00:00 AM;59,0\n",
        '#,"Date","Time, GMT+01:00","Temp, °C"\n1,04/03/25,23:00:00,10\n2,05/03/25,00:00:00,15\n',
        "#\tDate Time, GMT+01:00\tTemp, °C\n1\t25/03/04 23:00:00\t10\n"
        "2\t25/03/05 00:00:00\t15\n3\t25/03/05 00:00:09\t-888.88\n",
        'Serial Number:1 --\n\nDate Time - GMT +01:00,"Temp, (*F)",EOF,\n'
        "2025-03-04 23:00:00,50, ,\n2025-03-05 00:00:00,59, ,\n",
        "#,Date-Time (CET/CEST),Ch: 1 - Temperature   (°C)\n1,03/04/2025 23:00:00,10\n2,03/05/2025 00:00:00,15\n",
    ],
)
def test_hobo_layouts_and_date_orders(text):
    assert list(contents(text).values()) == [("degC", [("2025-03-04 22:00:00", 10), ("2025-03-04 23:00:00", 15)])]


def test_one_day_whose_month_cannot_be_told_needs_the_option():
    text = '#,"Date Time, GMT+00:00","Temp, °C"\n1,04/03/2025 10:00:00,10\n'
    with pytest.raises(InputError, match="--dates"):
        read(text)
    assert contents(text, dates="dmy")["Temp"][1] == [("2025-03-04 10:00:00", 10)]


def test_a_value_cut_in_two_by_its_comma_is_not_read_as_its_first_half():
    level = read(EXAMPLES["Solinst CSV"].replace("11.42", "11,42")).series[0]
    assert (len(level.readings), len(level.unreadable)) == (0, 1)


def test_an_ehyd_stage_points_out_a_zero_that_moved():
    text = EXAMPLES["eHYD CSV"].replace("Exportzeitreihe", "   01.01.2004 ;139,00\nExportzeitreihe")
    (series,) = read(text).series
    assert series.zero_m == 139.0
    assert series.zero_since.year == 2004


def test_the_later_waterinfo_chart_has_a_column_for_each_quantity():
    level = "in Oppervlaktewater t.o.v. Normaal Amsterdams Peil in cm"
    header = f"Datum;Tijd (NL tijd);Locatie;Waterhoogte {level};Waterhoogte verwachting {level};Extremen\n"
    text = header + "10-07-2025;15:10;Dordrecht;75;;\n10-07-2025;15:20;Dordrecht;;78;HW\n"
    assert list(contents(text).values()) == [
        ("m", [("2025-07-10 13:10:00", 0.75)]),
        ("m", [("2025-07-10 13:20:00", 0.78)]),
    ]
    assert [(each.measured, each.datum) for each in read(text).series] == [(True, "NAP"), (False, "NAP")]


def test_a_comma_beside_decimal_points_parts_the_thousands():
    rows = '1,03/14/25 07:00:00 AM,"1,013.2"\n2,03/14/25 08:00:00 AM,"1,001"\n3,03/14/25 09:00:00 AM,998.1\n'
    (series,) = read('"#","Date Time, GMT+01:00","Abs Pres, mbar (LGR S/N: 1)"\n' + rows).series
    assert series.readings["value"].tolist() == [101320, 100100, 99810]


def test_a_historic_peak_without_its_day_is_kept():
    text = "agency_cd\tsite_no\tpeak_dt\tgage_ht\n5s\t15s\t10d\t8s\nUSGS\t1\t1936-03-00\t10\n"
    assert contents(text) == {"gage_ht": ("m", [("1936-02-29 23:00:00", 3.048)])}


def test_a_fews_forecast_is_no_measurement():
    text = EXAMPLES["Delft-FEWS PI-XML"].replace("<units>", '<forecastDate date="2025-03-14" time="00:00:00"/><units>')
    assert not read(text).series[0].measured


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('<!DOCTYPE a [<!ENTITY b "c">]><TimeSeries>&b;</TimeSeries>', "entities"),
        ("<TimeSeries>" + "<a>" * 100_000, "nested more than 32"),
        ('{"Succesvol":' + "[" * 100_000, "nested more than 32"),
    ],
    ids=["entities", "xml", "json"],
)
def test_limits(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)
