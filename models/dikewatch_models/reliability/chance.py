"""An event with a fixed probability, independent of everything else."""

from dataclasses import dataclass

from scipy import special

from dikewatch_models.arrays import FloatArray, floats
from dikewatch_models.errors import ModelError
from dikewatch_models.probability.distribution import Distribution
from dikewatch_models.reliability.formula import Values

CHANCE_LAW = Distribution("normal", (0.0, 1.0))


@dataclass(frozen=True)
class Chance:
    """Occurs where a standard normal variable of its own exceeds the event's reliability index."""

    name: str
    probability: float
    # Drawn like any other event, for a method that cannot sum over it.
    sampled: bool = False
    costly = False
    regular = True

    def __post_init__(self) -> None:
        if not 0 <= self.probability <= 1:
            raise ModelError(f"a probability must lie between 0 and 1, got {self.probability:g}")

    @property
    def variables(self) -> tuple[str, ...]:
        return (f"chance of {self.name}",)  # no formula can spell this name

    def __call__(self, values: Values) -> FloatArray:
        return floats(-special.ndtri(self.probability) - values[self.variables[0]])
