"""Splits the change between two runs among its causes.

The structure is assessed as the earlier run had it, and again after each cause is brought up to date. Each part is the
difference between two neighbours in that sequence, so the parts add up to the whole.
"""

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from sqlmodel import Session, col, func, or_, select

from dikewatch_db.database import Database
from dikewatch_db.queries import newest_run
from dikewatch_db.records import STANDING
from dikewatch_db.tables import DistrictVersion, Result, Run
from dikewatch_models.errors import ModelError
from dikewatch_service.assess.batch import calculate_all
from dikewatch_service.assess.learning import learn_rates
from dikewatch_service.assess.reaches import assess_reaches
from dikewatch_service.assess.result import Assessment
from dikewatch_service.assess.solutions import Solutions
from dikewatch_service.assess.surfaces import assess_checked
from dikewatch_service.clock import parse_as_of
from dikewatch_service.district.model import District
from dikewatch_service.errors import InputError
from dikewatch_service.explain.causes import Cause, Condition, Model, Records
from dikewatch_service.explain.versions import edits_between, own_part, pool_part, stored_district
from dikewatch_service.update.rates import Rates
from dikewatch_service.update.snapshot import Snapshot, take_snapshot
from dikewatch_service.views import run_zone
from dikewatch_service.wording import one_in

_WHOLE = "Since run {run} of {date}, the failure probability per year went from {before} to {after}."
_SAME = "Since run {run} of {date}, the failure probability per year has not changed."
_EDIT = "The district file was edited in {count} value(s)."
_TIME = "{days:g} day(s) passed."
_RATES = "The deterioration rates were learned again from the records of all similar structures."
_MODEL = "This part cannot be traced: the program, or a file that no run stores, has changed since run {run}."
_VISIBLE_BETA = 0.01

# The probability per year and its index, or None without a result.
_Figures = tuple[float, float] | None
_Step = tuple[Cause, _Figures]


def explain_change(
    database: Database, folder: Path, identifier: str, since: str | None = None
) -> dict[str, Any] | None:
    """Return the change up to the newest run with its parts, as plain JSON. Nothing is stored.

    `since` is a run's number or a date. Without it the last run that differs is taken, and None returned if none does.
    """
    with database.read() as session, tempfile.TemporaryDirectory() as scratch:
        later = newest_run(session)
        now = session.get(Result, (later.id, identifier)) if later else None
        if later is None or now is None:
            raise InputError(f"the newest run has no structure '{identifier}'; `dikewatch status` lists them")
        found = _last_different(session, later, now) if since is None else _named(session, later, identifier, since)
        if found is None:
            return None
        earlier, then = found
        first, last = _figures(then), _figures(now)
        try:
            steps = list(_Walk(session, earlier, later, identifier).steps(folder, Path(scratch), first))
        except (InputError, ModelError):  # this release no longer reads a stored district
            steps = []
    if (steps[-1][1] if steps else first) != last:
        steps.append((_untraced(later if steps else earlier), last))
    since_end = _end(earlier, then)
    sentence = (_SAME if first == last and first else _WHOLE).format(
        run=earlier.id, date=since_end["as_of"][:10], before=one_in(then.pf_annual), after=one_in(now.pf_annual)
    )
    return {"since": since_end, "until": _end(later, now), "sentence": sentence, "parts": _parts(first, steps, last)}


class _Walk:
    """From the earlier run to the later one: edits, time, the structure's own records, and last the learned rates."""

    def __init__(self, session: Session, earlier: Run, later: Run, identifier: str) -> None:
        self._session, self._earlier, self._later, self._identifier = session, earlier, later, identifier
        self._records, self._solutions = Records(session, earlier, later), Solutions(lambda: nullcontext(session))

    def steps(self, folder: Path, scratch: Path, first: _Figures) -> Iterator[_Step]:
        earlier, later, records = self._earlier, self._later, self._records
        whole = {
            sha256: stored_district(self._session.get_one(DistrictVersion, sha256).text, folder, scratch)
            for sha256 in {earlier.district_sha256, later.district_sha256}
        }
        old, new = (own_part(whole[run.district_sha256], self._identifier) for run in (earlier, later))
        old_pool, pool = pool_part(whole[earlier.district_sha256], old), pool_part(whole[later.district_sha256], new)

        rates = self._rates(old_pool, earlier.as_of, records.before)
        figures = self._assessed(old, earlier.as_of, records.before, rates)
        if figures != first:
            yield _untraced(earlier), figures
        if len(whole) > 1:
            rates, unedited = self._rates(pool, earlier.as_of, records.before), figures
            figures, edits = self._assessed(new, earlier.as_of, records.before, rates), edits_between(old, new)
            if figures != unedited or edits:
                edits = edits or edits_between(old_pool, pool)
                yield Cause(key="edit", sentences=[_EDIT.format(count=len(edits))], edits=edits), figures
        if later.as_of != earlier.as_of:
            days = float(f"{(later.as_of - earlier.as_of) / timedelta(days=1):.4g}")
            figures = self._assessed(new, later.as_of, records.before, rates)
            yield Cause(key="time", sentences=[_TIME.format(days=days)]), figures
        causes = list(records.causes(new))
        for count, cause in enumerate(causes, 1):
            figures = self._assessed(new, later.as_of, records.standing(causes[:count]), rates)
            yield cause, figures
        if pool.structures:
            relearned = self._assessed(new, later.as_of, records.after, self._rates(pool, later.as_of, records.after))
            if relearned != figures:
                yield Cause(key="rates", sentences=[_RATES], records=records.of_inspections(pool)), relearned

    def _snapshot(self, district: District, as_of: datetime, standing: Mapping[Model, Condition]) -> Snapshot:
        self._session.info[STANDING] = standing
        try:
            return take_snapshot(self._session, district, as_of)
        finally:
            del self._session.info[STANDING]

    def _rates(self, pool: District, as_of: datetime, standing: Mapping[Model, Condition]) -> dict[str, Rates | None]:
        learned = learn_rates(self._snapshot(pool, as_of, standing), self._solutions)
        return {name: each.rates for name, each in learned.snapshot.inputs.items()}

    def _assessed(
        self, own: District, as_of: datetime, standing: Mapping[Model, Condition], rates: Mapping[str, Rates | None]
    ) -> _Figures:
        inputs = self._snapshot(own, as_of, standing).inputs
        cases = [replace(each, rates=rates.get(name)) for name, each in inputs.items()]
        outcomes = zip(inputs, calculate_all(assess_checked, cases, self._solutions), strict=True)
        assessments = {
            name: each.value or Assessment(status="unknown", problem=each.problem) for name, each in outcomes
        }
        return _figures((assessments | assess_reaches(own.structures, assessments.__getitem__))[self._identifier])


def _parts(first: _Figures, steps: Sequence[_Step], last: _Figures) -> list[dict[str, Any]]:
    """A step without a result shares its part with the next. If an end has none, the causes have no figures."""
    if first is None or last is None:
        return [_part([cause], None, None) for cause, _ in steps]
    parts, waiting, before = [], [], first
    for cause, after in steps:
        waiting.append(cause)
        if after is not None:
            parts.append(_part(waiting, before, after))
            waiting, before = [], after
    return parts


def _part(causes: Sequence[Cause], before: _Figures, after: _Figures) -> dict[str, Any]:
    return {
        "causes": [cause.key for cause in causes],
        "sentences": [each for cause in causes for each in cause.sentences],
        "pf_before": before and before[0],
        "pf_after": after and after[0],
        "pf_change": before and after and after[0] - before[0],
        "beta_change": before and after and after[1] - before[1],
        "records": [each for cause in causes for each in cause.records],
        "edits": [each for cause in causes for each in cause.edits],
    }


def _untraced(run: Run) -> Cause:
    return Cause(key="model", sentences=[_MODEL.format(run=run.id)])


def _figures(result: Result | Assessment) -> _Figures:
    return None if result.pf_annual is None or result.beta is None else (result.pf_annual, result.beta)


def _end(run: Run, result: Result) -> dict[str, Any]:
    as_of = run.as_of.astimezone(run_zone(run)).isoformat(timespec="seconds")
    return {"run": run.id, "as_of": as_of, **{key: getattr(result, key) for key in ("status", "pf_annual", "beta")}}


def _newest(session: Session, later: Run, identifier: str, *conditions: Any) -> tuple[Run, Result] | None:
    query = (
        select(Run, Result).join(Result).where(Result.structure == identifier, Run.as_of <= later.as_of, *conditions)
    )
    return session.exec(query.order_by(col(Run.as_of).desc(), col(Run.id).desc()).limit(1)).first()


def _last_different(session: Session, later: Run, now: Result) -> tuple[Run, Result] | None:
    """Time alone moves most results a little, so a difference that shows in print goes before any other."""
    for step in (_VISIBLE_BETA, 0.0):
        differs = or_(col(Result.status) != now.status, func.abs(col(Result.beta) - (now.beta or 0.0)) > step)
        if found := _newest(session, later, now.structure, Run.mode == "live", differs):
            return found
    return None


def _named(session: Session, later: Run, identifier: str, since: str) -> tuple[Run, Result]:
    since = since.strip()
    if since.isdecimal() and len(since) < len("20260402"):
        if found := _newest(session, later, identifier, Run.id == int(since)):
            return found
        raise InputError(f"--since: no result of {identifier} is kept from a run {since} dated up to the newest run")
    try:
        time = parse_as_of(since, run_zone(later))
    except InputError:
        raise InputError(
            f"--since: cannot read '{since}'; write a run's number, or a date such as 2026-04-02"
        ) from None
    if len(since) <= len("2026-04-02"):  # a date takes in its whole day
        time = (time.astimezone(run_zone(later)) + timedelta(days=1, microseconds=-1)).astimezone(time.tzinfo)
    if found := _newest(session, later, identifier, Run.as_of <= time, Run.mode != "forecast", Run.id != later.id):
        return found
    raise InputError(
        f"--since: no earlier run up to {since} has {identifier}; make one with `dikewatch run --as-of DATE`"
    )
