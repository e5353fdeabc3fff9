"""Counts, passages, tracks and traces, and head from pressure. All records are generated."""

from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest

from dikewatch_db.tables import Passage, TrafficCount
from dikewatch_service.clock import in_years, now
from dikewatch_service.district.load import load_district
from dikewatch_service.folder import open_database
from dikewatch_service.history_views import latest_reading, sensor_days
from dikewatch_service.update.snapshot import take_snapshot

CANAL = """
[waterways.canal]
counting_line = [[7.4, 52.0], [7.4, 52.0005]]
canal = { area_m2 = 103, width_m = 35, depth_m = 4 }
"""
BANK = """
[structures.bank]
kind = "custom"
waterway = "canal"
target = { signal_beta = 3.0, limit_beta = 2.5 }
events.washes = "2 - stern_wave_m"
variables.stern_wave_m = { dist = "normal", mean = 0.2, std = 0.1 }
"""
NOAA = "MMSI,BaseDateTime,LAT,LON,SOG,VesselType,Length,Width,Draft,TransceiverClass\n"


def snapshot(folder):
    with open_database(folder.path).read() as session:
        return take_snapshot(session, load_district(folder.path), datetime(2025, 7, 1, tzinfo=UTC))


def counts(folder):
    rows = folder.records(TrafficCount).itertuples()
    return sorted((f"{row.time:%Y-%m-%d}", (row.until - row.time).days, row.ship_class, row.ships) for row in rows)


@pytest.mark.parametrize(
    "table",
    [
        "period,ship_class,ships\n2024-02,cargo,1200\n2024-02,tug,30\n2024-03,cargo,1300\n",
        "Jahr;Monat;Schiffstyp;Anzahl\n2024;Februar;cargo;1200\n2024;2;tug;30\n2024;März;cargo;1300\n",
        "month,cargo,tug,cargo (t)\n02/2024,1200,30,900000\n03/2024,1300,,950000\n",
        "maand;cargo;tug\n2024-02-01;1200;30\n2024-03-01;1300;-\n",
        "ship_class,2024-02,2024-03,total\ncargo,1200,1300,2500\ntug,30,,30\n",
        "year,ship_class,Feb,Mar\n2024,cargo,1200,1300\n2024,tug,30,\n",
        "month,direction,cargo,tug\n2024-02,up,600,10\n2024-02,down,600,20\n2024-03,up,1,\n2024-03,both,1300,\n",
    ],
)
def test_counts_in_any_layout(folder, table):
    assert not folder.district(CANAL).take(table, "--series", "canal")["held_back"]
    assert counts(folder) == [
        ("2024-02-01", 29, "cargo", 1200),
        ("2024-02-01", 29, "tug", 30),
        ("2024-03-01", 31, "cargo", 1300),
    ]


def test_years_days_and_a_total_that_is_not_added_to_its_classes(folder):
    folder.district(CANAL).take("waterway,2023,2024\ncanal,365,366\n")
    folder.take("Datum;Güterschiffe;Sportboote;Gesamt\n02.01.2025;7;3;10\n", "--series", "canal")
    assert counts(folder)[:2] == [("2023-01-01", 365, "", 365), ("2024-01-01", 366, "", 366)]
    assert ships_on(folder, "2025-01-02") == pytest.approx(10)


def test_firsts_of_months_are_not_taken_for_single_days(folder):
    path = folder.district(CANAL).write("a.csv", "date,ships\n2024-01-01,900\n2024-02-01,900\n2024-03-01,900\n")
    assert "first of a month" in folder.refusal("import", path, "--series", "canal")


def test_passages_in_other_units_and_an_impossible_one(folder):
    table = "Datum;Uhrzeit;Geschwindigkeit [km/h];Heckwelle [cm]\n01.03.2025;10:00;9;25\n01.03.2025;11:00;9;-30\n"
    assert len(folder.district(CANAL).take(table, "--series", "canal")["held_back"]) == 1
    assert folder.records(Passage)[["ship_speed_m_s", "stern_wave_m"]].to_numpy().tolist() == [[2.5, 0.25]]


def track(ship, start, longitudes, *, latitude=52.0002, knots=5.0, step="60s"):
    times = pd.date_range(start, periods=len(longitudes), freq=step)
    return "".join(
        f"{ship},{time:%Y-%m-%dT%H:%M:%S},{latitude},{longitude},{knots},70,{'80,8,2' if place == 0 else ',,'},A\n"
        for place, (time, longitude) in enumerate(zip(times, longitudes, strict=True))
    )


def test_only_a_way_across_the_line_is_a_passage(folder):
    rows = (
        track(1, "2025-03-01 10:00", [7.3975, 7.3995, 7.4015, 7.403, 7.403, 7.401, 7.399])  # there and back
        + track(2, "2025-03-01 11:00", [7.398, 7.4, 7.402], knots=102.3)  # a report on the line, no speeds
        + track(3, "2025-03-01 12:00", [7.39999, 7.40001] * 5, knots=0.1)  # moored
        + track(4, "2025-03-01 13:00", [7.399, 7.401], latitude=52.001)  # beside the line
        + track(5, "2025-03-01 14:00", [7.399, 7.401], step="3h")  # silent
        + track(6, "2025-03-01 15:00", [7.399, 9.0, 7.399])  # a faulty position
        + track(7, "2025-03-01 16:00", [7.399])
        + track(8, "2025-03-01 16:01", [7.401])
    )
    folder.district(CANAL).take(NOAA + "".join(reversed(rows.splitlines(keepends=True))))
    found = folder.records(Passage)
    assert [f"{row.ship} {row.time:%H:%M:%S}" for row in found.itertuples()] == [
        "1 10:01:15",
        "1 10:05:30",
        "2 11:01:00",
    ]
    # 5 knots; 0.002 degrees of longitude at 52 N are 136.9 m.
    assert found["ship_speed_m_s"].tolist() == pytest.approx([2.572, 2.572, 136.9 / 60], abs=1e-3)
    assert set(found[["ship_class", "beam_m", "draught_m"]].itertuples(index=False)) == {("cargo", 8, 2)}


def test_tracks_saved_again_by_a_spreadsheet_are_not_misdated(folder):
    rows = track(1, "2025-03-01 10:00", [7.399, 7.401]).replace("2025-03-01T", "03/01/2025 ")
    path = folder.district(CANAL).write("ais.csv", "sep=,\n" + NOAA + rows + "2,soon,52,7,5,70,,,,A\n")
    assert "--dates" in folder.refusal("import", path)
    (report,) = folder.json("import", path, "--dates", "mdy")
    assert len(report["held_back"]) == 1
    assert folder.records(Passage)["time"].tolist() == [pd.Timestamp("2025-03-01 10:00:30Z")]


def test_tracks_need_a_counting_line(folder):
    path = folder.district("[waterways.canal]").write("ais.csv", NOAA + track(1, "2025-03-01", [7.399, 7.401]))
    assert "counting_line" in folder.refusal("import", path)


def ships_on(folder, day):
    edges = [in_years(each) for each in pd.date_range(day, periods=2, tz="UTC")]
    return np.diff(snapshot(folder).waterways["canal"].traffic.until(np.array(edges))).item()


def test_passages_count_once_and_only_where_no_count_is_imported(folder):
    days = {1: 1, 2: 3, 4: 5, 5: 4, 6: 1}
    rows = [track(f"{day}{n}", f"2025-03-0{day} 1{n}:00", [7.399, 7.401]) for day in days for n in range(days[day])]
    folder.district(CANAL).take(NOAA + "".join(rows))
    folder.take("time,stern_wave_m\n2025-03-02T10:03Z,0.3\n2025-03-02T11:03Z,0.2\n", "--series", "canal")
    folder.take("date,ships\n2025-03-05,40\n", "--series", "canal")
    # The first day is incomplete, so it gets the mean of the counted ones.
    assert [ships_on(folder, f"2025-03-0{day}") for day in range(1, 6)] == pytest.approx([12, 3, 0, 5, 40])


def test_a_sample_of_passages_is_no_count(folder):
    folder.district("[waterways.canal]").take("time,stern_wave_m\n2025-03-02T10:03Z,0.3\n", "--series", "canal")
    assert snapshot(folder).waterways["canal"].traffic is None


def test_computed_loads_are_marked_and_give_way_to_measurements(folder):
    """The mean ship of the Dortmund-Ems canal has a drawdown of 0.2689 m; the prior counts as 25 passages."""
    rows = "".join(f"2025-03-01T10:{minute:02}Z,8.38,1.86,2.51\n" for minute in range(25))
    folder.district(CANAL + BANK).take("time,beam_m,draught_m,ship_speed_m_s\n" + rows, "--series", "canal")
    inputs = snapshot(folder).inputs["bank"]
    assert inputs.law.variables["stern_wave_m"].mean == pytest.approx((0.2 + 1.5 * 0.2689) / 2, rel=1e-3)
    assert any("computed" in each and "unverified" in each for each in inputs.warnings)

    rows = "".join(f"2025-03-02T10:{minute:02}Z,{0.1 + minute % 2 / 5}\n" for minute in range(30))
    folder.take("time,stern_wave_m\n" + rows, "--series", "canal")
    inputs = snapshot(folder).inputs["bank"]
    assert inputs.law.variables["stern_wave_m"].mean == pytest.approx(0.2, rel=1e-3)
    assert not any("computed" in each for each in inputs.warnings)


@pytest.mark.parametrize("head", ['"TOA5","x"\n"TIMESTAMP","p"\n"TS","kPa"\n"",""\n', "time,pressure (kPa)\n"])
def test_a_pressure_trace_gives_passages(folder, head):
    times = pd.date_range("2025-03-01 10:00", periods=2400, freq="500ms")
    shape = ([300, 312, 316, 320, 329, 331, 335, 337, 342], [0, -0.2, -0.2, -0.17, -0.3, -0.3, 0.08, 0.08, 0])
    kilopascals = 120 + 9.80665 * np.interp(np.arange(2400) / 2, *shape)
    rows = "".join(f"{time:%Y-%m-%d %H:%M:%S.%f},{value:.5f}\n" for time, value in zip(times, kilopascals, strict=True))
    folder.district(CANAL).take(head + rows, "--series", "canal")
    (found,) = folder.records(Passage).itertuples()
    assert (found.bow_drawdown_m, found.stern_drawdown_m, found.stern_wave_m) == pytest.approx((0.2, 0.3, 0.38))
    assert abs(found.time - pd.Timestamp("2025-03-01 10:05:30Z")) <= pd.Timedelta(seconds=1)


def test_hourly_readings_are_no_trace(folder):
    path = folder.district(CANAL).write("a.csv", "time,level_m\n2025-03-01T10:00Z,1\n2025-03-01T11:00Z,1\n")
    assert "every 2 seconds" in folder.refusal("import", path, "--series", "canal")


WELL = '[sensors.air]\n[sensors.well]\nhead = {{ elevation_m = 4, barometer = "air"{} }}\n'


def test_head_from_a_column_of_water_and_a_barometer_in_hectopascals(folder):
    folder.district(WELL.format(", moved = { 2025-03-02 = 3 }"))
    well = {"01T00:30": 12, "01T12:00": 12, "02T00:00": 12, "02T00:10": 10.001}
    folder.take(
        "time,level_m\n" + "".join(f"2025-03-{time}Z,{value}\n" for time, value in well.items()), "--series", "well"
    )
    assert snapshot(folder).sensors["well"].empty
    air = "time,p_hpa\n2025-03-01T00:00Z,980.665\n2025-03-01T01:00Z,1000.2783\n2025-03-02T00:00Z,980.665\n"
    folder.take(air, "--series", "air")
    # Air of 10.1 m, then a gap in it, then 10 m with the logger hung lower, then the logger out of the water.
    assert snapshot(folder).sensors["well"].tolist() == pytest.approx([4 + 1.9, 3 + 2])
    district = load_district(folder.path)
    with open_database(folder.path).read() as session:  # the pages show the same
        assert sensor_days(session, district, "well", now()).tolist() == pytest.approx([4 + 1.9, 3 + 2])
        assert latest_reading(session, district, "well") == datetime(2025, 3, 2, tzinfo=UTC)


def test_head_matches_the_depth_that_hoboware_computed(folder, reference):
    path = reference / "data/sensors/hobo_charlies_creek.csv"
    folder.district(WELL.format(""))
    folder.json("import", path, "--series", "well", "--column", "Abs Pres")
    folder.json("import", path, "--series", "air", "--column", "Abs Pres Barom.")
    depth_m = pd.read_csv(path, skiprows=1).iloc[:, 4].to_numpy() * 0.3048
    # HOBOware's density follows the temperature, which is worth 0.2 % of 0.4 m; it rounds to 0.3 mm.
    assert snapshot(folder).sensors["well"].to_numpy() - 4 == pytest.approx(depth_m, abs=0.001)


def test_air_pressure_must_be_declared(folder):
    assert "barometer" in folder.district("[sensors.well]\nhead = { elevation_m = 4 }").refusal("run")
