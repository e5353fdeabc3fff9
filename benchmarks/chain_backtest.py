"""`backtest` on real bridge inspections: python benchmarks/chain_backtest.py [MOST_STRUCTURES]

The files of the Ontario Ministry of Transportation and the US National Bridge Inventory are read from
$DIKEWATCH_REFERENCE/data/inspections.
"""

import os
import sys
import tempfile
from itertools import pairwise, permutations
from pathlib import Path

import numpy as np
import pandas as pd

from dikewatch_service.chain_reports import backtest_file
from dikewatch_service.inspection_file import Layout, read_inspections

DATA = Path(os.environ.get("DIKEWATCH_REFERENCE", Path(__file__).parents[2] / "shared"), "data", "inspections")


def ontario() -> pd.DataFrame:
    """Return the condition index in five classes. The first rating from a recorded rehabilitation on is a repair."""
    wide = pd.read_csv(DATA / "ontario_bridge_condition_2000-2013.csv", skiprows=1).rename(columns=str.strip)
    long = wide[[str(year) for year in range(2000, 2014)]].stack().rename("index").rename_axis(["id", "time"])
    rows = long[long > 0].reset_index().astype({"time": int})
    rows["state"] = 5 - np.digitize(rows["index"], [60, 70, 80, 90])
    before = rows.groupby("id")["time"].shift()
    works = [rows["id"].map(wide[name]) for name in wide.columns if "REHAB" in name]
    rows["repair"] = np.any([(before < year) & (year <= rows["time"]) for year in works], axis=0).astype(int)
    return rows


def maryland() -> pd.DataFrame:
    """Return the deck ratings of 2007 and 2017 at their inspection dates, with 4 and worse as one class."""
    years = []
    for year in (2007, 2017):
        path = DATA / f"nbi_maryland_{year}.txt"
        table = pd.read_csv(path, dtype=str, quoting=3, encoding="latin-1").query("RECORD_TYPE_005A == '1'")
        month, short = divmod(pd.to_numeric(table["DATE_OF_INSPECT_090"]), 100)
        rows = {
            "id": table["STRUCTURE_NUMBER_008"].str.strip(),
            "time": np.where(short > 50, 1900, 2000) + short + (month - 0.5) / 12,
            "state": pd.to_numeric(table["DECK_COND_058"], errors="coerce").clip(lower=4),
        }
        years.append(pd.DataFrame(rows).dropna().drop_duplicates("id", keep=False))
    return pd.concat(years).astype({"state": int})


def pairs_then_maryland() -> pd.DataFrame:
    """Return the two-year pairs of 2008 and 2010 to fit on, and Maryland's ten-year spans to forecast."""
    pairs = pd.read_csv(DATA / "nbi_deck_pairs_2008_2010.csv").dropna()
    years = [
        pd.DataFrame({"id": pairs.index, "time": year, "state": pairs[f"{year}_DECK_COND"].clip(lower=4).astype(int)})
        for year in (2008, 2010)
    ]
    return pd.concat([*years, maryland().assign(id=lambda rows: "MD" + rows["id"])])


def main(most: int | None) -> None:
    ratings = "9,8,7,6,5,4"
    panels = (
        ("Ontario", ontario(), "2008", "1,2,3,4,5", "repair"),
        ("Maryland", maryland(), "2016", ratings, None),
        ("NBI pairs, then Maryland", pairs_then_maryland(), "2011", ratings, None),
    )
    for name, rows, until, states, repair in panels:
        ids = rows["id"].drop_duplicates()
        rows = rows[rows["id"].isin(ids.sample(min(most or len(ids), len(ids)), random_state=1))]
        both = ",".join(f"{one}->{other},{other}->{one}" for one, other in pairwise(states.split(",")))
        chains = {"downhill only": (None, None), "with inspector error": (None, both), "steps both ways": (both, None)}
        chains["any step"] = (",".join(map("->".join, permutations(states.split(","), 2))), None)
        scores = {}
        with tempfile.TemporaryDirectory() as folder:
            rows.to_csv(path := Path(folder, "panel.csv"), index=False)
            for label, (steps, errors) in chains.items():
                layout = Layout("id", "time", "state", states, transitions=steps, misread=errors, repair=repair)
                report = backtest_file(read_inspections(path, layout, keep_all=True), until)
                scores[f"chain, {label}"] = report["scores"].pop("chain")
        print(f"\n{name}: {report['fitted_on']} fitted up to {until}, {report['forecast']} forecast")
        print(f"{'':28} {'log':>6} {'Brier':>6} {'calibration':>12}")
        for label, each in (scores | report["scores"]).items():
            print(f"{label:28} {each['log_score']:6.3f} {each['brier_score']:6.3f} {each['calibration_error']:12.3f}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else None)
