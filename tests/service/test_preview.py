"""The preview of real files against facts that were computed independently of this program."""

import json
from datetime import UTC, datetime

import pytest

from dikewatch_service import clock
from dikewatch_service.errors import InputError
from dikewatch_service.ingest.delivery import Options
from dikewatch_service.ingest.preview import first_rows
from support import WALL


def test_every_real_time_series_reads_as_expected(reference, folder, monkeypatch):
    monkeypatch.setattr(clock, "now", lambda: datetime(2027, 1, 1, tzinfo=UTC))
    files = json.loads((reference / "data/expected.json").read_text())
    files = {name: facts["series"] for name, facts in files.items() if "series" in facts}
    assert len(files) >= 37
    wrong = []
    for name, expected in files.items():
        unit = ["--unit", "m"] * ("near_river" in name or "portpirie" in name)  # these state none
        seen = folder.json("preview", reference / "data" / name, *unit)["series"]
        seen = {each["name"]: each for each in seen}
        for facts in expected:
            wanted = {key: facts.get(key) for key in ("unit", "count", "min", "max")}
            for end in ("first", "last"):
                year = facts.get(f"{end}_year")
                wanted[end] = f"{year}-01-01T00:00:00Z" if year else facts.get(f"{end}_utc")
            got = {key: seen.get(facts["series"], {}).get(key) for key in wanted}
            for key in ("min", "max"):  # the facts have nine digits
                wanted[key] = wanted[key] and pytest.approx(wanted[key], rel=1e-8, abs=1e-8)
            if got != wanted:
                wrong.append((name, facts["series"], wanted, got))
    assert wrong == []


def test_the_command_needs_no_district_and_stores_nothing(folder):
    path = folder.write("a.csv", "Datum;Uhrzeit;Wasserstand [cm]\n01.07.2025;02:00;412,5\n01.07.2025;03:00;-888\n")
    seen = folder.json("preview", path, "--timezone", "Europe/Berlin")
    (series,) = seen["series"]
    assert [series[key] for key in ("unit", "count", "first", "max")] == ["m", 1, "2025-07-01T00:00:00Z", 4.125]
    assert list(seen["held_back"]) == ["3"]
    assert "4.125" in folder.call("preview", path).out
    assert list(folder.path.iterdir()) == [path]


def test_a_unit_that_is_not_stated_is_not_made_up(folder):
    seen = folder.json("preview", folder.write("a.csv", "date,head\n2025-01-01,412"))
    assert (seen["series"][0]["unit"], seen["series"][0]["max"]) == (None, 412)
    assert "--unit" in seen["notices"][0]


def test_in_a_district_it_tells_the_columns_and_the_rows_that_would_be_held(folder):
    path = folder.district(WALL).write("a.csv", "Bauwerk,Datum,Urteil\nwall,2025-01-01,good\nwal,2025-01-01,good")
    seen = folder.json("preview", path, "--map", "state=Urteil")
    assert (seen["format"], seen["rows"], list(seen["held_back"])) == ("inspections", 2, ["3"])
    assert seen["columns"] == {"structure": "Bauwerk", "date": "Datum", "state": "Urteil"}


def test_the_first_rows_keep_their_headings_and_the_units_under_them():
    rows = "".join(f"L {number};0{number}.07.2025;4,{number}\n" for number in range(1, 8))
    content = f"Begehung Süd\n\nRef;Besucht;Höhe\n;;[m]\n{rows}".encode("cp1252")
    shown = first_rows(content, Options(), origin="a.csv")
    assert (list(shown.columns), list(shown.index)) == (["Ref", "Besucht", "Höhe (m)"], [5, 6, 7, 8, 9])
    assert shown.loc[5].tolist() == ["L 1", "01.07.2025", "4,1"]
    with pytest.raises(InputError, match=r"a\.csv: the file is empty"):
        first_rows(b"", Options(), origin="a.csv")


@pytest.mark.parametrize("header", ["time,level_cm\nUTC,cm", "Zeit;W [cm]\n(UTC);[cm]", "time,W\nyyyy-mm-dd hh:mm,cm"])
def test_a_row_of_units_is_no_data_and_may_repeat_the_header(folder, header):
    delimiter = ";" if ";" in header else ","
    seen = folder.json("preview", folder.write("a.csv", f"{header}\n2025-07-01 02:00{delimiter}412\n"))
    assert ([(each["unit"], each["max"]) for each in seen["series"]], seen["held_back"]) == ([("m", 4.12)], {})
