"""Records that were stored under one district file, and are read under another."""

from datetime import timedelta

import pytest

from dikewatch_db.tables import Inspection, Repair, SensorReading, WaterLevel
from dikewatch_service import clock
from dikewatch_service.api.pushes import store_readings
from dikewatch_service.api.shapes import Readings
from dikewatch_service.district.load import load_district
from dikewatch_service.folder import open_database
from dikewatch_service.worker import Worker
from support import WALL

SENSOR = '[sensors.p]\nstructure = "wall"\nthreshold = 5\n'
GAUGE = "[gauges.g]\nzero_m = 10\n"


def levels(folder, rule):
    return [each["level"] for each in folder.alerts(rule)]


@pytest.mark.parametrize(("old", "new"), [("wall", "wall-1"), ("p", "p1")])
def test_a_new_id_does_not_drop_the_records_in_silence(folder, old, new):
    folder.district(WALL + SENSOR).take("structure,date,state\nwall,2025-12-01,poor")
    folder.take("series,date,head_m\np,2025-12-31,7")
    renamed = (WALL + SENSOR).replace(f".{old}]", f".{new}]").replace(f'"{old}"', f'"{new}"')
    folder.district(renamed).run()
    (alert,) = folder.alerts("orphaned_records")
    assert f"records of {old} no longer count" in alert["message"]
    folder.district(f'retired = ["{old}"]\n{renamed}').run()
    assert folder.alerts("orphaned_records") == []


def test_a_retry_leaves_the_stored_cells_of_a_held_line_alone(folder):
    text = WALL + GAUGE + '[sources.s]\nfiles = "*.csv"\noffset_m = 0.5\n'
    folder.district(text).take("time,g_m,spare_m\n2025-01-01T00:00Z,5,1\n2025-01-01T01:00Z,5.1,1")
    folder.district(text.replace("0.5", "-0.3") + "[sensors.spare]").run()
    assert folder.records(WaterLevel)["value"].tolist() == [5.5, 5.6]
    assert folder.records(SensorReading)["value"].tolist() == [0.7, 0.7]


def test_a_retry_reads_no_stored_grade_anew(folder):
    graded = WALL.replace("misread = 0", 'misread = 0\ngrades = { 2 = "fair" }')
    folder.district(graded).take("structure,2020,2021\nwall,2,9")
    folder.district(graded.replace('2 = "fair"', '2 = "good", 9 = "poor"')).run()
    assert folder.records(Inspection)["state"].tolist() == ["fair", "poor"]


def test_a_retry_does_not_overrule_a_later_import_that_confirmed_the_value(folder):
    text = WALL + GAUGE + "[sources.s]\n"
    folder.district(text).take("series,time,level_m\ng,2025-01-01T00:00Z,5")
    folder.call("import", folder.write("nap.csv", "series,time,value,unit\ng,2025-01-01T00:00Z,14,m NAP"), "--source=s")
    folder.take("series,time,level_cm\ng,2025-01-01T00:00Z,500")
    folder.district(text + "offset_m = -10").run()
    assert folder.records(WaterLevel)["value"].tolist() == [5]
    assert "later import" in folder.json("held")[0]["reason"]


def test_a_sources_pattern_does_not_catch_a_push(folder):
    folder.district(WALL + GAUGE + '[sources.all]\nfiles = "*"\noffset_m = -2')
    pushed = Readings(series="g", unit="cm", readings=[{"time": "2025-01-01T00:00:00Z", "value": 500}])
    store_readings(load_district(folder.path), open_database(folder.path), pushed, author="logger")
    assert folder.records(WaterLevel)["value"].tolist() == [5]


def test_a_file_goes_to_no_other_series_than_it_names(folder):
    path = folder.district(WALL + GAUGE + "[gauges.b]").write("b.csv", "series,time,level_m\nb,2025-01-01T00:00Z,2")
    assert "names the series 'b'" in folder.refusal("import", path, "--series", "g")


@pytest.mark.parametrize("unit", ["m NHN", "m3/s"])
def test_a_forecast_is_checked_as_its_gauge_is(folder, unit):
    folder.district(WALL + GAUGE + '[sensors.f]\nforecast_for = "g"')
    path = folder.write("f.csv", "time,value\n2025-01-01T00:00Z,17.5")
    assert folder.call("import", path, "--series", "f", "--unit", unit).code == 1
    assert folder.records(SensorReading).empty


def test_a_state_may_be_called_none(folder):
    folder.district(WALL.replace("good", "none")).take("structure,2020,2021\nwall,none,fair")
    folder.take("structure,date,state\nwall,2022-01-01,None")
    assert folder.records(Inspection)["state"].tolist() == ["none", "fair", "none"]


def test_none_is_no_value_for_a_chain_without_that_state(folder):
    assert folder.district(WALL).take("structure,2020,2021\nwall,good,None")["held_back"] == {}
    other = '[chains.other]\nstates = ["none", "some"]\nmean_stay_years = [9]\n'
    other += '[structures.o]\nkind = "custom"\nchain = "other"\nevents.e = 0.1\n'
    report = folder.district(WALL + other).take("structure,date,state_after\nwall,2022-01-01,None\no,2022-01-01,none")
    assert folder.records(Repair)["state_after"].fillna("").tolist() == ["", "none"]
    assert "row 3: `none` is read as the state" in report["notices"][1]


def test_a_forecast_may_name_its_gauge(folder):
    folder.district(WALL + GAUGE + '[sensors.f]\nforecast_for = "g"')
    folder.take("series,time,level_m\ng,2025-01-01T00:00Z,3", "--series", "f")
    assert (len(folder.records(SensorReading)), len(folder.records(WaterLevel))) == (1, 0)


def test_a_logger_that_is_read_out_late_still_alerts(folder):
    folder.district(WALL + SENSOR).take("series,date,head_m\np,2025-12-20,3\np,2025-12-21,7")
    folder.run()
    assert levels(folder, "sensor_threshold") == ["limit"]


def test_a_reading_from_a_fast_clock_gets_its_own_run(folder, monkeypatch):
    ahead = clock.now() + timedelta(minutes=2)
    folder.district(WALL + SENSOR).take(f"series,time,head_m\np,{ahead.isoformat(timespec='seconds')},7")
    worker = Worker(folder.path, open_database(folder.path))
    worker.tick()
    assert levels(folder, "sensor_threshold") == []
    monkeypatch.setattr(clock, "now", lambda: ahead)
    worker.tick()
    assert levels(folder, "sensor_threshold") == ["limit"]


def test_a_look_from_above_the_water_clears_no_critical_report(folder):
    folder.district(WALL.replace("misread = 0", 'misread = 0\ncritical_states = ["poor"]'))
    folder.take("structure,date,state,under_water_seen\nwall,2025-06-01,poor,yes\nwall,2025-07-01,good,no")
    folder.run()
    assert levels(folder, "critical_damage") == ["limit"]
