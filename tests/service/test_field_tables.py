"""Wide tables, a district's own grades, saved sources, profile surveys and registers."""

import csv
import json
import math
import tomllib

import pytest
from sqlmodel import select

from dikewatch_db import tables
from dikewatch_service.district.load import load_district
from dikewatch_service.district.named_files import district_stamp
from dikewatch_service.folder import open_database
from support import WALL

INDEXED = WALL.replace("misread", 'grades = { "70..100" = "good", "60..70" = "fair", "0..60" = "poor" }\nmisread')
DESIGN = INDEXED.replace("structures.wall", "designs.wall")
REGISTER = DESIGN + '[registers.all]\nfile = "walls.csv"\ndesign = "wall"\n'
BANK = """
[waterways.canal]
published_loads = "WDK"
ships_per_year = 1000
[structures.bank]
kind = "revetment"
waterway = "canal"
variables = { stone_d50_m = 0.25, slope = 3, armour_thickness_m = 0.6 }
"""


def history(folder, table, *columns):
    records = folder.records(table)
    days = records["time"].dt.tz_convert("Europe/Berlin").dt.strftime("%Y-%m-%d")
    return list(zip(days, *(records[name] for name in columns), strict=True))


def test_a_column_per_year_with_an_index_for_grades(folder):
    report = folder.district(INDEXED).take("Bauwerk;Lage;2021;2022;2023;2024\nwall;links;70;;69,9;101\n")
    assert history(folder, tables.Inspection, "state", "source_row") == [
        ("2021-07-01", "good", 2),
        ("2023-07-01", "fair", 2),
    ]
    assert report["held_back"]["2"].startswith("2024: the grade 101 lies in none")
    assert "Lage" in report["notices"][0]


def test_a_row_of_words_is_not_taken_for_the_header_of_a_wide_table(folder):
    assert folder.district(INDEXED).take("structure,2021,2022\nwall,good,fair\nwal,70,60")["stored"] == 2


def test_wide_repairs(folder):
    folder.district(WALL).take(
        "structure,State after 2020,Cost 2020,Date 2020,State after 2021,Cost 2021\nwall,fair,100,2020-03-04,good,250"
    )
    assert history(folder, tables.Repair, "state_after", "cost") == [
        ("2020-03-04", "fair", 100),
        ("2021-07-01", "good", 250),
    ]


def test_a_table_that_may_be_of_two_kinds_is_not_guessed(folder):
    path = folder.district(WALL).write("a.csv", "structure,date,state,measure\nwall,2025-01-01,good,Grouted")
    assert "inspections or of repairs" in folder.refusal("import", path)
    assert folder.json("import", path, "--map", "state_after=state")[0]["format"] == "repairs"


def test_a_real_wide_table_through_a_saved_source(folder, reference):
    path = reference / "data/inspections/ontario_bridge_condition_2000-2013.csv"
    with path.open(newline="") as file:
        rows = list(csv.reader(file))[2:]
    ids = [row[0].strip() for row in rows]
    once = {name: row for name, row in zip(ids, rows, strict=True) if ids.count(name) == 1}
    folder.write("walls.csv", "id\n" + "\n".join(f'"{name}"' for name in once))
    folder.district(REGISTER + '[sources.bci]\nfiles = "ontario*"\ncolumns = { structure = "ID" }\nmissing = [0]')
    (report,) = folder.json("import", path)
    indices = [float(cell) for row in once.values() for cell in row[13:] if cell and float(cell)]
    assert (report["stored"], len(report["held_back"])) == (len(indices), 2)
    assert (folder.records(tables.Inspection)["state"] == "poor").sum() == sum(index < 60 for index in indices)


def test_an_inbox_folder_names_a_source(folder):
    folder.district(
        WALL + '[sources.firm]\ncolumns = { structure = "Ref", date = "Seen", state = "Mark" }\n'
        'names = { W1 = "wall" }\ndates = "mdy"'
    )
    folder.drop("firm/a.csv", "Ref,Seen,Mark,State\nW1,01/02/2025,poor,Ohio\n")
    folder.run()
    assert history(folder, tables.Inspection, "structure", "state") == [("2025-01-02", "wall", "poor")]


def test_damage_numbers_of_a_triangular_hollow(folder):
    """Stones slid from a hollow 2 m wide and 0.3 m deep onto a heap below it; Dn50 is 0.84 x 0.25 = 0.21 m."""

    def survey(day, lowering):
        return "".join(f"bank,{day},{x / 2},{x / 6 - lowering.get(x, 0):.10f}\n" for x in range(13))

    hollow = {2: -0.2, 3: -0.4, 7: 0.15, 8: 0.3, 9: 0.15}
    header = "structure,date,offset_m,height_m\n"
    folder.district(BANK).take(header + survey("2024-01-01", hollow))
    folder.take(header + survey("2020-01-01", {}) + survey("2025-06-01", {}))
    folder.take("structure,date,state_after\nbank,2025-01-01,S0")
    first, damaged, repaired = folder.json("surveys", "bank")
    cosine = 3 / math.sqrt(10)
    expected = [0.3 / 0.21**2, 0.3 * cosine / 0.21, (0.6 - 0.3 * cosine) / 0.21, 2 / cosine / 0.21]
    assert [damaged[key] for key in "SECL"] == pytest.approx(expected)
    assert first["S"] is repaired["S"] is None
    assert "6.80" in folder.call("surveys", "bank").out


def test_a_hollow_ends_where_it_crosses_the_stated_reference(folder):
    """From 0.1 m above to 0.3 m below in 1 m, and back: a triangle 1.5 m wide."""
    points = "".join(f"bank;01.01.2024;{x};{z};100\n" for x, z in enumerate((110, 70, 110)))
    folder.district(BANK).take("Abschnitt;Datum;Abstand [m];Höhe [cm];Sollhöhe [cm]\n" + points)
    assert folder.json("surveys", "bank")[0]["S"] == pytest.approx(1.5 * 0.3 / 2 / 0.21**2)


def test_a_register_gives_what_the_same_tables_in_the_district_file_give(folder):
    folder.write(
        "walls.csv",
        "Walls of the district\nID;Bezeichnung;km;Baujahr;Kosten;strength.mean;Load COV;load;Owner\n"
        "a;Left;1,5;1990;250.000;9,5;;;x\nb;;;;;;0,2;;x\nc;;;01.06.2001;;;;5,5;x\n",
    )
    listed = load_district(folder.district(REGISTER + 'ignore = ["own*"]').path).structures
    written = """
        [structures]
        a = { design = "wall", name = "Left", km = 1.5, built = 1990, consequence.cost = 250000, variables.strength = { dist = "normal", mean = 9.5, std = 0.6 } }
        b = { design = "wall", variables.load = { dist = "normal", mean = 6, cov = 0.2 } }
        c = { design = "wall", built = 2001-06-01, variables.load = 5.5 }
    """  # noqa: E501
    written = load_district(folder.district(DESIGN + written).path).structures
    assert {name: each.section for name, each in listed.items()} == {
        name: each.section for name, each in written.items()
    }


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id,strenght\na,9", "unknown column 'strenght'. Did you mean 'strength'"),
        ("id,km\na,1\na,2", "row 3: the id 'a' is that of walls.csv, row 2 too"),
        ("id,km\na,one", "row 2: km 'one' is not a number"),
        ("id,km\n,1", "row 2: the id is empty"),
        ("id,design\na,wal", "walls.csv, row 2 (a): design: unknown design 'wal'"),
        ("id,strength.std\na,1\nb,-1", "walls.csv, row 3 (b): variables.strength"),
        ("id,strength\na,high", "expected a finite number"),
        ('{"features": [{"id": 1, "geometry": {"coordinates": [155000, 463000]}}]}', "WGS 84"),
        ('{"features": ' + "[" * 100_000, "no GeoJSON"),
    ],
    ids=range(9),
)
def test_a_mistake_in_a_register_names_its_row(folder, content, message):
    folder.district(REGISTER).write("walls.csv", content)
    assert message in folder.refusal("run")


def test_a_real_geojson_register(folder, reference):
    content = (reference / "data/structures/dike_sections.geojson").read_bytes()
    folder.write("walls.csv", content)
    structures = load_district(folder.district(REGISTER + 'columns = { id = "name" }\nignore = ["*"]').path).structures
    facts = json.loads((reference / "data/expected.json").read_text())["structures/dike_sections.geojson"]
    east, north = zip(*(point for each in structures.values() for point in each.section.geometry), strict=True)
    assert list(structures) == facts["names"]
    assert [min(east), min(north), max(east), max(north)] == pytest.approx(facts["bbox"], abs=1e-6)


def test_an_edit_to_a_register_is_noticed_and_stored_with_the_run(folder):
    stamps = [district_stamp(folder.district(REGISTER).path)]
    for strength, beta in ((10, 4), (9.5, 3.5)):
        folder.write("walls.csv", f"id,strength.mean\na,{strength}")
        stamps.append(district_stamp(folder.path))
        assert folder.run()["a"]["beta"] == pytest.approx(beta, abs=0.1)
    assert len(set(stamps)) == 3
    with open_database(folder.path).read() as session:
        texts = session.exec(select(tables.DistrictVersion.text)).all()
    assert sorted(text.splitlines()[-1] for text in texts) == ["# a,10", "# a,9.5"]
    assert tomllib.loads(texts[0]) == tomllib.loads(REGISTER)
