"""How well a chain fitted up to a date forecasts the later inspections, beside two simple rivals."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dikewatch_models.arrays import FloatArray, IntArray, floats
from dikewatch_models.deterioration.fit import Belief, fit_chain
from dikewatch_models.deterioration.likelihood import Likelihood
from dikewatch_models.deterioration.panel import NO_CLASS, Form, Panel

# Every forecaster keeps this much for any class, so that one impossible report does not decide the log score.
_RESERVE = 1e-3
_BAND_EDGES = (0.05, 0.1, 0.2, 0.35, 0.5, 0.75)


@dataclass(frozen=True, kw_only=True, eq=False)
class Trial:
    """For each later inspection: the class before it, the class seen, and each forecaster's probabilities."""

    fitted_on: int
    before: IntArray
    seen: IntArray
    forecasts: dict[str, FloatArray]


@dataclass(frozen=True, kw_only=True)
class Band:
    """Inspections with a similar forecast of a class worse than the last, and how often that came."""

    count: int
    forecast: float
    observed: float


@dataclass(frozen=True, kw_only=True)
class Scores:
    """Means over the inspections. Lower is better."""

    log_score: float
    brier_score: float
    calibration_error: float
    calibration: tuple[Band, ...]


def try_chain(
    panel: Panel,
    form: Form,
    until: float,
    *,
    prior: Belief | None = None,
    confusion: Callable[[FloatArray], FloatArray] | None = None,
) -> Trial | None:
    """Fit up to a time, then forecast each later report from those before it. None if there is nothing to try.

    `confusion` gives, for the fitted parameters, any inspector error that the panel's reports have built in.
    """
    rows = panel.rows
    paired, early = (rows.seen != NO_CLASS) & (rows.before != NO_CLASS) & (rows.since > 0), rows.time <= until
    # An exactly dated state is reported because it was entered, so it is no inspection to forecast.
    known, later = paired & early, paired & ~early & ~rows.exact
    if not (known.any() and later.any()):
        return None
    parameters = fit_chain(panel.only(early), form, prior).belief.mean if form.count else np.zeros(0)
    states = Likelihood(panel, form).forecasts(parameters)[later]
    counts = np.full((form.size, form.size), 1 / form.size)
    np.add.at(counts, (rows.before[known], rows.seen[known]), 1)
    counted = counts / counts.sum(axis=1, keepdims=True)
    intervals = np.maximum(np.rint(rows.since[later] / np.median(rows.since[known])), 1).astype(int)
    powers, places = np.unique(intervals, return_inverse=True)
    same, before = np.mean(rows.before[known] == rows.seen[known]), rows.before[later]
    forecasts = {
        "chain": states @ (confusion or form.confusion)(parameters),
        "no_change": np.where(np.eye(form.size), same, (1 - same) / (form.size - 1))[before],
        "counted_matrix": floats([np.linalg.matrix_power(counted, power) for power in powers])[places, before],
    }
    return Trial(
        fitted_on=int(known.sum()),
        before=before,
        seen=rows.seen[later],
        forecasts={name: (1 - _RESERVE) * each + _RESERVE / form.size for name, each in forecasts.items()},
    )


def scores_of(trials: list[Trial], forecaster: str) -> Scores:
    """Return -ln p of the class seen, Brier's (1950) sum over the classes, and the calibration of getting worse."""
    parts = []
    for trial in trials:
        forecast = trial.forecasts[forecaster]
        classes = np.arange(forecast.shape[1])
        hit, worse = classes == trial.seen[:, None], classes > trial.before[:, None]
        squares = ((forecast - hit) ** 2).sum(axis=1)
        parts.append([-np.log(forecast[hit]), squares, (forecast * worse).sum(axis=1), trial.seen > trial.before])
    logs, squares, expected, came = np.concatenate(parts, axis=1)
    band = np.digitize(expected, _BAND_EDGES)
    bands = tuple(
        Band(count=int(own.sum()), forecast=float(expected[own].mean()), observed=float(came[own].mean()))
        for own in (band == each for each in np.unique(band))
    )
    return Scores(
        log_score=float(logs.mean()),
        brier_score=float(squares.mean()),
        calibration_error=sum(each.count * abs(each.forecast - each.observed) for each in bands) / len(logs),
        calibration=bands,
    )
