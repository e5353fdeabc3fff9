"""A real PostgreSQL server on loopback, in a temporary folder.

`python tests/postgresql.py COMMAND...` runs a command while one is up, so that the storage tests use it too.
"""

import os
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

VARIABLE = "DIKEWATCH_TEST_POSTGRESQL"


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Server:
    def __init__(self, folder):
        found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
        if found is None:
            sys.exit("PostgreSQL's initdb was not found")
        self._programs, self._folder, self._port = Path(found).resolve().parent, folder, free_port()
        self._user = "postgres" if os.geteuid() == 0 else None  # it refuses to run as root
        password = secrets.token_hex(12)
        (folder / "password").write_text(password)
        if self._user:
            shutil.chown(folder, self._user)
        self.url = f"postgresql://tester:{password}@127.0.0.1:{self._port}/postgres"
        self._call("initdb", "-U", "tester", "--pwfile=password", "-A", "scram-sha-256", "-E", "UTF8", "--no-sync")

    def _call(self, program, *arguments, check=True):
        command = [self._programs / program, "-D", "data", *arguments]
        subprocess.run(command, cwd=self._folder, user=self._user, check=check, stdout=subprocess.DEVNULL, timeout=120)

    def start(self):
        # An odd zone shows up code that relies on the server's. No test cuts the power, so nothing need be synced.
        settings = f"-h 127.0.0.1 -p {self._port} -k '' -c timezone=Asia/Kathmandu -c fsync=off"
        self._call("pg_ctl", "start", "-w", "-l", "log", "-o", settings)

    def crash(self, *, check=True):
        """End it without a checkpoint, so that the next start has to recover."""
        self._call("pg_ctl", "stop", "-w", "-m", "immediate", check=check)


@contextmanager
def running_server():
    with tempfile.TemporaryDirectory(prefix="dikewatch-postgresql-") as folder:
        server = Server(Path(folder))
        try:
            server.start()
            yield server
        finally:
            server.crash(check=False)


@contextmanager
def new_database(server_url):
    """Yield the URL of an empty database on that server."""
    import psycopg

    name = f"test_{secrets.token_hex(6)}"
    with psycopg.connect(server_url, autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {name}")
    try:
        yield f"{server_url.rsplit('/', 1)[0]}/{name}"
    finally:
        with psycopg.connect(server_url, autocommit=True) as connection:
            connection.execute(f"DROP DATABASE {name} WITH (FORCE)")


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))  # so that the server is stopped then too
    with running_server() as own:
        sys.exit(subprocess.call(sys.argv[1:], env=os.environ | {VARIABLE: own.url}))
