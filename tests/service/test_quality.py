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
