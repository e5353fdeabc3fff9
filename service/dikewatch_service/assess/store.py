"""Fingerprints, and solutions as bytes."""

import hashlib
import json
import math
from dataclasses import fields
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

import dikewatch_models
from dikewatch_models.reliability.problem import CriticalLoads, Request, Solution
from dikewatch_service.update.inputs import Inputs


@cache
def model_version() -> str:
    """Return the release and a hash of the mathematics, so that no changed formula meets an old solution."""
    digest = hashlib.sha256(f"{version('numpy')} {version('scipy')}".encode())
    for path in sorted(Path(dikewatch_models.__file__).parent.rglob("*.py")):
        digest.update(path.read_bytes())
    return f"{version('dikewatch')}+{digest.hexdigest()[:12]}"


def problem_fingerprint(problem: Request) -> str:
    return _short_hash(problem.digest)


def inputs_fingerprint(inputs: Inputs) -> str:
    """Return a hash of all that a structure's result depends on, other than the as-of time."""
    structure, gauge, traffic = inputs.structure, inputs.gauge, inputs.traffic
    chain = structure.chain
    parts = (
        structure.section.model_dump_json(),
        chain and (chain.states, chain.rates, sorted(chain.failure_states), chain.misread, chain.visible_share),
        chain and (sorted(chain.exact), chain.covariates, inputs.rates and inputs.rates.posterior.mean.tobytes()),
        (inputs.cov, inputs.seed, inputs.law.digest, inputs.history.records),
        gauge and (gauge.law, gauge.today_m),
        traffic and (hashlib.sha256(traffic.cumulative.tobytes()).hexdigest(), traffic.later_per_year),
    )
    return _short_hash(repr(parts))


def _short_hash(text: str) -> str:
    return hashlib.sha256(f"{model_version()} {text}".encode()).hexdigest()[:32]


def packed(solution: Any) -> bytes:
    """Return a line of JSON with the plain fields and the arrays' shapes, then the arrays' exact bits.

    The outcome of a task is the line alone.
    """
    if not isinstance(solution, Solution | CriticalLoads):
        return json.dumps(solution).encode()
    values = {each.name: getattr(solution, each.name) for each in fields(solution)}
    arrays = {name: values.pop(name) for name, value in list(values.items()) if isinstance(value, np.ndarray)}
    header = json.dumps([values, {name: array.shape for name, array in arrays.items()}])
    return b"".join([header.encode(), b"\n", *(array.astype("<f8").tobytes() for array in arrays.values())])


def unpacked(content: bytes) -> Any:
    if b"\n" not in content:
        return json.loads(content)
    header, body = content.split(b"\n", 1)
    values: dict[str, Any]
    values, shapes = json.loads(header)
    numbers = np.frombuffer(body, "<f8")
    for name, shape in shapes.items():
        size = math.prod(shape)
        values[name], numbers = numbers[:size].reshape(shape), numbers[size:]
    return Solution(**values) if "method" in values else CriticalLoads(**values)
