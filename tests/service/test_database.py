from datetime import datetime, timedelta, timezone

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from sqlalchemy import text
from sqlalchemy.exc import IntegrityError

from dikewatch_db.database import Database
from dikewatch_db.tables import Alert
from dikewatch_service.folder import open_database
from support import WALL


def alert(**changes):
    noon = datetime(2026, 6, 1, 12, tzinfo=timezone(timedelta(hours=2)))
    return Alert(
        **{"rule": "r", "subject": "s", "level": "limit", "state": "open", "message": "", "opened_at": noon} | changes
    )


def test_the_migrations_build_exactly_the_tables():
    with Database("sqlite://").read() as session:
        assert compare_metadata(MigrationContext.configure(session.connection()), Alert.metadata) == []


def test_times_come_back_in_utc():
    database = Database("sqlite://")
    with database.write() as session:
        session.add(alert())
    with database.read() as session:
        assert session.get(Alert, 1).opened_at.isoformat() == "2026-06-01T10:00:00+00:00"


@pytest.mark.parametrize("changes", [{"state": "asleep"}, {"structure": "nowhere"}])
def test_constraints_hold(changes):
    with pytest.raises(IntegrityError), Database("sqlite://").write() as session:
        session.add(alert(**changes))


def test_a_newer_or_broken_database_is_refused(folder):
    with open_database(folder.district(WALL).path).write() as session:
        session.exec(text("UPDATE alembic_version SET version_num = '9999'"))
    assert "newer Dikewatch" in folder.refusal("status")
    folder.write("dikewatch.db", "not a database" * 100)
    assert "could not be used" in folder.refusal("status")
