"""Loading a district from a generated register in which every dike has its own crest and cover.

Usage: python benchmarks/register.py [STRUCTURES]
"""

import re
import sys
import tempfile
import time
from pathlib import Path

from dikewatch_service.district.load import load_district
from dikewatch_service.starter import write_starter


def write_district(folder: Path, count: int) -> None:
    write_starter(folder)
    text = (folder / "district.toml").read_text()
    text = re.sub(r"\[sensors\..*?\n\n", "", text, flags=re.S).replace("structures.dike-1", "designs.dike")
    (folder / "district.toml").write_text(f'{text}\n[registers.dikes]\nfile = "dikes.csv"\ndesign = "dike"\n')
    rows = (f"d{n},{n / 10},{1950 + n % 70},{21 + n / count:.6f},{3 + n % 200 / 100:.2f}\n" for n in range(count))
    (folder / "dikes.csv").write_text("id,km,built,crest_m,cover_thickness_m.mean\n" + "".join(rows))


def main() -> None:
    count = int(sys.argv[1]) if sys.argv[1:] else 10_000
    with tempfile.TemporaryDirectory() as name:
        write_district(Path(name), count)
        start = time.process_time()
        loaded = len(load_district(Path(name)).structures)
        seconds = time.process_time() - start
    print(f"{'structures':>10} {'load s':>8} {'ms each':>8}")
    print(f"{loaded:>10} {seconds:>8.2f} {1000 * seconds / loaded:>8.2f}")


if __name__ == "__main__":
    main()
