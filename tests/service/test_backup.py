import threading
import zipfile

import pytest
from sqlalchemy import text

from dikewatch_service.district.load import load_district
from dikewatch_service.folder import open_database
from dikewatch_service.ingest.delivery import Context, Options
from dikewatch_service.ingest.importer import import_content
from storage import GAUGED, PHOTO, contents, later_release, readings
from support import WALL, Folder

REGISTER = '[designs.plain]\nkind = "custom"\nevents.e = 0.001\n[registers.all]\ndesign = "plain"\nfile = "{}"\n'


@pytest.fixture
def filled(folder):
    folder.district(GAUGED + REGISTER.format("lists/sections.csv")).write("lists/sections.csv", "id,km\nweir,0.1\n")
    folder.write("dashboard.toml", 'language = "de"')
    folder.write("crack.png", PHOTO)
    folder.take('structure,date,state,note,photo\nwall,2025-01-01,poor,"Riß\\N\tat 3 m\n2nd line",crack.png')
    folder.take(readings(50))
    folder.take("series,time,value_m\ntilt,2025-01-01T00:00Z,0.998")
    folder.run()
    return folder


@pytest.fixture
def other(tmp_path_factory):
    return Folder(tmp_path_factory.mktemp("restored"))


def backed_up(folder):
    outcome = folder.call("backup")
    assert outcome.code == 0, outcome.err
    return folder.path / outcome.out.strip()


@pytest.mark.parametrize("target", ["sqlite", "postgresql"])
def test_a_restore_gives_every_row_back_and_work_goes_on(filled, other, target, request):
    options = ["--database", request.getfixturevalue("second_postgresql_url")] if target == "postgresql" else []
    assert other.call("restore", backed_up(filled), *options).code == 0
    restored = contents(other.path)
    assert restored == contents(filled.path)
    assert restored["photo"][0]["content"] == PHOTO
    assert restored["inspection"][0]["note"].startswith("Riß\\N")
    assert (other.path / "dikewatch.db").exists() == (target == "sqlite")
    assert (other.path / "dashboard.toml").read_text() == 'language = "de"'
    assert other.run() == filled.run()
    assert other.take(readings(60))["stored"] == 10
    other.take("structure,date,state_after\nwall,2025-06-01,good")
    assert other.run()["wall"]["beta"] == pytest.approx(4, abs=0.05)


@pytest.fixture
def second_postgresql_url(postgresql_url):
    from postgresql import new_database

    with new_database(postgresql_url) as url:
        yield url


def test_a_backup_during_imports_holds_whole_imports(folder, other):
    database, stop = open_database(folder.district(GAUGED).path), threading.Event()
    context = Context(district=load_district(folder.path), options=Options())
    stored = threading.Semaphore(0)

    def keep_importing():
        for year in range(2020, 1900, -1):
            import_content(database, readings(200).replace("2025", str(year)).encode(), context, origin="x", author="y")
            stored.release()
            if stop.is_set():
                return

    thread = threading.Thread(target=keep_importing)
    thread.start()
    try:
        assert stored.acquire(timeout=60)
        path = backed_up(folder)
    finally:
        stop.set()
        thread.join()
    other.call("restore", path)
    found = contents(other.path)
    assert len(found["sensor_reading"]) == 200 * len(found["data_import"]) > 0


def test_a_file_outside_the_folder_comes_along(folder, other, tmp_path_factory):
    outside = tmp_path_factory.mktemp("shared") / "sections.csv"
    outside.write_text("id,km\nweir,0.1\n")
    path = backed_up(folder.district(REGISTER.format(f"../{outside.parent.name}/sections.csv")))
    outside.unlink()
    assert "is now outside/1/sections.csv" in other.call("restore", path).err
    assert other.run()["weir"]["km"] == 0.1


def test_nothing_is_overwritten_and_a_damaged_backup_is_refused(folder, other):
    path = backed_up(folder.district(WALL))
    assert "exists already" in folder.refusal("backup", path)
    assert "not empty" in folder.refusal("restore", path)
    whole = path.read_bytes()
    with zipfile.ZipFile(path) as archive:
        middle = archive.getinfo("dikewatch.db").header_offset + 500
    for damaged in (b"", whole[:-100], whole[:middle] + bytes(20) + whole[middle + 20 :]):
        assert "damaged" in other.refusal("restore", folder.write("damaged.zip", damaged))
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("district/../../stray.toml", "")
    assert "which no backup does" in other.refusal("restore", path)
    assert list(other.path.iterdir()) == []


def test_a_database_in_use_is_not_restored_into(folder, other, second_postgresql_url, tmp_path_factory):
    folder.district(WALL).run()
    arguments = ("restore", backed_up(folder), "--database", second_postgresql_url)
    assert other.call(*arguments).code == 0
    assert "holds a district already" in Folder(tmp_path_factory.mktemp("again")).refusal(*arguments)


def test_a_migration_takes_a_backup_first(filled, other, tmp_path_factory):
    before = contents(filled.path)
    with later_release(tmp_path_factory.mktemp("later")):
        assert filled.json("status")["structures"]
        filled.json("status")
    assert [row["later"] for row in contents(filled.path)["sensor_reading"]] == [1] * 51
    assert "newer Dikewatch" in filled.refusal("status")
    (backup,) = (filled.path / "backups").iterdir()
    assert other.call("restore", backup).code == 0
    assert contents(other.path) == before


@pytest.mark.parametrize("last_step", ["op.execute('SELECT * FROM nowhere')", "op.execute('DELETE FROM data_import')"])
def test_a_failed_migration_changes_nothing(filled, last_step, tmp_path_factory):
    before = contents(filled.path)
    with later_release(tmp_path_factory.mktemp("later"), last_step):
        assert "nothing was changed" in filled.refusal("status")
    assert contents(filled.path) == before


def test_no_migration_without_its_backup_and_no_newer_backup(folder, other, tmp_path_factory):
    folder.district(WALL).run()
    blocker = folder.write("backups", "a file in the folder's place")
    with later_release(tmp_path_factory.mktemp("later")):
        assert "backups" in folder.refusal("status")
        assert contents(folder.path)["alembic_version"] != [{"version_num": "9000"}]
        blocker.unlink()
        newer = backed_up(folder)
        with open_database(folder.path).read() as session:
            assert session.exec(text("SELECT count(later) FROM data_import")).one() == (0,)
    assert "newer Dikewatch" in other.refusal("restore", newer)
