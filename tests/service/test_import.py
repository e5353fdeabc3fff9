import hashlib

import pytest
from sqlmodel import select

from dikewatch_db import tables
from dikewatch_service.folder import open_database
from dikewatch_service.ingest import importer
from support import WALL

DISTRICT = WALL + "[gauges.river]\nzero_m = 0\n[sensors.tube]\n"
LEVELS = "series,time,level_cm\n"


@pytest.fixture
def district(folder):
    return folder.district(DISTRICT)


def all_rows(folder, table):
    with open_database(folder.path).read() as session:
        return session.exec(select(table)).all()


def test_every_template_of_init_imports_and_runs(folder):
    assert folder.call("init").code == 0
    reports = folder.json("import", *sorted(folder.path.glob("templates/*.csv")))
    assert [(report["stored"] > 0, report["held_back"]) for report in reports] == [(True, {})] * 9
    assert {row["status"] for row in folder.run().values()} == {"ok"}
    assert "exists already" in folder.refusal("init")


def test_bad_rows_are_held_back_with_row_and_reason(district):
    rows = (
        "wall,2025-01-01,good\n\nwal,2025-01-02,good\nwall,2025-13-01,good\nwall,2025-01-04,por\nwall,2025-01-05,good,x"
    )
    report = district.take(f"structure,date,state\n{rows}")
    assert report["stored"] == 1
    expected = {"4": "Did you mean 'wall'", "5": "2025-13-01", "6": "Did you mean 'poor'", "7": "more cells"}
    assert {row: expected[row] in reason for row, reason in report["held_back"].items()} == dict.fromkeys(
        expected, True
    )
    assert len(all_rows(district, tables.HeldRow)) == 4


def test_a_repeat_changes_nothing_and_a_correction_keeps_the_old_value(district):
    first = LEVELS + "river,2025-01-01,412\nriver,2025-01-02,415"
    assert [district.take(first)["stored"] for _ in range(2)] == [2, 0]
    assert district.take(first.replace("415", "451"))["corrected_rows"] == [3]
    district.take(first)
    assert district.records(tables.WaterLevel)["value"].tolist() == [4.12, 4.51]
    assert sorted(row.value for row in all_rows(district, tables.WaterLevel)) == [4.12, 4.15, 4.51]
    assert len(all_rows(district, tables.Import)) == 2


def test_held_rows_come_in_once_the_district_knows_their_structure(district):
    rows = "structure,date,state\nwall,2025-01-01,good\ngate,2025-01-01,poor"
    district.take(rows)
    district.district(DISTRICT + WALL[WALL.index("[structures") :].replace("wall", "gate"))
    report = district.take(rows)
    assert (report["stored"], report["held_back"], all_rows(district, tables.HeldRow)) == (1, {}, [])


@pytest.mark.parametrize("values", [("412", "-888"), ("-888", "412"), ("", "412"), ("412", "412")])
def test_a_value_wins_over_a_missing_mark_at_the_same_time(district, values):
    district.take(LEVELS + "".join(f"river,2025-01-01,{value}\n" for value in values))
    assert district.records(tables.WaterLevel)["value"].tolist() == [4.12]


def test_two_values_for_one_time_are_both_held_back(district):
    assert list(district.take(LEVELS + "river,2025-01-01,1\nriver,2025-01-01,2\nriver,2025-01-02,3")["held_back"]) == [
        "2",
        "3",
    ]


def test_the_night_the_clocks_go_back(district):
    report = district.take(
        LEVELS + "river,2025-10-26T02:30+02:00,1\nriver,2025-10-26T02:30+01:00,2\nriver,2025-10-26T02:30,3"
    )
    assert "twice or never" in report["held_back"]["4"]
    district.take("series,time,head_m\n" + "".join(f"tube,2025-10-26 {hour:02d}:30,1\n" for hour in (1, 2, 2, 3)))
    hours = [district.records(table)["time"].dt.hour.tolist() for table in (tables.WaterLevel, tables.SensorReading)]
    assert hours == [[0, 1], [23, 0, 1, 2]]


def test_a_reading_from_the_future_is_held_back(district):
    assert "future" in district.take(LEVELS + "river,2025-01-01,1\nriver,2199-01-01,2")["held_back"]["3"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_german_spreadsheet_gives_the_same_record(district, encoding):
    district.take(
        "Structure;Date;Measure;State after;Cost\r\nWall;31.12.2025;Böschung;Good;1234,5\r\n".encode(encoding)
    )
    (row,) = district.records(tables.Repair).itertuples()
    assert (row.structure, row.measure, row.state_after, row.cost) == ("wall", "Böschung", "good", 1234.5)
    assert row.time.isoformat() == "2025-12-30T23:00:00+00:00"


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", [], "empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\x81", [], "not text"),
        ("a,b\n1,2", [], "no kind of record"),
        ("date,level_cm\n2025-01-01,4", [], "--series"),
        ("date,level_cm\n2025-01-01,4", ["--series", "rivr"], "Did you mean 'river'"),
        ("date,level\n2025-01-01,4", ["--series", "river"], "--unit"),
        ("date,level_cm\n2025-01-01,4", ["--series", "river", "--unit", "m"], "contradicts"),
        ("date,min_cm,max_cm\n2025-01-01,4,5", ["--series", "river"], "--column"),
        ('structure,date,state\nwall,2025-01-01,"good\nwall,2025-02-01,poor', [], "quotation mark"),
    ],
)
def test_an_unreadable_file_is_refused_whole(district, content, options, message):
    refusal = district.refusal("import", district.write("bad.csv", content), *options)
    assert "bad.csv" in refusal
    assert message in refusal
    assert all_rows(district, tables.Import) == []


def test_a_failure_while_storing_leaves_nothing(district, monkeypatch):
    merge = importer.merge_records
    monkeypatch.setattr(importer, "merge_records", lambda *given, **keys: merge(*given, **keys) and 1 / 0)
    with pytest.raises(ZeroDivisionError):
        district.take(LEVELS + "river,2025-01-01,412")
    assert all_rows(district, tables.Import) == all_rows(district, tables.WaterLevel) == []


def test_a_photo_is_stored_but_only_from_beside_the_table(district):
    image = b"\x89PNG\r\n\x1a\nimage"
    district.write("trip/toe.png", image)
    district.write("private.png", image + b"2")
    table = district.write(
        "trip/a.csv", "structure,date,state,photo\nwall,2025-01-01,good,toe.png\nwall,2025-02-01,poor,../private.png"
    )
    (report,) = district.json("import", table)
    assert (report["stored"], len(report["notices"])) == (2, 1)
    assert [photo.content for photo in all_rows(district, tables.Photo)] == [image]
    assert district.records(tables.Inspection)["photo"][0] == hashlib.sha256(image).hexdigest()


def test_a_run_takes_in_the_inbox_and_moves_a_refused_file_aside(district):
    district.drop("seen.csv", "structure,date,state\nwall,2025-01-01,poor")
    district.drop("river/levels.csv", "date,level_cm\n2025-01-01,412")
    district.drop("junk.csv", "a,b\n1,2")
    district.drop("half.csv.part", "structure,da")
    assert district.run()["wall"]["status"] == "limit"
    assert len(district.records(tables.WaterLevel, series="river")) == 1
    inbox = district.path / "inbox"
    assert sorted(str(path.relative_to(inbox)) for path in inbox.rglob("*.csv")) == [
        "done/levels.csv",
        "done/seen.csv",
        "refused/junk.csv",
    ]
    assert "no kind of record" in (inbox / "refused/junk.csv.report.txt").read_text()
    assert (inbox / "half.csv.part").exists()
