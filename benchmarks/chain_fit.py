"""CPU time of `fit markov`, file reading included, on generated inspections: python benchmarks/chain_fit.py [COUNT]"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from dikewatch_service.chain_reports import fit_report
from dikewatch_service.inspection_file import Layout, read_inspections

RATES = np.array([0.2, 0.15, 0.25, 0.1])
VISITS = 10


def generated(count: int) -> pd.DataFrame:
    """Return five states at uneven times, no two spans alike; one report in ten of `noisy` is a neighbouring class."""
    generator, structures = np.random.default_rng(1), count // VISITS
    times = np.cumsum(generator.uniform(0.3, 3, (structures, VISITS)), axis=1)
    times -= times[:, :1]
    entered = np.cumsum(generator.exponential(1 / RATES, (structures, len(RATES))), axis=1)
    state = 1 + (times[..., None] >= entered[:, None]).sum(axis=-1)
    noisy = np.clip(state + generator.choice([-1, 0, 1], state.shape, p=[0.05, 0.9, 0.05]), 1, 5)
    busy = np.broadcast_to(generator.integers(2, size=(structures, 1)), state.shape)
    names = np.broadcast_to(np.arange(structures)[:, None], state.shape)
    columns = {"id": names, "time": times, "state": state, "noisy": noisy, "busy": busy}
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()})


def main(count: int) -> None:
    neighbours = ",".join(f"{state}->{state + 1},{state + 1}->{state}" for state in range(1, 5))
    layouts = {
        "plain": Layout("id", "time", "state"),
        "one covariate": Layout("id", "time", "state", covariates=["busy"]),
        "inspector error": Layout("id", "time", "noisy", misread=neighbours, start="1"),
    }
    print(f"{count} inspections\n{'model':16} {'CPU s':>6} {'worst rate off by':>18}")
    with tempfile.TemporaryDirectory() as folder:
        generated(count).to_csv(path := Path(folder, "inspections.csv"), index=False)
        for name, layout in layouts.items():
            began = time.process_time()
            rates = list(fit_report(read_inspections(path, layout), layout)["rates"].values())
            print(f"{name:16} {time.process_time() - began:6.2f} {np.abs(rates / RATES - 1).max():18.1%}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 100_000)
