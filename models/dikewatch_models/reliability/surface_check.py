"""Whether a response surface holds where it matters: at the design points."""

from collections.abc import Sequence

import numpy as np

from dikewatch_models.probability.joint import JointLaw
from dikewatch_models.reliability.form import first_order
from dikewatch_models.reliability.problem import LimitState, Problem, System
from dikewatch_models.reliability.space import Stack, Variant
from dikewatch_models.reliability.tree import Tree


def design_points(event: LimitState, laws: Sequence[JointLaw]) -> list[tuple[float, dict[str, float]] | None]:
    """Return the index and the variables' values at the design point, per law; None where none is found."""
    system = System({"event": event}, Tree("event", name="event"))
    found: list[tuple[float, dict[str, float]] | None] = []
    with np.errstate(all="ignore"):
        for law in laws:
            variant = Variant(Problem(system=system, variants=(law,)), law)
            result = first_order(Stack([variant]), np.zeros(1, int), several_starts=True)
            values = {name: float(np.ravel(each)[0]) for name, each in variant.values(result.points).items()}
            found.append((float(result.beta[0]), values) if result.converged[0] else None)
    return found
