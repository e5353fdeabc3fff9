"""Builds the demo through the ordinary import and run."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from dikewatch_service import clock
from dikewatch_service.demo import concrete, dam, layered, learning, loads
from dikewatch_service.demo.sections import district_text, generate_sections
from dikewatch_service.demo.showcase import Showcase
from dikewatch_service.demo.upkeep import STORY_INSPECTED, upkeep
from dikewatch_service.district.load import load_district
from dikewatch_service.errors import InputError
from dikewatch_service.folder import DISTRICT_FILE, INBOX, open_database
from dikewatch_service.ingest.delivery import Options
from dikewatch_service.ingest.importer import import_file
from dikewatch_service.loop import run_loop

_MOST_WITH_PAST_RUNS = 200
_RECORDS = "generated-records"

_USUAL_SECTIONS = 60
# Each gets the time, the river's generated levels and its own random numbers.
_SHOWCASES: tuple[Callable[[datetime, pd.DataFrame, np.random.Generator], Showcase], ...] = (
    concrete.showcase,
    dam.showcase,
    learning.showcase,
    layered.showcase,
)

Progress = Callable[[str, int], AbstractContextManager[Callable[[int], None]]]


def build_demo(folder: Path, count: int | None, *, say: Callable[[str], None], progress: Progress) -> None:
    """Generate, import and run a district. A demo that is there already is only run again."""
    now = clock.now()
    times = [now]
    if not (folder / DISTRICT_FILE).exists():
        say(f"Generating a district with {loads.HISTORY_YEARS} years of history in {folder}")
        generate(folder, count, now)
        if (count or 0) <= _MOST_WITH_PAST_RUNS:  # earlier runs fill the history charts and the alert log
            just_inspected = now - STORY_INSPECTED + timedelta(days=2)
            times = [just_inspected - years * clock.YEAR for years in reversed(range(loads.HISTORY_YEARS - 1))] + times
    district = load_district(folder)
    if not (district.file.generated and (folder / _RECORDS).is_dir()):
        raise InputError(f"{folder} holds a district that is not the demo; name another folder")
    if count and len(district.structures) != count:
        say(f"{folder} holds a demo of {len(district.structures)} sections already; it is kept as it is.")
    database = open_database(folder)
    say("Importing the generated records")
    for path in sorted((folder / _RECORDS).iterdir()):
        import_file(district, database, path, Options(), author="demo")
    say(f"Assessing {len(district.structures)} sections at {len(times)} date(s)")
    with progress("Assessing", len(times) * len(district.structures)) as advance:
        for time in times:
            run_loop(district, database, as_of=time, on_progress=advance)
    say(f"Ready. See it with: dikewatch status --district {folder}")


def generate(folder: Path, count: int | None, now: datetime) -> list[Path]:
    """Write the district file and the records, and return the records' files."""
    if folder.exists() and any(path.name not in (INBOX, _RECORDS) for path in folder.glob("[!.]*")):
        raise InputError(f"{folder} is not empty; name a new folder for the demo")
    generator = np.random.default_rng(2021).spawn(5)
    sections = generate_sections(count or _USUAL_SECTIONS, generator[0])
    levels = loads.water_levels(now, generator[1])
    tables = {
        "levels": levels,
        "traffic": loads.traffic_counts(now, generator[2]),
        "passages": loads.passages(now, generator[3]),
        **upkeep(sections, now, generator[4]),
    }
    text = district_text(sections)
    if any(section.id == "river-001" for section in sections):
        tables["sensors"] = loads.piezometer(levels, generator[1])
    else:
        text = text.replace('structure = "river-001"\n', "")
    for name in (INBOX, _RECORDS):
        (folder / name).mkdir(parents=True, exist_ok=True)
    for build in () if count else _SHOWCASES:
        showcase = build(now, levels, np.random.default_rng(list(build.__module__.encode())))
        text += "\n" + showcase.text
        tables |= showcase.records
        for name, content in showcase.files.items():
            (folder / name).write_text(content, encoding="utf-8")
    for name, table in tables.items():
        if len(table):
            table.to_csv(folder / _RECORDS / f"generated-{name}.csv", index=False)
    (folder / DISTRICT_FILE).write_text(text, encoding="utf-8")  # last, so that a broken build starts afresh
    return sorted((folder / _RECORDS).iterdir())
