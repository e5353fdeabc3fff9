"""The stage before the assessment, in which each pool of structures learns its rates."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from dikewatch_models.reliability.problem import Calculation
from dikewatch_service.assess.batch import calculate_all
from dikewatch_service.assess.solutions import Solutions
from dikewatch_service.update.inputs import Inputs
from dikewatch_service.update.pools import Pool, pools_of, teaches
from dikewatch_service.update.snapshot import Snapshot
from dikewatch_service.update.structure_chain import Wear

_log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True, eq=False)
class Learned:
    """The snapshot with the rates in its inputs, and what each pool learned."""

    snapshot: Snapshot
    details: Mapping[str, Any]


def learn_rates(snapshot: Snapshot, solutions: Solutions) -> Learned:
    """Learn from all inspections in the snapshot. A pool that fails is unknown and stops no other."""
    inputs, details = dict(snapshot.inputs), {}
    for pool in gather_pools(snapshot, solutions):
        try:
            rates = pool.learned()
        except Exception as error:
            _log.exception("learning the rates of %s failed", pool.name)
            problem = f"the rates of chain '{pool.name}' could not be learned ({type(error).__name__}: {error})"
            inputs |= {name: replace(inputs[name], problem=problem) for name in pool.structures}
            continue
        details[pool.name] = {**rates.details, "structures": pool.structures}
        inputs |= {name: replace(inputs[name], rates=rates) for name in pool.structures}
    return Learned(snapshot=replace(snapshot, inputs=inputs), details=details)


def gather_pools(snapshot: Snapshot, solutions: Solutions) -> list[Pool]:
    """Return the pools, for which the banks' probabilities per passage are needed first."""
    banks = {name: each for name, each in snapshot.inputs.items() if each.structure.kind.ship_driven and teaches(each)}
    outcomes = calculate_all(_wear, list(banks.values()), solutions)
    wear = {name: each.value for name, each in zip(banks, outcomes, strict=True) if each.value}
    return pools_of(snapshot.inputs.values(), wear)


def _wear(inputs: Inputs) -> Calculation[list[Wear]]:
    """Return the wear under each earlier law, and then under today's."""
    found = []
    for each in [*(replace(inputs, law=law) for _, law in inputs.earlier_laws), inputs]:
        found.append((yield from inputs.structure.kind.wear(each)))
    return found
