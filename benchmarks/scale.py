"""A first run and the next day's run of a large generated district, through the command line.

Usage: python benchmarks/scale.py [STRUCTURES]. Memory is the peak of all the command's processes together.
"""

import json
import sys
import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import psutil

from dikewatch_service.demo.build import generate

PROGRAM = Path(sys.executable).with_name("dikewatch")


def measured(label, folder, *arguments):
    with tempfile.TemporaryFile() as output:
        before, start, peak = psutil.Process().cpu_times(), time.perf_counter(), 0
        process = psutil.Popen([PROGRAM, *arguments], cwd=folder, stdout=output)
        while process.poll() is None:
            try:
                peak = max(peak, sum(each.memory_info().rss for each in (process, *process.children(recursive=True))))
            except psutil.Error:
                continue
            time.sleep(0.02)
        seconds, after = time.perf_counter() - start, psutil.Process().cpu_times()
        if process.returncode:
            sys.exit(f"{label} failed")
        cpu = after.children_user + after.children_system - before.children_user - before.children_system
        print(f"{label:24} {seconds:8.2f} s {cpu:8.2f} s of CPU {peak / 1e9:6.2f} GB", flush=True)
        output.seek(0)
        return output.read()


def main(count):
    today = datetime.now(UTC)
    yesterday = today - timedelta(days=1)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        measured("import of the history", folder, "import", *generate(folder, count, yesterday))
        rows = json.loads(measured("first run", folder, "run", "--as-of", yesterday.isoformat(), "--json"))[
            "structures"
        ]
        print(
            f"  {len(rows)} structures, {sum(row['cov'] is None or row['cov'] > 0.1 for row in rows)} not within 10 %"
        )
        banks = [row["id"] for row in rows if row["kind"] == "revetment"][-50:]
        (folder / "seen.csv").write_text(
            "structure,date,state\n" + "".join(f"{each},{today:%Y-%m-%d},S1\n" for each in banks)
        )
        (folder / "levels.csv").write_text(f"series,time,level_cm\nriver,{today:%Y-%m-%d}T00:00Z,300\n")
        measured("import of one day", folder, "import", "seen.csv", "levels.csv")
        measured("next day's run", folder, "run", "--json")
        measured("status", folder, "status")
        measured("--help", folder, "--help")
        print(f"  database: {(folder / 'dikewatch.db').stat().st_size / 1e6:.0f} MB")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 10_000)
