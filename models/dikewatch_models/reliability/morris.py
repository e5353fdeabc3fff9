"""Morris screening: which variables move a margin at all, and which do so unevenly."""

import numpy as np
from scipy import special

from dikewatch_models.errors import ModelError, suggestion
from dikewatch_models.probability.joint import JointLaw
from dikewatch_models.reliability.problem import LimitState

_LEVELS = 8


def elementary_effects(event: LimitState, law: JointLaw, *, paths: int, seed: int) -> dict[str, dict[str, float]]:
    """Return the statistics of the effects by variable, largest first (Morris 1991, Campolongo et al. 2007).

    Each variable takes the middles of eight equally likely classes. An effect is the change of the margin for
    a step of four classes, divided by that half of the probability. Correlations are not used.
    """
    for name in event.variables:
        if name not in law.variables:
            raise ModelError(f"no variable '{name}'.{suggestion(name, law.variables)}")
    if paths < 2:
        raise ModelError("screening needs two paths or more")
    names, generator = event.variables, np.random.default_rng(seed)
    start = generator.integers(_LEVELS, size=(len(names), paths))
    end = (start + _LEVELS // 2) % _LEVELS
    turn = generator.permuted(np.tile(np.arange(len(names))[:, None], paths), axis=0)
    classes = np.where(turn[:, None] < np.arange(len(names) + 1)[:, None], end[:, None], start[:, None])
    values = {
        name: law.variables[name].from_normal(special.ndtri((own + 0.5) / _LEVELS))
        for name, own in zip(names, classes, strict=True)
    }
    with np.errstate(all="ignore"):
        margins = np.broadcast_to(event(values), (len(names) + 1, paths))
    if not np.isfinite(margins).all():
        raise ModelError("the formula has no value for some usual values of its variables")
    effects = np.take_along_axis(np.diff(margins, axis=0), turn, axis=0) * np.sign(end - start) / 0.5
    found = {
        name: {"mean": float(own.mean()), "mean_absolute": float(np.abs(own).mean()), "std": float(own.std(ddof=1))}
        for name, own in zip(names, effects, strict=True)
        if not law.variables[name].is_constant
    }
    return dict(sorted(found.items(), key=lambda each: -each[1]["mean_absolute"]))
