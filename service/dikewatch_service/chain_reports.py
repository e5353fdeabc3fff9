"""What `fit markov` and `backtest` compute, as plain JSON."""

import math
from dataclasses import asdict
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from dikewatch_models.arrays import FloatArray
from dikewatch_models.deterioration.backtest import Trial, scores_of, try_chain
from dikewatch_models.deterioration.fit import fit_chain
from dikewatch_service import clock
from dikewatch_service.assess.learning import gather_pools
from dikewatch_service.assess.solutions import Solutions
from dikewatch_service.district.chains import step_name
from dikewatch_service.district.model import District
from dikewatch_service.errors import InputError
from dikewatch_service.folder import open_database
from dikewatch_service.inspection_file import InspectionFile, Layout
from dikewatch_service.update.snapshot import take_snapshot

_NORMAL_975 = 1.959963984540054
# Beyond this standard error of a logarithm the data do not fix the parameter.
_UNDETERMINED = 5.0


def fit_report(file: InspectionFile, layout: Layout) -> dict[str, Any]:
    """Return the maximum likelihood fit. Rates hold at the covariates' means; intervals are Wald's, on logarithms."""
    form, rows = file.form, file.panel.rows
    fit = fit_chain(file.panel, form)
    mean, spread = fit.belief.mean, fit.belief.spread
    names = [step_name(step, file.states) for step in form.steps]

    def block(first: int, scale: float = 1.0) -> tuple[dict[str, float | None], dict[str, list[float | None] | None]]:
        own = slice(first, first + len(names))
        ends = (mean[own, None] + _NORMAL_975 * np.outer(spread[own], [-1, 1])) / scale
        intervals = [
            _exp(pair) if error < _UNDETERMINED else None for pair, error in zip(ends, spread[own], strict=True)
        ]
        return dict(zip(names, _exp(mean[own] / scale), strict=True)), dict(zip(names, intervals, strict=True))

    rates, intervals = block(0)
    warnings, covariates = [], {}
    loose = [name for name in names if intervals[name] is None]
    for column, name in enumerate(layout.covariates):
        ratios, ends = block((column + 1) * len(names), file.scales[column])
        covariates[name] = {"mean": float(file.means[column]), "hazard_ratios": ratios, "intervals_95": ends}
        loose += [f"{name} on {step}" for step in names if ends[step] is None]
    if file.set_aside:
        warnings.append(
            f"{len(file.set_aside)} report(s), the first at row {file.set_aside[0]}, cannot follow the one before and "
            "were set aside as inspector error. That makes the rates too high; see --misread, --repair, --transitions."
        )
    if file.unrated:
        warnings.append(
            f"{len(file.unrated)} row(s) without a state were left out, the first at row {file.unrated[0]}."
        )
    if loose:
        warnings.append(f"The data do not determine: {', '.join(loose)}.")
    if not fit.converged:
        warnings.append("The search did not settle; these are the best values found.")
    confusion = form.confusion(mean)
    return {
        "states": file.states,
        "time_unit": "year" if file.dated else layout.time,
        "rates": rates,
        "intervals_95": intervals,
        "covariates": covariates,
        "misread": {step_name(step, file.states): float(confusion[step]) for step in form.misreadings},
        "minus2loglik": -2 * fit.log_likelihood,
        "aic": 2 * form.count - 2 * fit.log_likelihood,
        "converged": fit.converged,
        "structures": len(np.unique(rows.structure)),
        "spans": int(np.count_nonzero(rows.span)),
        "rows_set_aside": file.set_aside,
        "warnings": warnings,
    }


def _exp(logs: FloatArray) -> list[float | None]:
    return [math.exp(each) if each < 700 else None for each in logs.tolist()]


def backtest_file(file: InspectionFile, until: str | None) -> dict[str, Any]:
    """Return the scores for a file. Without a date, the first two thirds of the inspections are fitted."""
    if until is None:
        time = _two_thirds(file.panel.rows.time)
    elif file.dated:
        time = _time(until, ZoneInfo("UTC"))
    else:
        try:
            time = float(until)
        except ValueError:
            raise InputError(f"--until: the file's times are numbers, and '{until}' is none") from None
    shown = _date(time, ZoneInfo("UTC")) if file.dated else time
    return _scored([try_chain(file.panel, file.form, time)], shown)


def backtest_district(district: District, until: str | None) -> dict[str, Any]:
    """Return the scores of the chains that learn, with the priors and pools of the ordinary run."""
    given = None if until is None else _time(until, district.zone)
    database = open_database(district.folder)
    with database.read() as session:
        snapshot = take_snapshot(session, district, clock.now())
    pools = [pool for pool in gather_pools(snapshot, Solutions(database.read)) if pool.members]
    if not pools:
        raise InputError("no chain that learns has inspections; import some, or name a file")
    times = np.concatenate([pool.panel.rows.time[pool.panel.rows.report > 0] for pool in pools])
    time = _two_thirds(times) if given is None else given
    trials = [
        try_chain(pool.panel, pool.prior.form, time, prior=pool.prior.prior, confusion=pool.prior.confusion)
        for pool in pools
    ]
    report = _scored(trials, _date(time, district.zone))
    return report | {"pools": {pool.name: trial and len(trial.seen) for pool, trial in zip(pools, trials, strict=True)}}


def _time(until: str, zone: ZoneInfo) -> float:
    try:
        return clock.in_years(clock.parse_as_of(until, zone))
    except InputError as error:
        raise InputError(str(error).replace("--as-of", "--until")) from None


def _two_thirds(times: FloatArray) -> float:
    earlier = times[times < times.max()]
    return float(min(np.quantile(times, 2 / 3, method="lower"), earlier.max() if len(earlier) else math.inf))


def _date(time: float, zone: ZoneInfo) -> str:
    return f"{(clock.EPOCH + (time + 1e-9) * clock.YEAR).astimezone(zone):%Y-%m-%d}"


def _scored(tried: list[Trial | None], until: str | float) -> dict[str, Any]:
    if not (trials := [trial for trial in tried if trial]):
        raise InputError(f"a backtest needs repeated inspections both up to {until} and after it; change --until")
    return {
        "until": until,
        "fitted_on": sum(trial.fitted_on for trial in trials),
        "forecast": sum(len(trial.seen) for trial in trials),
        "scores": {name: asdict(scores_of(trials, name)) for name in trials[0].forecasts},
    }
