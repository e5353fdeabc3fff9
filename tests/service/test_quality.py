"""Checks on readings, and the account of what was imported."""

import itertools
import math
import os
import sys
import time
from datetime import UTC, date, datetime, timedelta

import pytest

from dikewatch_db import tables
from dikewatch_service import clock
from dikewatch_service.district.load import load_district
from dikewatch_service.errors import InputError
from dikewatch_service.folder import open_database
from dikewatch_service.ingest import inbox, packed
from dikewatch_service.ingest.delivery import Context, Options
from dikewatch_service.ingest.forms import store_inspection, store_repair
from dikewatch_service.ingest.importer import import_content
from dikewatch_service.ingest.ledger import withdraw_import
from dikewatch_service.update.snapshot import take_snapshot
from support import WALL

DISTRICT = WALL + "[gauges.river]\nzero_m = 12\n[sensors.tube]\n"
GATE = WALL[WALL.index("[structures") :].replace("wall", "gate")


@pytest.fixture
def district(folder):
    return folder.district(DISTRICT)


def levels(values, minutes=15, start=0, name="river"):
    first = datetime(2025, 1, 1, tzinfo=UTC)
    times = (first + timedelta(minutes=minutes * step) for step in itertools.count(start))
    return "series,time,level_cm\n" + "".join(
        f"{name},{t.isoformat()},{v}\n" for t, v in zip(times, values, strict=False)
    )


def standing(folder):
    return [round(100 * value) for value in folder.records(tables.WaterLevel)["value"]]


@pytest.mark.parametrize(
    ("values", "minutes", "held"),
    [
        ([412, -888, -888], 15, [3, 4]),
        ([412, 999999.5, 413], 1440, [3]),
        ([412, 413, 812, 414, 415], 15, [4]),
        ([412, 413, 812, 815, 414, 415], 15, [4, 5]),
        ([412, 413, 0, 0, 0, 414], 15, [4, 5, 6]),
        ([412, 413, 4140, 900000, 414, 415], 1440, [4, 5]),
        ([412, 413, 812, 700, 450, 420], 15, []),  # over within the hour
        ([810, 811, 812, 0, 0, 0], 15, []),
        ([412, 413, 0, 414, 415], 15, [4]),
        ([412, 413, 4140, 414, 415], 1440, [4]),
        ([412, 413, 812, 414, 415], 1440, []),  # a flood of one day
        ([412, 413, 812, 700, 610, 560], 15, []),  # a flash flood
        ([412, 413, 414, 812], 15, []),  # the first reading of one
        ([400 + 500 * math.exp(-((step / 6) ** 2)) for step in range(-20, 20)], 15, []),
        ([-600, 700, -600, 700, -600, 700], 200, []),  # high and low waters
        ([-770, -777, -781], 15, []),  # a polder that passes through a code
    ],
)
def test_spikes_and_codes_are_held_back_and_floods_are_not(district, values, minutes, held):
    assert list(map(int, district.take(levels(values, minutes))["held_back"])) == held
    assert len(standing(district)) == len(values) - len(held)


def test_a_file_is_judged_beside_what_is_stored(district):
    district.take(levels([412, 413]))
    assert list(district.take(levels([900, 414, 415], start=2))["held_back"]) == ["2"]
    assert district.take(levels([900, 414, 415], start=2), "--keep-spikes")["stored"] == 1
    wrong_unit = district.write("m.csv", levels([416, 417], start=5).replace("_cm", "_m"))
    assert "check unit and datum" in district.refusal("import", wrong_unit)


def test_no_reading_of_two_real_rivers_is_held_back(district, reference):
    district.district(DISTRICT + "[gauges.other]\n")
    for gauge, path in zip(("river", "other"), sorted(reference.glob("data/water-levels/rhine_*.csv")), strict=True):
        (report,) = district.json("import", path, "--series", gauge, "--column", "max_cm")
        assert (report["held_back"], report["stored"]) == ({}, len(path.read_text().splitlines()) - 1)


def test_heights_on_a_datum_are_not_added_to_a_gauge_zero(district):
    path = district.write("nap.csv", "tijd;waterstand (m NAP)\n2025-01-01;16,5")
    assert "offset_m such as -12" in district.refusal("import", path, "--series", "river")
    district.district(DISTRICT + '[sources.nap]\nfiles = "NAP*"\nseries = "river"\noffset_m = -12')
    district.json("import", path)
    assert standing(district) == [450]


def test_a_sensor_keeps_to_one_quantity_and_a_logger_file_finds_its_series(district, reference):
    (report,) = district.json(
        "import", reference / "data/sensors/diver_fort_filip_2009.MON", "--series", "tube", "--timezone", "UTC"
    )
    assert (report["stored"], district.records(tables.SensorReading)["value"].min()) == (
        4019,
        pytest.approx(99007.9384),
    )
    assert "cannot take some in cm" in district.refusal("import", district.write("a.csv", levels([1], name="tube")))


def test_a_gauge_takes_the_stage_from_a_file_of_four_quantities(district, reference):
    path = reference / "data/water-levels/usgs_iv_kentucky_lock4.rdb"
    (report,) = district.json("import", path, "--series", "river")
    assert "01_00010, 02_00060, 22_00045" in report["notices"][0]


def test_a_table_with_a_column_per_gauge_and_sensor(district):
    report = district.take("time,River (cm),tube_kPa,weir_m\n2025-01-01,412,,1\n2025-01-02,-888,101.5,2")
    assert (standing(district), district.records(tables.SensorReading)["value"].tolist()) == ([412], [101500])
    assert list(report["held_back"]) == ["2", "3"]
    district.district(DISTRICT + "[gauges.weir]\n").run()
    assert district.records(tables.WaterLevel, series="weir")["value"].tolist() == [1, 2]


def test_a_long_file_in_many_parts(district, monkeypatch):
    monkeypatch.setattr(packed, "BLOCK_BYTES", 200)
    times = [datetime(2025, 10, 25, 20, tzinfo=UTC) + timedelta(minutes=10 * step) for step in range(60)]
    zone = load_district(district.path).zone
    lines = (f"{name};{t.astimezone(zone):%d/%m/%Y %H:%M};4,12\n" for t in times for name in ("river", "tube"))
    district.take("Messstelle;Zeit;Wert [m]\n" + "".join(lines))
    stored = district.records(tables.SensorReading)
    assert (stored["time"].tolist(), stored["source_row"].tolist()) == (times, list(range(3, 122, 2)))


def test_withdrawal_leaves_what_the_other_imports_alone_would_give(district):
    model, database = load_district(district.path), open_database(district.path)
    files = [[401, 402, 403], [401, 412], [421, 412, 403, 404]]
    for number, order in enumerate(itertools.permutations(range(3))):
        ids = [
            import_content(
                database, levels(values).encode(), Context(district=model, options=Options()), origin="a", author="b"
            ).import_id
            for values in files
        ]
        assert ids[0] == 3 * number + 1  # a withdrawn file comes in anew
        for count, place in enumerate(order, start=1):
            withdraw_import(database, ids[place], author="b")
            rest = [(ids[each], files[each]) for each in range(3) if each not in order[:count]]
            expected = {row: value for _, values in rest for row, value in enumerate(values)}
            assert standing(district) == list(expected.values())
            assert set(district.records(tables.WaterLevel)["import_id"]) <= {each for each, _ in rest}


def test_imports_are_listed_traced_withdrawn_and_given_back(district):
    district.take("structure,date,state\nwall,2025-01-01,poor\ngate,2025-01-01,poor")
    district.take(levels([412]))
    district.take("Title\n" + levels([421]))
    assert district.run()["wall"]["status"] == "limit"
    assert [(row["file"], row["row"]) for row in district.json("held")] == [("records-1.csv", 3)]
    traced = district.json("trace", "river", "--on", "2025-01-01")
    assert [(row["values"], row["file"], row["row"], row["standing"]) for row in traced] == [
        ({"value": 4.21}, "records-3.csv", 3, "in force"),
        ({"value": 4.12}, "records-2.csv", 2, "corrected"),
    ]
    assert district.json("withdraw", 3) == {"removed": 1, "restored": 1, "kept": 0}
    district.json("withdraw", 1)
    assert (district.run()["wall"]["status"], district.json("held")) == ("ok", [])
    assert [bool(row["withdrawn_at"]) for row in district.json("imports")] == [True, False, True]
    assert "withdrawn" in district.call("trace", "wall").out
    assert "records-2.csv" in district.call("imports").out
    assert "already" in district.refusal("withdraw", 1)
    assert "no import 9" in district.refusal("withdraw", 9)
    district.call("original", 2, "back.csv")
    assert (district.path / "back.csv").read_text() == levels([412])
    assert "exists" in district.refusal("original", 2, "back.csv")


def test_a_run_takes_in_held_rows_with_their_photos_though_the_files_are_gone(district):
    photo = district.write("toe.png", b"\x89PNG\r\n\x1a\nimage")
    district.take("structure,date,state,photo\nwall,2025-01-01,good,\ngate,2025-01-01,poor,toe.png")
    photo.unlink()
    (district.path / "records-1.csv").unlink()
    assert district.district(DISTRICT + GATE).run()["gate"]["status"] == "limit"
    assert district.records(tables.Inspection, structure="gate")["photo"].notna().all()
    assert district.json("held") == []


def test_a_held_row_overrules_no_later_file_and_a_future_one_never_ripens(district, monkeypatch):
    monkeypatch.setattr(clock, "now", lambda: datetime(2025, 1, 2, tzinfo=UTC))
    district.take(levels([1, 2, 3], 1440, name="weir") + "river,2025-01-01T00:00Z,412")
    monkeypatch.undo()
    district.district(DISTRICT + "[gauges.weir]\n").take(levels([5], name="weir"))
    district.run()
    assert district.records(tables.WaterLevel, series="weir")["value"].tolist() == [0.05, 0.02]
    district.json("withdraw", 2)
    district.run()
    assert district.records(tables.WaterLevel, series="weir")["value"].tolist() == [0.01, 0.02]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells that a file is open for writing")
def test_the_inbox_waits_for_a_writer_that_pauses(district):
    model, database = load_district(district.path), open_database(district.path)
    path = district.write("inbox/a.csv", levels([412]))

    def take_after(seconds):
        os.utime(path, (time.time() - seconds,) * 2)
        inbox.take_inbox(model, database)
        return standing(district)

    with path.open("a") as file:
        assert take_after(60) == []
        file.write("river,2025-01-02,41")
    assert take_after(5) == []
    with path.open("a") as file:
        file.write("5\n")
    assert take_after(5) == [412, 415]


def test_a_file_past_the_limit_is_refused_unread(district):
    os.truncate(path := district.write("big.csv", ""), packed.LARGEST_FILE_BYTES + 1)
    assert "limit of 1000 MB" in district.refusal("import", path)


def test_forms_store_one_record_or_nothing(district):
    both = load_district(district.path), open_database(district.path)
    entry = {"structure": "wall", "day": date(2025, 3, 1), "author": "office"}
    note = 'wet; "soft",\n=1+1'
    store_inspection(*both, **entry, state="Poor", note=note, photo=("toe.png", b"\x89PNG\r\n\x1a\nimage"))
    with pytest.raises(InputError, match="Did you mean 'poor'"):
        store_inspection(*both, **entry, state="por")
    for cost in (1.234, 5, 1.234):
        store_repair(*both, **entry, measure="Grouted", state_after="good", cost=cost, changes="strength = 11")
    (seen,) = district.records(tables.Inspection).itertuples()
    assert (seen.state, seen.note, seen.inspector, len(seen.photo)) == ("poor", note, "office", 64)
    assert district.records(tables.Repair)["cost"].tolist() == [1.234]
    assert [row["author"] for row in district.json("imports")] == ["office"] * 4


def gauge_state(folder, as_of):
    with open_database(folder.path).read() as session:
        return take_snapshot(session, load_district(folder.path), as_of).gauges["river"]


@pytest.mark.parametrize(
    ("values", "today_cm", "highest_cm"),
    [
        ([412, 413, 1812], 1812, 413),  # alerts as a flood would, but is no maximum yet
        ([412, 413, 1812, 414], 414, 414),
        ([412, 413, 1812, 1790, 414], 414, 414),
        ([412, 413, 812, 815, 818, 821, 824, 827, 830], 830, 830),
        ([810, 811, 812, 0], 812, 812),  # a gauge that drowns gives no all-clear
        ([412, 413, 812, 815, 0], 815, 413),
    ],
)
def test_readings_that_come_one_at_a_time_are_judged_together(district, values, today_cm, highest_cm):
    for step, value in enumerate(values):
        district.take(levels([value], start=step))
    state = gauge_state(district, datetime(2025, 1, 1, 6, tzinfo=UTC))
    assert (state.latest_m, state.daily_m.max()) == pytest.approx((12 + today_cm / 100, 12 + highest_cm / 100))
    assert any("leapt" in each or "spikes" in each for each in state.warnings) == (highest_cm != 830)


def test_a_stored_spike_counts_once_it_is_declared_real(district):
    district.take(levels([412, 413, 812]))
    district.take(levels([414, 415], start=3))
    as_of = datetime(2025, 1, 2, tzinfo=UTC)
    assert gauge_state(district, as_of).daily_m.max() == pytest.approx(16.15)
    district.take(levels([812], start=2), "--keep-spikes")
    assert gauge_state(district, as_of).daily_m.max() == pytest.approx(20.12)
    district.json("withdraw", 3)
    assert gauge_state(district, as_of).daily_m.max() == pytest.approx(16.15)


EHYD = """HZB-Nummer: ;1
Pegelnullpunkt:
  seit: ;m
   01.01.1990 ;{}
   01.01.2004 ;139,00
Einheit: ;cm
Werte:
01.01.2000 00:00:00 ;214
01.01.2010 00:00:00 ;215
"""


def test_a_file_with_another_gauge_zero_waits_until_that_is_settled(district):
    path = district.write("w.csv", EHYD.format("139,02"))
    assert "zero at 139 m, but gauge 'river' has zero_m = 12" in district.refusal("import", path, "--series", "river")
    district.district(DISTRICT.replace("zero_m = 12", "zero_m = 139.03")).run()
    assert standing(district) == [214, 215]


def test_readings_from_before_the_zero_moved_need_an_offset(district):
    district.district(DISTRICT.replace("zero_m = 12", "zero_m = 139") + "[sources.checked]\noffset_m = 0")
    assert "before 2004-01-01" in district.take(EHYD.format("140,00"), "--series", "river")["held_back"]["8"]
    district.take(EHYD.format("140,00"), "--series", "river", "--source", "checked")
    assert standing(district) == [214, 215]


def test_values_flagged_unreliable_are_previewed_but_held_back(district):
    events = (f'<event date="2025-01-01" time="0{flag}:00:00" value="4.1{flag}" flag="{flag}"/>' for flag in (0, 5, 6))
    header = "<header><locationId>river</locationId><parameterId>H</parameterId><units>m</units></header>"
    text = f"<TimeSeries><series>{header}{''.join(events)}</series></TimeSeries>"
    assert district.json("preview", district.write("a.xml", text))["series"][0]["count"] == 3
    assert (list(district.take(text)["held_back"]), standing(district)) == (["3"], [410, 415])
    assert district.take(text, "--keep-spikes")["stored"] == 1


@pytest.mark.parametrize(
    ("text", "utc"),
    [
        ("Jahr;Monat;Tag;Stunde;Minute;W (cm)\n2025;7;14;13;5;412", "2025-07-14 11:05"),
        ("Year,Month,Day,Time,level_cm\n2025,Jul,14,13:05,412", "2025-07-14 11:05"),
        ("Jahr;Monat;W (cm)\n2025;7;412", "2025-06-30 22:00"),
        ("Date,Hour,level_cm\n2025-07-14,13,412", "2025-07-14 11:00"),
        ("Date,Hour,level_cm\n2025-07-14 13:05,13,412", "2025-07-14 11:05"),
        ("time (EST),level_cm\n2025-07-14 1:05 p.m.,412", "2025-07-14 18:05"),
        ("time (EST/EDT),level_cm\n2025-07-14 13:05,412", "2025-07-14 17:05"),
        ("time (Europe/London),level_cm\n2025-07-14 13:05,412", "2025-07-14 12:05"),
        ("Tijd (wintertijd),level_cm\n2025-07-14 13:05,412", "2025-07-14 12:05"),
        ("Zeitzone:;UTC\nZeit;Wasserstand [cm]\n14.07.2025 13:05;412", "2025-07-14 13:05"),
        ("Tijdreeks sluis West met peil\nTijd;Peil [cm]\n14.07.2025 13:05;412", "2025-07-14 11:05"),
    ],
)
def test_a_time_is_read_from_wherever_the_table_states_it(district, text, utc):
    district.take(text, "--series", "river")
    assert [f"{each:%Y-%m-%d %H:%M}" for each in district.records(tables.WaterLevel)["time"]] == [utc]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,river_cm\n2025-03-14,987\n2025-03-15,1.034", "--decimal"),
        ("time,river_cm\n25-03-14,412\n25-03-15,413", "may start with its year"),
        ("waterway;Jahr;Quartal;Schiffe\ncanal;2024;1;1100", "per Quartal"),
        ("waterway,time,ship,stern_wave\ncanal,2025-03-14 10:00,A,0.3", "stern_wave_m=stern_wave"),
    ],
)
def test_what_could_be_misread_is_refused(district, text, cause):
    district.district(DISTRICT + "[waterways.canal]\n")
    assert cause in district.refusal("import", district.write("a.csv", text))


def test_a_stated_unit_is_converted_in_a_mapped_column_and_in_lab_samples(district):
    district.district(DISTRICT.replace("strength", "strength_kpa") + "[waterways.canal]\n")
    district.take("waterway,time,Hs (cm)\ncanal,2025-03-14 10:00,2", "--map", "stern_wave_m=Hs (cm)")
    assert district.records(tables.Passage)["stern_wave_m"].tolist() == [0.02]
    district.take("time,river (cm)\n2025-03-14,412", "--map", "level_m=river (cm)")
    assert standing(district) == [412]
    rows = (f"wall,2025-01-01,strength_kpa,{each}\n" for each in ("0.1,bar", "10.5,kN/m²", "9,", "11,N/cm2"))
    assert list(district.take("structure,date,variable,value,unit\n" + "".join(rows))["held_back"]) == ["5"]
    assert sorted(district.records(tables.LabSample)["value"]) == [9, 10, 10.5]


def test_a_mapped_column_of_a_register_is_converted(folder):
    folder.write("walls.csv", "id,Top (cm)\nw1,1050")
    design = WALL.replace("structures.wall", "designs.d").replace("strength", "top_m")
    folder.district(design + '[registers.r]\nfile = "walls.csv"\ndesign = "d"\ncolumns = { "top_m.mean" = "Top (cm)" }')
    assert load_district(folder.path).structures["w1"].prior.variables["top_m"].median == pytest.approx(10.5)


def test_a_heading_finds_its_sensor_however_it_is_spaced(district):
    district.district(DISTRICT + "[sensors.toe-well]\n").take("Date,Toe Well (m)\n2025-01-01,15.4")
    assert district.records(tables.SensorReading, series="toe-well")["value"].tolist() == [15.4]
