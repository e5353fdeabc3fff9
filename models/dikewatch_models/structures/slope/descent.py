"""A pattern search that improves several starts at once, so that each round is one batch of surfaces."""

from collections.abc import Callable

import numpy as np

from dikewatch_models.arrays import FloatArray

# From rows of parameters to their factors of safety, infinite for a surface that is not allowed.
Objective = Callable[[FloatArray], FloatArray]
# From the current points (start, parameter) and the round to the moves of unit size (start, move, parameter).
Moves = Callable[[FloatArray, int], FloatArray]

# A start that is still this far above the best after the first rounds is given up.
_HOPELESS = 1.5


def descend(
    objective: Objective, starts: FloatArray, moves: Moves, halvings: int, rounds: int
) -> tuple[FloatArray, FloatArray]:
    """Return the improved points and their values. A start ends once its step has been halved often enough.

    Besides its moves a point tries to go on as it came, and the sum of the moves that each helped last round.
    """
    points, values = starts.copy(), np.full(len(starts), np.inf)
    steps, trend, combined = np.ones(len(points)), np.zeros_like(points), np.zeros_like(points)
    for turn in range(rounds):
        live = np.flatnonzero(steps > 0.5**halvings)
        if not len(live):
            break
        own = steps[live, None, None] * moves(points[live], turn)
        extra = [0 * trend, trend, 2.5 * trend, combined, combined / 2]
        shifts = np.concatenate([np.stack(extra, axis=1)[live], own], axis=1)
        tried = objective((points[live, None] + shifts).reshape(-1, points.shape[1])).reshape(len(live), -1)
        rows, best = np.arange(len(live)), tried.argmin(axis=1)
        shift, lowest, current = shifts[rows, best], tried[rows, best], tried[:, 0]
        helped = (tried[:, len(extra) :] < current[:, None])[..., None] * own
        combined[live] = helped.sum(axis=1) / np.maximum((helped != 0).sum(axis=1), 1) - shift
        trend[live] = 0.5 * trend[live] + shift
        points[live] += shift
        values[live] = lowest
        steps[live] *= np.where(lowest < current * (1 - 1e-4), 1.0, 0.5)
        if turn >= 4:
            steps[values > _HOPELESS * values.min()] = 0.0
    return points, values


def spread_out(points: FloatArray, values: FloatArray, apart: FloatArray, count: int) -> FloatArray:
    """Return the lowest points, each further than `apart` from the others in some parameter."""
    values, chosen = values.copy(), []
    for _ in range(count):
        if not np.isfinite(values).any():
            break
        chosen.append(int(values.argmin()))
        values[(np.abs(points - points[chosen[-1]]) <= apart).all(axis=1)] = np.inf
    return points[chosen]
