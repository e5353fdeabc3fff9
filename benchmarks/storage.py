"""Size of the stored runs over time, and the cost of thinning: `python benchmarks/storage.py [STRUCTURES] [DAYS]`.

The results are generated, four times a day and as large as the demo's. An index falls by 0.1 a year and jumps yearly.
"""

import sys
import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
from sqlalchemy import func, insert, select

from dikewatch_db.database import Database
from dikewatch_db.packed import Packed
from dikewatch_db.tables import DistrictVersion, Result, Run, Structure, table_of
from dikewatch_db.thinning import thin_runs

RUNS_A_DAY = 4
SUMMARY = {"text": "x" * 700}
# Random text, which packs to the demo's 3 kB.
DETAILS = Packed({"text": np.random.default_rng(0).bytes(2600).hex()})


def main(count: int, days: int) -> None:
    generator, names = np.random.default_rng(1), [f"s{number}" for number in range(count)]
    betas, thinning_s = generator.uniform(3, 5, count), []
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "dikewatch.db")
        database = Database.at(path)
        with database.write() as session:
            session.add_all([Structure(id=name, name=name, kind="custom") for name in names])
            session.add(DistrictVersion(sha256="", text=""))
        print(f"{'Day':>5} {'Results made':>13} {'Kept':>8} {'kB per structure':>17} {'Thinning, CPU s per run':>24}")
        for step in range(1, days * RUNS_A_DAY + 1):
            now = datetime(2025, 1, 1, tzinfo=UTC) + timedelta(days=step / RUNS_A_DAY)
            betas -= (
                (0.1 + 0.3 * 365 * RUNS_A_DAY * (generator.random(count) < 1 / 365 / RUNS_A_DAY)) / 365 / RUNS_A_DAY
            )
            with database.write() as session:
                run = Run(as_of=now, finished_at=now, mode="live", model_version="", seed=0, district_sha256="")
                session.add(run)
                session.flush()
                same = {"run_id": run.id, "fingerprint": "f" * 32, "status": "ok", "pf_annual": 1e-4, "priority": 1}
                same |= {"next_inspection": now, "summary": SUMMARY, "appraisal": {}, "details": DETAILS}
                rows = [
                    same | {"structure": name, "beta": beta} for name, beta in zip(names, betas.tolist(), strict=True)
                ]
                session.connection().execute(insert(table_of(Result)), rows)
                start = time.process_time()
                thin_runs(session, run, UTC)
                thinning_s.append(time.process_time() - start)
                kept = session.scalar(select(func.count()).select_from(Result))
            if (day := step / RUNS_A_DAY) in (10, 100, 365, days):
                size_kb, cpu_s = path.stat().st_size / count / 1000, np.mean(thinning_s[-RUNS_A_DAY:])
                print(f"{day:5.0f} {step * count:13} {kept:8} {size_kb:17.0f} {cpu_s:24.3f}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 100, int(sys.argv[2]) if sys.argv[2:] else 365)
