"""Kills imports, runs, deliveries and migrations at random moments, and checks what is left.

`python tests/crashes.py [ROUNDS]` uses SQLite; under `python tests/postgresql.py` it uses PostgreSQL.
After each kill the database must hold exactly the old state or the new one, and doing the work again the new one.
"""

import mmap
import os
import random
import shutil
import signal
import sys
import tempfile
import time
import traceback
from collections import Counter
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime
from pathlib import Path

from sqlalchemy import Engine, event

import postgresql
from dikewatch_service.alerts.delivery import deliver
from dikewatch_service.backup import restore_backup
from dikewatch_service.district.load import load_district
from dikewatch_service.folder import open_database
from dikewatch_service.loop import run_loop
from storage import GAUGED, ROUTE, contents, later_release, readings, receiver
from support import Folder

DISTRICT = GAUGED + ROUTE + "".join(f'[structures.s{n}]\nkind = "custom"\nevents.e = 0.0{n}\n' for n in range(1, 9))
# The time on the wall, and numbers that PostgreSQL does not hand out again after a rollback.
_VARYING = {"id", "import_id", "replaced_by", "run_id", "alert_id", "imported_at", "finished_at", "repeats"}
_VARYING |= {"notice_id", "queued_at", "due_at", "sent_at"}


def succeed(folder, *arguments):
    outcome = folder.call(*arguments)
    assert outcome.code == 0, outcome.err


def importing(folder):
    succeed(folder, "import", folder.path.parent / "more.csv")


def running(folder, year=2026):
    run_loop(load_district(folder.path), open_database(folder.path), as_of=datetime(year, 6, 1, tzinfo=UTC), workers=1)


def delivering(folder):
    deliver(load_district(folder.path), open_database(folder.path))


def migrating(folder):
    with later_release(folder.path.parent):
        succeed(folder, "status")


WORK = {"import": importing, "run": running, "delivery": delivering, "migration": migrating}


def state(folder):
    found = contents(folder.path)
    # A notice that has its route but is not sent yet counts as waiting, like one without.
    found["dispatch"] = [row for row in found["dispatch"] if row["sent_at"]]
    found["notice"] = [row | {"routed": None} for row in found["notice"]]
    return {
        name: sorted(repr([cell is None if key in _VARYING else cell for key, cell in row.items()]) for row in rows)
        for name, rows in found.items()
    }


def in_child(work, folder, kill_after_s=None, *, from_first_write=False):
    """Do work in a fork, so that no kill is spent on Python's start.

    Return how long it took, for how long of that it had begun to write, and whether it died inside a transaction.
    """
    shared = mmap.mmap(-1, 2)  # has written, is writing
    start = time.monotonic()
    if (child := os.fork()) == 0:

        def note(connection, writing):
            if connection.get_execution_options().get("writes"):
                shared[:] = bytes([1, writing])

        try:
            event.listen(Engine, "begin", lambda connection: note(connection, 1))
            event.listen(Engine, "commit", lambda connection: note(connection, 0))
            work(folder)
            os._exit(0)
        except BaseException:
            traceback.print_exc()
            os._exit(1)
    first_write = None
    while not (ended := os.waitpid(child, os.WNOHANG))[0]:
        now = time.monotonic()
        first_write = first_write or (now if shared[0] else None)
        since = first_write if from_first_write else start
        if kill_after_s is not None and since and now - since >= kill_after_s:
            os.kill(child, signal.SIGKILL)
        time.sleep(0.001)
    assert os.waitstatus_to_exitcode(ended[1]) in (0, -signal.SIGKILL), "the work failed by itself"
    return time.monotonic() - start, time.monotonic() - (first_write or start), bool(shared[1])


@contextmanager
def fresh_copy(scratch, server_url):
    with ExitStack() as cleanup:
        url = server_url and cleanup.enter_context(postgresql.new_database(server_url))
        (scratch / "received").unlink(missing_ok=True)
        restore_backup(scratch / "start.zip", scratch / "district", url)
        cleanup.callback(shutil.rmtree, scratch / "district")
        yield Folder(scratch / "district")


def prepare(scratch):
    folder = Folder(scratch / "start").district(DISTRICT)
    folder.take(readings(1000))
    running(folder, 2025)  # leaves notices in the outbox
    folder.take("structure,date,state\nwall,2025-07-01,poor")
    succeed(folder, "backup", scratch / "start.zip")
    (scratch / "more.csv").write_text(readings(4000).replace(",0.5\n", ",0.501\n"))  # new, equal and corrected rows


def crash(rounds, scratch, server_url, seed):
    """Return, for each kind of work, how often each outcome came about."""
    prepare(scratch)
    chance, outcomes = random.Random(seed), {}
    for place, (name, work) in enumerate(WORK.items()):
        with fresh_copy(scratch, server_url) as folder:
            old = state(folder)
            whole_s, writing_s, _ = in_child(work, folder)
            new = state(folder)
        assert old != new
        seen = outcomes[name] = Counter()
        for number in range(len(range(place, rounds, len(WORK)))):
            aimed = number % 3 < 2  # writing is the short part, and the one that matters
            delay_s = chance.uniform(0, writing_s if aimed else whole_s)
            with fresh_copy(scratch, server_url) as folder:
                seen["while writing"] += in_child(work, folder, delay_s, from_first_write=aimed)[2]
                left = state(folder)
                assert left in (old, new), f"{name}, killed after {delay_s:.3f} s, left a state in between"
                seen["old" if left == old else "new"] += 1
                in_child(work, folder)
                assert left == new or state(folder) == new, f"{name} did not carry on after a kill"
                assert name != "delivery" or (scratch / "received").exists(), "a notice was lost"
    return outcomes


if __name__ == "__main__":
    seed, url = random.randrange(10**6), os.environ.get(postgresql.VARIABLE)
    print(f"{'PostgreSQL' if url else 'SQLite'}, seed {seed}")
    with tempfile.TemporaryDirectory() as scratch, receiver(Path(scratch, "received")):
        found = crash(int(sys.argv[1]) if sys.argv[1:] else 100, Path(scratch), url, seed)
    print(f"{'Work':10} {'Kills':>6} {'While writing':>14} {'Old state':>10} {'New state':>10}")
    for name, seen in found.items():
        print(f"{name:10} {seen['old'] + seen['new']:6} {seen['while writing']:14} {seen['old']:10} {seen['new']:10}")
