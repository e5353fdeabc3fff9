"""CPU time that chains take in a run, per revetment: python benchmarks/chain_run.py [STRUCTURES]

Each generated bank has ten inspections. Its probabilities per passage are generated too, so nothing is sampled.
"""

import sys
import tempfile
import time
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from dikewatch_models.arrays import normal_quadrature
from dikewatch_models.deterioration.filter import Report, Reset
from dikewatch_service.assess.states import states_of, weights_gained
from dikewatch_service.clock import in_years
from dikewatch_service.district.load import load_district
from dikewatch_service.folder import open_database
from dikewatch_service.update.inputs import History, Inputs
from dikewatch_service.update.pools import pools_of
from dikewatch_service.update.snapshot import take_snapshot
from dikewatch_service.update.structure_chain import Wear, chain_of

NOW = datetime(2026, 1, 1, tzinfo=UTC)
SHIPS = 20_000
DISTRICT = f"""
waterways.canal = {{ published_loads = "WDK", ships_per_year = {SHIPS} }}
structures.bank = {{ kind = "revetment", waterway = "canal", variables.stone_d50_m = 0.18 }}
"""


def banks(count: int, learn: bool) -> tuple[list[Inputs], dict[str, Wear]]:
    with tempfile.TemporaryDirectory() as name:
        Path(name, "district.toml").write_text(f"{DISTRICT}chains.revetment.learn = {str(learn).lower()}")
        with open_database(Path(name)).read() as session:
            (model,) = take_snapshot(session, load_district(Path(name)), NOW).inputs.values()
    generator, (nodes, weights) = np.random.default_rng(1), normal_quadrature(5)
    inputs, wear = [], {}
    for number in map(str, range(count)):
        wear[number] = Wear(weights=weights, per_ship=np.exp(generator.uniform(-12, -5) - 0.7 * nodes))
        rates = [0.3 * SHIPS * generator.choice(wear[number].per_ship, p=weights), 0.12, 0.25, 1.0, 2.0, 1e-9]
        records: list[Report | Reset] = []
        state, spans = 0, generator.integers(300, 430, 10) / 365.25
        for day, span in zip(in_years(NOW) - np.cumsum(spans[::-1])[::-1] + 0.5, spans, strict=True):
            while (span := span - generator.exponential(1 / rates[state])) > 0:
                state += 1
            records.append(Report(time=float(day), states=(state,)))
            if state >= 2:
                records.append(Reset(time=float(day), state=(state := 0)))
        history = History(records=tuple(records), dates=("",) * len(records))
        inputs.append(replace(model, structure=replace(model.structure, id=number), history=history))
    return inputs, wear


def main(count: int) -> None:
    print(f"{count} revetments, CPU ms each\n{'learn':6} {'fit':>6} {'states':>7} {'error':>6} {'hypotheses':>11}")
    for learn in (False, True):
        inputs, wear = banks(count, learn)
        began = time.process_time()
        rates = next((pool.learned() for pool in pools_of(inputs, {name: [each] for name, each in wear.items()})), None)
        spent = [(time.process_time() - began) / count]
        some = [replace(each, rates=rates) for each in inputs[:500]]
        began = time.process_time()
        chains = [chain_of(each, wear[each.structure.id]) for each in some]
        found = [states_of(each, chain, years=31, loaded_daily=True) for each, chain in zip(some, chains, strict=True)]
        between = time.process_time()
        for each, chain, states in zip(some, chains, found, strict=True):
            weights_gained(each, states, chain, chain_of(each, wear[each.structure.id]))
        spent += [(between - began) / len(some), (time.process_time() - between) / len(some)]
        fit, outlook, error = (1000 * each for each in spent)
        print(f"{learn!s:6} {fit:6.2f} {outlook:7.2f} {error:6.2f} {len(states.outlook.belief):11}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 10_000)
