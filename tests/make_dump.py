"""Writes tests/dumps/RELEASE.zip: a backup of a small generated district, with rows in every table.

Run `python tests/make_dump.py` after the last change of tables before a release. A released dump is never rewritten.
"""

import shutil
import sys
import tempfile
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from unittest import mock

from dikewatch_db.tables import FeedState
from dikewatch_service.folder import open_database
from storage import PHOTO, ROUTE, contents, receiver
from support import Folder

DUMPS = Path(__file__).with_name("dumps")


def fill(folder):
    def do(*arguments):
        outcome = folder.call(*arguments)
        assert outcome.code == 0, outcome.err

    do("init")
    starter = (folder.path / "district.toml").read_text()
    register = (
        '[designs.plain]\nkind = "custom"\nevents.e = 0.001\n[registers.all]\ndesign = "plain"\nfile = "weirs.csv"\n'
    )
    folder.district(f"generated = true\n{starter}\n{register}{ROUTE}").write("weirs.csv", "id,km\nweir,0.1\n")
    do("import", *sorted(folder.path.glob("templates/*.csv")))
    folder.write("crack.png", PHOTO)
    folder.take("structure,date,state,note,photo\nbank-1,2025-11-03,S2.2,Böschung offen,crack.png")
    folder.take("structure,date,finding\ndike-1,2025-02-01,flood")
    folder.take("series,time,level_cm\nriver,2025-06-02T06:00,313\nriver,2025-06-02T07:00,-888")  # corrected; held
    do("withdraw", folder.take("series,time,level_cm\nriver,2025-06-03T06:00,290")["import_id"])
    for as_of in ("2025-07-01", "2025-12-30", "2025-12-31", "2026-01-01"):
        folder.run(as_of)
    do("acknowledge", next(each["id"] for each in folder.alerts("reliability")), "--note", "Tendered")
    do("token", "create", "logger", "--scope", "readings")
    do("token", "revoke", "logger")
    with open_database(folder.path).write() as session:
        then = datetime(2025, 12, 31, tzinfo=UTC)
        session.add(FeedState(gauge="river", source="pegelonline EXAMPLE", tried_at=then, next_at=then))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, mock.patch("getpass.getuser", return_value="example"):
        district = Folder(Path(scratch))
        with receiver(district.path / "received"):
            fill(district)
        if empty := [name for name, rows in contents(district.path).items() if not rows]:
            sys.exit(f"nothing fills the table(s) {', '.join(empty)}; add to fill()")
        assert district.call("backup", "dump.zip").code == 0
        print(shutil.copyfile(district.path / "dump.zip", DUMPS / f"{version('dikewatch')}.zip"))
