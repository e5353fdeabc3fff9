import threading
import zipfile
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta, timezone

import pandas as pd
import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from sqlalchemy import text
from sqlalchemy.exc import IntegrityError

from dikewatch_db.records import insert_rows, read_records
from dikewatch_db.scheduler_lock import SchedulerLock
from dikewatch_db.tables import Alert, HeldRow, Passage
from dikewatch_service.folder import open_database
from storage import contents
from support import WALL, Folder


def alert(**changes):
    noon = datetime(2026, 6, 1, 12, tzinfo=timezone(timedelta(hours=2)))
    return Alert(
        **{"rule": "r", "subject": "s", "level": "limit", "state": "open", "message": "", "opened_at": noon} | changes
    )


@pytest.fixture
def database(folder):
    return open_database(folder.district(WALL).path)


def test_the_migrations_build_exactly_the_tables(database):
    with database.read() as session:
        assert compare_metadata(MigrationContext.configure(session.connection()), Alert.metadata) == []


def test_times_come_back_in_utc(database):
    with database.write() as session:
        session.add(alert())
    with database.read() as session:
        assert session.get(Alert, 1).opened_at.isoformat() == "2026-06-01T10:00:00+00:00"


@pytest.mark.parametrize("changes", [{"state": "asleep"}, {"structure": "nowhere"}])
def test_constraints_hold(database, changes):
    with pytest.raises(IntegrityError), database.write() as session:
        session.add(alert(**changes))


def test_a_bulk_load_keeps_every_bit_and_fails_like_any_statement(folder, database):
    folder.take("structure,date,state\nwall,2025-01-01,poor")
    rows = pd.DataFrame(
        {
            "time": pd.to_datetime(["1901-01-01T00:00:00.000001+01:00", "2026-10-25T02:30:00.0+01:00"]),
            "ship": ["\\N\t'Ærø'\n\\.", ""],
            "draught_m": [0.1 + 0.2, None],
        }
    )
    with database.write() as session:
        insert_rows(session, Passage, rows.assign(waterway="w", import_id=1, source_row=1))
    with database.read() as session:
        found = read_records(session, Passage)
    assert (list(found["time"]), list(found["ship"])) == (list(rows["time"]), list(rows["ship"]))
    assert (found["draught_m"][0], pd.isna(found["draught_m"][1])) == (0.30000000000000004, True)
    with pytest.raises(IntegrityError), database.write() as session:
        insert_rows(session, HeldRow, pd.DataFrame({"import_id": [99], "source_row": [1], "reason": ["none"]}))


def test_writers_take_turns(folder, database):
    with database.write() as session:
        session.add(alert(message=""))

    def append(letter):
        own = open_database(folder.path)
        for _ in range(15):
            with own.write() as session:
                session.get(Alert, 1).message += letter

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(append, "abc"))
    with database.read() as session:
        assert sorted(session.get(Alert, 1).message) == sorted("abc" * 15)


def test_a_reader_sees_one_state(database):
    def add():
        with database.write() as session:
            session.add(alert())

    count, writer = text("SELECT count(*) FROM alert"), threading.Thread(target=add)
    with database.read() as session:
        assert session.exec(count).one() == (0,)
        writer.start()
        writer.join(1)  # with SQLite's rollback journal it waits for the reader
        assert session.exec(count).one() == (0,)
    writer.join()
    with database.read() as session:
        assert session.exec(count).one() == (1,)


def test_one_scheduler_at_a_time(folder, database):
    first, second = SchedulerLock(database.engine), SchedulerLock(open_database(folder.path).engine)
    assert [first.hold(), second.hold(), first.hold()] == [True, False, True]
    assert "another Dikewatch" in folder.refusal("serve")
    first.release()
    assert [second.hold(), first.hold()] == [True, False]
    second.release()


def test_a_newer_database_is_refused(folder, database):
    with database.write() as session:
        session.exec(text("UPDATE alembic_version SET version_num = '9999'"))
    assert "newer Dikewatch" in folder.refusal("status")


def test_a_broken_database_or_two_of_them_are_refused(tmp_path):
    folder = Folder(tmp_path).district(WALL)
    folder.write("dikewatch.db", "not a database" * 100)
    assert "could not be used" in folder.refusal("status")
    folder.write("database.url", "postgresql://127.0.0.1/district")
    assert "holds both" in folder.refusal("status")


@pytest.mark.parametrize(
    "url", ["", "mysql://a:hush@127.0.0.1/b", "postgresql://a:hush@127.0.0.1", "postgresql://a:hush@127.0.0.1:x/b"]
)
def test_a_bad_url_is_refused_without_repeating_it(tmp_path, url):
    folder = Folder(tmp_path).district(WALL)
    folder.write("database.url", url)
    message = folder.refusal("status")
    assert ("database.url: write" in message, "hush" in message) == (True, False)


def test_the_password_is_not_stored_backed_up_or_shown(tmp_path, postgresql_url):
    password = postgresql_url.split(":")[2].split("@")[0]
    folder = Folder(tmp_path).district(WALL + '# see = "database.url"')
    folder.write("database.url", f"\ufeff{postgresql_url}\r\n")
    folder.run()
    assert folder.call("backup", "saved.zip").code == 0
    with zipfile.ZipFile(tmp_path / "saved.zip") as archive:
        assert not any(password.encode() in archive.read(name) for name in archive.namelist())
    assert password not in f"{contents(tmp_path)} {open_database(tmp_path).description}"
    folder.write("database.url", postgresql_url.replace(password, password + "x"))
    message = folder.refusal("status")
    assert ("authentication failed" in message, password in message) == (True, False)
