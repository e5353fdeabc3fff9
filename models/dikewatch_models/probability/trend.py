"""Regressions on time: a sensor's drift and jumps, and the trend and season of traffic. Time is in years."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from dikewatch_models.arrays import FloatArray, floats
from dikewatch_models.probability.readings import lag_correlation

FEWEST_READINGS = 6
_BLOCKS = 8
_MOST_JUMPS = 3
_JUMP_SCORE = 5.0  # high, because every date is tried
_JUMP_IN_RESIDUALS = 3.0
_DRIFT_LEVEL = 0.01


@dataclass(frozen=True, kw_only=True)
class Slope:
    """A rate per year with its 90 % interval."""

    per_year: float
    lower: float
    upper: float
    p_value: float


@dataclass(frozen=True, kw_only=True)
class Trend:
    """Readings as a line in time, with the effects of level and season taken out, and steps."""

    # The line at the first and the last reading, at the mean level and season; `latest` includes the jumps.
    earliest: float
    latest: float
    slope: Slope
    per_level: float | None
    season_amplitude: float | None
    # The place of the first reading after each jump, and its size.
    jumps: tuple[tuple[int, float], ...]
    residual_std: float

    @property
    def drifts(self) -> bool:
        return self.slope.p_value < _DRIFT_LEVEL


def fit_trend(years: FloatArray, values: FloatArray, levels: FloatArray | None = None) -> Trend:
    """Regress on time, level and one yearly wave, with a step wherever one stands out.

    Steps are sought, and errors found, after removing AR(1) noise (Prais-Winsten). The coefficients are those of plain
    least squares, which gives the settled response to the level and not that within a day. The slope's error is at
    least the jackknife's over eight blocks of time, since real residuals remember more than AR(1) does.
    """
    count, columns = len(values), {"constant": np.ones(len(values)), "time": years - years[-1]}
    if levels is not None and np.ptp(levels) > 0 and count >= 2 * FEWEST_READINGS:
        columns["level"] = levels - levels.mean()
    wave = np.stack([np.sin(2 * np.pi * years), np.cos(2 * np.pi * years)])
    # Readings at one time of the year cannot show a season.
    if np.ptp(years) >= 1 and count >= 3 * FEWEST_READINGS and np.linalg.eigvalsh(np.cov(wave))[0] > 0.05:
        columns["sine"], columns["cosine"] = wave
    resolution = 1e-9 * max(float(np.abs(values).max()), 1e-30)
    design, places = np.column_stack(list(columns.values())), list[int]()
    fit, memory = _regressed(years, values, design)
    while len(places) < _MOST_JUMPS and count - design.shape[1] >= 2 * FEWEST_READINGS:
        place = _likeliest_step(fit, memory)
        stepped = np.column_stack([design, -1.0 * (np.arange(count) < place)])
        tried, tried_memory = _regressed(years, values, stepped)
        scatter = float(np.std(_least_squares(values, stepped).resid))
        least = max(_JUMP_SCORE * tried.bse[-1], _JUMP_IN_RESIDUALS * scatter, resolution)
        if place in places or not abs(tried.params[-1]) > least:
            break
        design, fit, memory, places = stepped, tried, tried_memory, [*places, place]

    error, degrees = float(fit.bse[1]), float(fit.df_resid)
    if count >= 4 * _BLOCKS:
        blocks = np.arange(count) * _BLOCKS // count
        slopes = [np.linalg.lstsq(design[blocks != each], values[blocks != each])[0][1] for each in range(_BLOCKS)]
        if (jackknife := float(np.std(slopes)) * math.sqrt(_BLOCKS - 1)) > error:
            error, degrees = jackknife, _BLOCKS - 1
    plain = _least_squares(values, design)
    named, sizes = dict(zip(columns, plain.params.tolist(), strict=False)), plain.params[len(columns) :].tolist()
    return Trend(
        earliest=named["constant"] - named["time"] * float(np.ptp(years)) - sum(sizes),
        latest=named["constant"],
        slope=_slope(named["time"], max(error, resolution / float(np.ptp(years))), degrees),
        per_level=named.get("level"),
        season_amplitude=math.hypot(named["sine"], named["cosine"]) if "sine" in named else None,
        jumps=tuple(sorted(zip(places, sizes, strict=True))),
        residual_std=float(np.std(plain.resid)),
    )


def yearly_slope(totals: FloatArray) -> Slope:
    """Return the slope of a line through the totals of consecutive years."""
    fit = _least_squares(totals, np.column_stack([np.ones(len(totals)), np.arange(len(totals))]))
    return _slope(float(fit.params[1]), max(float(fit.bse[1]), 1e-9 * float(totals.max()), 1e-30), fit.df_resid)


def season_shares(counts: FloatArray) -> FloatArray:
    """Return each part's share of a year, from counts by year (rows) and part, with a linear trend taken out."""
    years, parts = counts.shape
    time = np.arange(counts.size) / parts
    fit = _least_squares(counts.ravel(), np.column_stack([np.tile(np.eye(parts), (years, 1)), time - time.mean()]))
    means = np.maximum(fit.params[:parts], 0.0)
    return floats(means / means.sum())


def _least_squares(values: FloatArray, design: FloatArray) -> Any:
    from statsmodels.regression.linear_model import OLS  # takes a second to import, and many runs never need it

    return OLS(values, design).fit()


def _slope(per_year: float, error: float, degrees: float) -> Slope:
    reach = error * float(special.stdtrit(degrees, 0.95))
    p_value = 2 * float(special.stdtr(degrees, -abs(per_year) / error))
    return Slope(per_year=per_year, lower=per_year - reach, upper=per_year + reach, p_value=p_value)


def _regressed(years: FloatArray, values: FloatArray, design: FloatArray) -> tuple[Any, FloatArray]:
    """Return the fit to the whitened readings, and each error's correlation with the one before it."""
    residuals = values - design @ np.linalg.lstsq(design, values)[0]
    gaps = np.diff(years)
    memory = np.append(0.0, min(lag_correlation(residuals, design.shape[1]), 0.995) ** (gaps / np.median(gaps)))
    both = np.column_stack([values, design])
    white = (both - memory[:, None] * np.roll(both, 1, axis=0)) / np.sqrt(1 - memory**2)[:, None]
    return _least_squares(white[:, 0], white[:, 1:]), memory


def _likeliest_step(fit: Any, memory: FloatArray) -> int:
    """Return where a step would explain most, with three readings or more on each side; all places in one pass."""
    at_step = 1 / np.sqrt(1 - memory**2)
    after_step = at_step * (1 - memory)

    def later_sums(rows: FloatArray) -> FloatArray:
        return floats(np.cumsum(rows[::-1], axis=0)[::-1] - rows)

    both = np.column_stack([fit.resid, np.linalg.qr(fit.model.exog)[0]])
    products = at_step[:, None] * both + later_sums(after_step[:, None] * both)
    unexplained = at_step**2 + later_sums(after_step**2) - (products[:, 1:] ** 2).sum(axis=1)
    return 3 + int((products[:, 0] ** 2 / np.maximum(unexplained, 1e-9))[3:-2].argmax())
