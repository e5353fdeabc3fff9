"""Quantities that follow from other variables, such as a seepage length from a dike's geometry."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from dikewatch_models.arrays import FloatArray
from dikewatch_models.reliability.formula import Values
from dikewatch_models.reliability.problem import LimitState, is_regular


@dataclass(frozen=True)
class _WithDerived:
    event: LimitState
    derived: tuple[tuple[str, LimitState], ...]

    @property
    def costly(self) -> bool:
        return self.event.costly

    @property
    def regular(self) -> bool:
        return is_regular(self.event)

    @cached_property
    def variables(self) -> tuple[str, ...]:
        direct = set(self.event.variables) - {name for name, _ in self.derived}
        return tuple(sorted(direct.union(*(rule.variables for _, rule in self.derived))))

    def __call__(self, values: Values) -> FloatArray:
        return self.event({**values, **{name: rule(values) for name, rule in self.derived}})


def with_derived(event: LimitState, rules: Mapping[str, LimitState]) -> LimitState:
    """Return the event reading, in place of each quantity that has a rule, that rule's variables."""
    derived = tuple((name, with_derived(rules[name], rules)) for name in event.variables if name in rules)
    return _WithDerived(event, derived) if derived else event
