"""What the engine is asked, and what it answers."""

import hashlib
import inspect
import json
from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, Protocol, TypeVar

from dikewatch_models.arrays import FloatArray, floats
from dikewatch_models.digest import digest_of
from dikewatch_models.errors import ModelError, suggestion
from dikewatch_models.probability.joint import JointLaw
from dikewatch_models.reliability.formula import Values
from dikewatch_models.reliability.tree import Tree

Method = Literal["auto", "form", "sorm", "monte-carlo", "subset"]


class LimitState(Protocol):
    """An event's margin, negative where it occurs. Its `repr` must tell it from any other: it is hashed."""

    @property
    def variables(self) -> tuple[str, ...]: ...

    @property
    def costly(self) -> bool:
        """Whether to evaluate it only for the samples that the other events leave undecided."""

    def __call__(self, values: Values) -> FloatArray: ...


@dataclass(frozen=True)
class BuiltIn:
    """A limit state whose function takes the variables as keyword arguments."""

    function: Callable[..., FloatArray]
    costly: bool = False

    def __repr__(self) -> str:
        return f"{self.function.__module__}.{self.function.__qualname__}"

    @cached_property
    def variables(self) -> tuple[str, ...]:
        return tuple(inspect.signature(self.function).parameters)

    def __call__(self, values: Values) -> FloatArray:
        return floats(self.function(**{name: values[name] for name in self.variables}))


@dataclass(frozen=True, eq=False)
class System:
    """A fault tree with a limit state for each of its events."""

    events: Mapping[str, LimitState]
    tree: Tree

    def __post_init__(self) -> None:
        for name in self.tree.events:
            if name not in self.events:
                raise ModelError(f"the tree names no known event: '{name}'.{suggestion(name, self.events)}")

    @cached_property
    def variables(self) -> tuple[str, ...]:
        """The variables that the tree's events read."""
        return tuple(sorted({name for event in self.tree.events for name in self.events[event].variables}))

    @cached_property
    def digest(self) -> str:
        """Equal for equal systems."""
        number = {id(node): place for place, node in enumerate(self.tree.order)}
        gates = [
            (node.kind, node.name, node.needed, [number[id(child)] for child in node.inputs])
            for node in self.tree.order
        ]
        events = [self.events[name] for name in self.tree.events]
        return hashlib.sha256(repr((gates, events)).encode()).hexdigest()


@dataclass(frozen=True, kw_only=True, eq=False)
class Problem:
    """One system under one or more variants of its variables, such as the damage states.

    The variants share their samples, so a variant that is weaker in every sample never comes out safer.
    `given` fixes variables, such as the water level of a fragility point.
    """

    system: System
    variants: tuple[JointLaw, ...]
    given: Mapping[str, float] = field(default_factory=dict)
    cov: float = 0.1
    seed: int = 0
    # FORM and SORM take a single event and state no error; where they do not converge, sampling takes over.
    method: Method = "auto"

    @cached_property
    def random_variables(self) -> tuple[str, ...]:
        """The axes of the standard normal space."""
        names = [name for name in self.system.variables if name not in self.given]
        for law in self.variants:
            for name in names:
                if name not in law.variables:
                    raise ModelError(f"no variable '{name}'.{suggestion(name, law.variables)}")
        return tuple(name for name in names if not all(law.variables[name].is_constant for law in self.variants))

    @cached_property
    def digest(self) -> str:
        """Equal for problems that have the same solution, bit for bit."""
        parts = (self.system.digest, [law.digest for law in self.variants], sorted(self.given.items()))
        return hashlib.sha256(repr((parts, self.cov, self.seed, self.method)).encode()).hexdigest()


@dataclass(frozen=True, kw_only=True, eq=False)
class Solution:
    """Probabilities with a row per variant. Column 0 is the top event, and the tree's branches follow."""

    probability: FloatArray
    standard_error: FloatArray
    # Per variant: no sample failed, and the top's probability is an upper bound.
    is_bound: FloatArray
    # Per variant and random variable: the mean normal score of the failures.
    failure_scores: FloatArray
    # Per variant: the part of the top's probability where a formula had no value and counted as failed.
    undefined: FloatArray
    undefined_event: str
    method: str
    samples: int


@dataclass(frozen=True, eq=False)
class Task:
    """Other costly work to keep under its fingerprint: a pure function of the mathematics that returns JSON data."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]

    @cached_property
    def digest(self) -> str:
        return digest_of((self.function, self.arguments))

    def run(self) -> Any:
        return json.loads(json.dumps(self.function(*self.arguments)))  # as it would come back from a store


Outcome = TypeVar("Outcome")
# A calculation that yields the problems it needs solved and is sent their solutions. Whoever drives it may
# solve the problems of many calculations in one batch, or take the solutions from a store.
Calculation = Generator[Sequence[Problem | Task], list[Any], Outcome]
