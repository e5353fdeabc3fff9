"""Importing a CSV file of generated readings, beside a bare executemany of the same rows.

Usage: python benchmarks/import_readings.py [READINGS ...]
"""

import multiprocessing
import resource
import sqlite3
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from pathlib import Path

import numpy as np

AT_ONCE = 100_000


def readings(count: int) -> Iterator[list[tuple[str, str, float]]]:
    """A reading a minute, in centimetres."""
    for start in range(0, count, AT_ONCE):
        steps = np.arange(start, min(start + AT_ONCE, count))
        times = np.datetime_as_string(np.datetime64("2000-01-01T00:00:00") + steps * np.timedelta64(60, "s"))
        levels = np.round(400 + 200 * np.sin(steps / 5000), 1)
        yield [("river", f"{time}Z", level) for time, level in zip(times.tolist(), levels.tolist(), strict=True)]


def bare_seconds(folder: Path, count: int) -> float:
    """Write the file, and time the same rows into a table of three columns without an index."""
    seconds = 0.0
    with closing(sqlite3.connect(folder / "bare.db")) as connection, (folder / "levels.csv").open("w") as file:
        connection.execute("CREATE TABLE level (series, time, value)")
        file.write("series,time,level_cm\n")
        for rows in readings(count):
            file.writelines(f"{series},{stamp},{level}\n" for series, stamp, level in rows)
            start = time.process_time()
            connection.executemany("INSERT INTO level VALUES (?, ?, ?)", rows)
            seconds += time.process_time() - start
        start = time.process_time()
        connection.commit()
    return seconds + time.process_time() - start


def measure(folder: Path, count: int) -> tuple[float, float, float]:
    """Return the seconds of the import, the process's peak memory in MB, and the seconds to read the series back."""
    from dikewatch_db.records import read_records
    from dikewatch_db.tables import WaterLevel
    from dikewatch_service.district.load import load_district
    from dikewatch_service.folder import open_database
    from dikewatch_service.ingest.delivery import Options
    from dikewatch_service.ingest.importer import import_file

    (folder / "district.toml").write_text('timezone = "Europe/Berlin"\n[gauges.river]\nzero_m = 0\n')
    district, database = load_district(folder), open_database(folder)
    start = time.process_time()
    report = import_file(district, database, folder / "levels.csv", Options(), author="benchmark")
    imported = time.process_time()
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    with database.read() as session:
        stored = read_records(session, WaterLevel, columns=["time", "value"], series="river")
    if not report.stored == len(stored) == count:
        raise SystemExit(f"only {len(stored)} of {count} readings were stored")
    return imported - start, peak_mb, time.process_time() - imported


def main() -> None:
    print(f"{'readings':>10} {'bare s':>8} {'import s':>9} {'ratio':>6} {'peak MB':>8} {'read back s':>12}")
    for count in map(int, sys.argv[1:] or ["1000000"]):
        fresh = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
        with tempfile.TemporaryDirectory() as name, fresh:
            bare = bare_seconds(Path(name), count)
            seconds, peak_mb, back = fresh.submit(measure, Path(name), count).result()
        print(f"{count:>10} {bare:>8.2f} {seconds:>9.2f} {seconds / bare:>6.1f} {peak_mb:>8.0f} {back:>12.2f}")


if __name__ == "__main__":
    main()
