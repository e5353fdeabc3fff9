"""Every release must open the dumps of all earlier ones whole."""

import zipfile
from importlib.metadata import version

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext

from dikewatch_db.tables import Run
from dikewatch_service.folder import open_database
from make_dump import DUMPS
from storage import contents
from support import Folder


def test_this_release_has_its_dump():
    assert (DUMPS / f"{version('dikewatch')}.zip").is_file(), "run python tests/make_dump.py"


@pytest.mark.parametrize("way", ["upgrade in place", "restore", "restore to postgresql"])
@pytest.mark.parametrize("dump", sorted(DUMPS.glob("*.zip")), ids=lambda path: path.stem)
def test_a_dump_opens_whole(dump, way, tmp_path, request):
    old, folder = tmp_path / "old", Folder(tmp_path / "district")
    with zipfile.ZipFile(dump) as archive:
        archive.extract("dikewatch.db", old)
        if way == "upgrade in place":
            archive.extractall(tmp_path)
            archive.extract("dikewatch.db", folder.path)
    if way != "upgrade in place":
        folder.path.mkdir()
        options = ["--database", request.getfixturevalue("postgresql_url")] if "postgresql" in way else []
        assert folder.call("restore", dump, *options).err == ""
    with open_database(folder.path).read() as session:
        differences = compare_metadata(MigrationContext.configure(session.connection()), Run.metadata)
    assert differences == [], "a migration is missing; before a release, run python tests/make_dump.py"

    before, after = contents(old), contents(folder.path)
    for table in before.keys() - {"alembic_version", "stored_solution"}:  # solutions are only a cache
        assert [{key: row[key] for key in before[table][0]} for row in after[table]] == before[table], table
    newest = {
        row["structure"]: row["pf_annual"] for row in before["result"] if row["run_id"] == before["run"][-1]["id"]
    }
    assert {row["id"]: row["pf_annual"] for row in folder.json("status")["structures"]} == newest
    assert "acknowledged" in [alert["state"] for alert in folder.alerts("reliability")]
    assert folder.call("explain", "bank-1").code == 0
    results = folder.run("2026-01-02")
    assert (results["bank-1"]["status"], results["weir"]["pf_annual"]) == ("limit", pytest.approx(0.001))
    assert "unknown" not in {row["status"] for row in results.values()}
