"""What the tests of storage share: a small district with records of every kind, and a later format."""

import multiprocessing
import os
import shutil
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from unittest import mock

import pandas as pd
from sqlalchemy import MetaData, select

from dikewatch_db import database
from dikewatch_db.engines import engine_for, postgresql_url
from support import WALL

GAUGED = WALL + '[sensors.tilt]\nstructure = "wall"\n[gauges.river]\nzero_m = 0\n'
ROUTE = '[alerts.routes.desk]\nurl_env = "DIKEWATCH_DESK"\n'
PHOTO = b"\x89PNG\r\n\x1a\n" + bytes(range(256))

# It replaces a table that others refer to and the largest one, as SQLite must for most changes.
_LATER_MIGRATION = """
import sqlalchemy as sa
from alembic import op

revision, down_revision = "9000", "{head}"


def upgrade():
    for table in ("data_import", "sensor_reading"):
        with op.batch_alter_table(table) as batch:
            batch.add_column(sa.Column("later", sa.Integer()))
            batch.create_check_constraint("later", "later > 0")
        op.execute(f"UPDATE {{table}} SET later = 1")
    {last_step}
"""


@contextmanager
def later_release(scratch, last_step="pass"):
    """Within the block, the program has one more migration."""
    scripts = shutil.copytree(database.MIGRATIONS, scratch / "migrations", dirs_exist_ok=True)
    head = max(path.name[:4] for path in (database.MIGRATIONS / "versions").glob("*.py"))
    (scripts / "versions/9000_later.py").write_text(_LATER_MIGRATION.format(head=head, last_step=last_step))
    with mock.patch.object(database, "MIGRATIONS", scripts):
        yield


@contextmanager
def receiver(log):
    """Within the block, ROUTE leads to a web server on loopback, which writes a line to the log for each message."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            size = int(self.headers["Content-Length"])
            if len(self.rfile.read(size)) == size:
                with log.open("a") as file:
                    file.write("received\n")
                self.send_response_only(200)
                self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.handle_error = lambda *_: None  # senders get killed
        process = multiprocessing.get_context("fork").Process(target=server.serve_forever, daemon=True)
        process.start()  # not a thread, since the caller forks
        try:
            with mock.patch.dict(os.environ, DIKEWATCH_DESK=f"json://127.0.0.1:{server.server_port}", no_proxy="*"):
                yield
        finally:
            process.kill()
            process.join()


def contents(folder):
    """Return every row of every table as it lies in the database, which is not migrated for this."""
    url = folder / "database.url"
    engine = engine_for(
        postgresql_url(url.read_text("utf-8-sig")) if url.exists() else f"sqlite:///{folder}/dikewatch.db"
    )
    with engine.connect() as connection:
        tables = MetaData()
        tables.reflect(connection)
        found = {
            name: [
                {key: cell.replace(tzinfo=None) if hasattr(cell, "tzinfo") else cell for key, cell in row.items()}
                for row in connection.execute(select(table).order_by(*table.primary_key)).mappings()
            ]
            for name, table in tables.tables.items()
        }
    engine.dispose()
    return found


def readings(count):
    """A sensor's file with a reading every minute, of a slow saw tooth."""
    times = pd.date_range("2025-01-01", periods=count, freq="min").strftime("%Y-%m-%dT%H:%MZ")
    return "series,time,value_m\n" + "".join(f"tilt,{t},{abs(n % 2000 - 1000) / 1000}\n" for n, t in enumerate(times))
