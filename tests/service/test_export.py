import csv
import io
import json
import zipfile
from datetime import date

import pytest
from python_calamine import CalamineWorkbook
from scipy.stats import norm

from support import WALL

NAMES = ["=1+1", "+49 30", "-2+3", "@SUM(A1)", " =1", "a;=1+1", 'Süd, "alt"\n=1', "<r><t>x</t></r>", "http://127.0.0.1"]
LINE = [[7.1, 52.0], [7.125, 52.01]]


def fixed(identifier, probability, more=""):
    return f'[structures.{identifier}]\nkind = "custom"\nevents.breaks = {probability}\n{more}\n'


def csv_rows(path):
    return list(csv.DictReader(io.StringIO(path.read_bytes().decode("utf-8-sig"), newline="")))


def sheet(path, title):
    head, *rows = CalamineWorkbook.from_path(str(path)).get_sheet_by_name(title).to_python()
    return [dict(zip(head, row, strict=True)) for row in rows]


def test_the_three_formats_hold_the_closed_form(folder):
    folder.district("generated = true\n" + WALL + f"geometry = {LINE}\nkm = -1.5\n")
    folder.take("structure,date,state\nwall,2025-06-01,fair\n")
    due = folder.run()["wall"]["next_inspection"]
    assert folder.call("export", "a.csv", "a.xlsx", "a.GeoJSON").code == 0

    (text,), (cells,) = csv_rows(folder.path / "a.csv"), sheet(folder.path / "a.xlsx", "Structures")
    (feature,) = json.loads((folder.path / "a.GeoJSON").read_bytes())["features"]
    for row in text, cells, feature["properties"]:
        assert float(row["pf_annual"]) == pytest.approx(norm.sf(2.8), rel=0.3)  # three errors of 10 %
        assert float(row["pf_annual"]) == pytest.approx(float(text["pf_annual"]), rel=1e-14)
        assert (row["status"], row["likeliest_state"], float(row["km"])) == ("signal", "fair", -1.5)
        assert row["generated"] in ("true", True)
    assert (text["next_inspection"], cells["next_inspection"]) == (due, date.fromisoformat(due))
    assert feature["geometry"] == {"type": "LineString", "coordinates": LINE}
    assert text["wkt"] == "LINESTRING (7.1 52.0, 7.125 52.01)"
    assert sheet(folder.path / "a.xlsx", "States")[1] == {"id": "wall", "state": "fair", "probability": 1}


def test_structures_without_a_place_or_a_result_stay_in_the_file(folder):
    broken = fixed("lost", '"sqrt(x)"', 'variables.x = { dist = "normal", mean = 1, std = 1 }')
    reach = '[structures.reach]\nkind = "reach"\noptions.sections = ["line"]\n'
    line = fixed("line", 1e-4, f"geometry = {LINE}\nlength_m = 100")
    folder.district(broken + reach + line + fixed("point", 1e-4, "geometry = [[7, 52]]")).run()
    assert "1 of 4 structures have no geometry" in folder.call("export", "a.geojson", "a.csv", "a.xlsx").out

    features = {each["id"]: each for each in json.loads((folder.path / "a.geojson").read_bytes())["features"]}
    lost = features["lost"]["properties"]
    assert features["lost"]["geometry"] is None
    assert (lost["status"], lost["pf_annual"]) == ("unknown", None) and lost["problem"]
    assert features["point"]["geometry"] == {"type": "Point", "coordinates": [7, 52]}
    shapes = {row["id"]: row["wkt"] for row in csv_rows(folder.path / "a.csv")}
    assert shapes["reach"] == "MULTILINESTRING ((7.1 52.0, 7.125 52.01))"
    assert (shapes["point"], shapes["lost"]) == ("POINT (7.0 52.0)", "")


def test_text_stays_text(folder):
    folder.district("".join(fixed(f"s{n}", 1e-4, f"name = {json.dumps(name)}") for n, name in enumerate(NAMES))).run()
    folder.call("export", "a.csv", "a.xlsx", "a.geojson")

    def names(rows):
        return [row["name"] for row in sorted(rows, key=lambda row: row["id"])]

    guarded = ["'=1+1", "'+49 30", "'-2+3", "'@SUM(A1)", "' =1", "a;'=1+1", 'Süd, "alt"\n\'=1', *NAMES[-2:]]
    assert names(csv_rows(folder.path / "a.csv")) == guarded
    assert [name.rstrip() for name in names(sheet(folder.path / "a.xlsx", "Structures"))] == NAMES
    features = json.loads((folder.path / "a.geojson").read_bytes())["features"]
    assert names(each["properties"] for each in features) == NAMES
    with zipfile.ZipFile(folder.path / "a.xlsx") as book:
        assert not any(mark in book.read(name) for name in book.namelist() for mark in (b"<f>", b"<hyperlink"))


def test_refusals_write_nothing(folder):
    register = folder.write("walls.csv", "id\nother\n")
    folder.district(
        WALL + '[designs.d]\nkind = "custom"\nevents.e = 0.001\n[registers.r]\nfile = "walls.csv"\ndesign = "d"'
    )
    assert "no run yet" in folder.refusal("export", "a.csv")
    folder.run()
    (folder.path / "inbox").mkdir(exist_ok=True)
    assert "must end in .csv or .xlsx or .geojson" in folder.refusal("export", "a.csv", "district.toml")
    assert "no folder 'gis'" in folder.refusal("export", "gis/a.csv")
    assert "would be read as records" in folder.refusal("export", "inbox/a.csv")
    assert "not overwritten" in folder.refusal("export", "walls.csv")
    assert register.read_text() == "id\nother\n" and not (folder.path / "a.csv").exists()
