"""What the engine is asked, and what it answers."""

import hashlib
import inspect
import json
from collections import Counter
from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, Protocol, TypeVar

import numpy as np

from dikewatch_models.arrays import FloatArray, floats
from dikewatch_models.digest import digest_of
from dikewatch_models.errors import ModelError, suggestion
from dikewatch_models.probability.joint import JointLaw
from dikewatch_models.reliability.chance import Chance
from dikewatch_models.reliability.diagram import Diagram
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


def is_regular(event: LimitState) -> bool:
    """Whether the event declares, by an attribute `regular`, that it has one design point and needs little probing."""
    return bool(getattr(event, "regular", False))


@dataclass(frozen=True)
class BuiltIn:
    """A limit state whose function takes the variables as keyword arguments."""

    function: Callable[..., FloatArray]
    costly: bool = False
    regular: bool = True

    def __repr__(self) -> str:
        return f"{self.function.__module__}.{self.function.__qualname__} {self.regular}"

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
        """The variables that the sampled events read."""
        return tuple(sorted({name for event in self.sampled for name in event.variables}))

    @cached_property
    def chances(self) -> dict[str, float]:
        """The events of fixed probability that nothing else depends on. They are combined exactly, not sampled."""
        readers = Counter(variable for name in self.tree.events for variable in self.events[name].variables)
        events = ((name, self.events[name]) for name in self.tree.events)
        return {
            name: each.probability
            for name, each in events
            if isinstance(each, Chance) and not each.sampled and readers[each.variables[0]] == 1
        }

    @cached_property
    def sampled(self) -> tuple[LimitState, ...]:
        return tuple(self.events[name] for name in self.tree.events if name not in self.chances)

    @cached_property
    def diagram(self) -> Diagram:
        return Diagram(self.tree)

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

    def of_variants(self, rows: list[int]) -> "Solution":
        return replace(self, **{name: getattr(self, name)[rows] for name in _BY_VARIANT})


_BY_VARIANT = ("probability", "standard_error", "is_bound", "failure_scores", "undefined")


def stacked(solutions: Sequence[Solution]) -> Solution:
    """Return one solution with the variants of several."""
    return Solution(
        **{name: np.concatenate([getattr(each, name) for each in solutions]) for name in _BY_VARIANT},
        undefined_event=max(each.undefined_event for each in solutions),
        method=" and ".join(dict.fromkeys(each.method for each in solutions)),
        samples=max(each.samples for each in solutions),
    )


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


@dataclass(frozen=True, kw_only=True, eq=False)
class Sweep:
    """A problem over a whole range of one load, for a tree whose margins all fall as that load rises."""

    problem: Problem
    load_name: str
    # The ends of the range, and between them the loads whose design points guide the sampling.
    loads: tuple[float, ...]
    samples: int

    @cached_property
    def digest(self) -> str:
        return digest_of((self.problem.digest, self.load_name, self.loads, self.samples))


@dataclass(frozen=True, kw_only=True, eq=False)
class CriticalLoads:
    """A sweep's samples, gathered in bins by their critical load; that is infinite outside the range."""

    # By bin: variant * gates + gate; the loads' mean and standard deviation; the sums of weights and their squares.
    groups: FloatArray
    loads: FloatArray
    spreads: FloatArray
    masses: FloatArray
    squares: FloatArray
    # By variant, wider bin of the top and random variable: the sum of weight times normal score.
    score_sums: FloatArray
    undefined: FloatArray


Request = Problem | Sweep | Task
Outcome = TypeVar("Outcome")
# A calculation that yields the problems it needs solved and is sent their solutions. Whoever drives it may
# solve the problems of many calculations in one batch, or take the solutions from a store.
Calculation = Generator[Sequence[Request], list[Any], Outcome]
