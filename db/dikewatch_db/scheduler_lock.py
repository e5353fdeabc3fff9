"""The lock that keeps a second scheduler out of a database. It ends with its process, however that ends."""

import threading
from contextlib import suppress
from pathlib import Path

from filelock import FileLock, Timeout
from sqlalchemy import Connection, Engine
from sqlalchemy.exc import DBAPIError

from dikewatch_db.engines import SCHEDULER_LOCK


class SchedulerLock:
    """An advisory lock of PostgreSQL. SQLite has only file locks, so there it is one beside the database."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._turn = threading.Lock()
        self._connection: Connection | None = None
        self._file = None
        if engine.dialect.name == "sqlite":
            path = Path(str(engine.url.database)).resolve()
            self._file = FileLock(path.with_name(f".{path.name}.scheduler"), blocking=False, thread_local=False)

    def hold(self) -> bool:
        """Take the lock or make sure of it: a restart of the server drops it. False if another scheduler has it."""
        with self._turn:
            if self._file is not None:
                with suppress(Timeout):
                    if not self._file.is_locked:
                        self._file.acquire()
                return self._file.is_locked
            if self._connection is not None:
                try:
                    self._connection.exec_driver_sql("SELECT 1")
                    self._connection.commit()
                    return True
                except DBAPIError:
                    self._drop()
            self._connection = self._engine.connect()
            taken = False
            try:
                taken = bool(
                    self._connection.exec_driver_sql(f"SELECT pg_try_advisory_lock({SCHEDULER_LOCK})").scalar()
                )
                self._connection.commit()
            finally:
                if not taken:
                    self._drop()
            return taken

    def release(self) -> None:
        with self._turn:
            if self._file is not None:
                self._file.release()
            elif self._connection is not None:
                with suppress(DBAPIError):  # a lost connection holds no lock
                    self._connection.exec_driver_sql(f"SELECT pg_advisory_unlock({SCHEDULER_LOCK})")
                self._drop()

    def _drop(self) -> None:
        if self._connection is not None:
            self._connection.invalidate()  # back in the pool, it would keep the lock
            self._connection.close()
            self._connection = None
