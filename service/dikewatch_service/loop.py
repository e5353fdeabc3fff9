"""One pass of the loop: update, assess, alert and plan, stored whole or not at all."""

import hashlib
from collections.abc import Callable, Mapping
from datetime import datetime
from typing import Any

from sqlalchemy import insert
from sqlmodel import Session

from dikewatch_db.database import Database
from dikewatch_db.hindsight import records_seen
from dikewatch_db.queries import newest_run
from dikewatch_db.records import table_of
from dikewatch_db.tables import DistrictVersion, Result, Run
from dikewatch_db.thinning import thin_runs
from dikewatch_service import clock
from dikewatch_service.alerts.forecast_levels import at_forecast_levels
from dikewatch_service.alerts.lifecycle import move_alerts
from dikewatch_service.alerts.rules import Situation
from dikewatch_service.assess.batch import Assessed, assess_all, worker_count
from dikewatch_service.assess.learning import learn_rates
from dikewatch_service.assess.reaches import assess_reaches
from dikewatch_service.assess.result import Assessment
from dikewatch_service.assess.solutions import read_solutions, write_solutions
from dikewatch_service.assess.store import inputs_fingerprint, model_version
from dikewatch_service.district.model import District
from dikewatch_service.planning.step import Planned, plan_district
from dikewatch_service.registry import register_structures
from dikewatch_service.update.inputs import Inputs
from dikewatch_service.update.snapshot import Snapshot, take_snapshot

_ROWS_AT_ONCE = 500  # their JSON is all in memory while they are sent


def run_loop(
    district: District,
    database: Database,
    *,
    as_of: datetime | None = None,
    full: bool = False,
    workers: int | None = None,
    on_progress: Callable[[int], None] = lambda done: None,
) -> Run:
    """Assess the district from its priors and the records up to the as-of time, and store the run."""
    as_of = as_of or clock.now()
    with database.read() as session:
        snapshot, seen = take_snapshot(session, district, as_of), records_seen(session)
        stored = {} if full else read_solutions(session)
    learned = learn_rates(snapshot, stored, workers=workers)
    snapshot = learned.snapshot
    workers = worker_count(workers, snapshot.inputs, stored)
    for name, solved in learned.solved.items():
        stored.setdefault(name, {}).update(solved)
    outcomes = assess_all(list(snapshot.inputs.values()), stored, workers=workers, on_progress=on_progress)
    assessed = dict(zip(snapshot.inputs, outcomes, strict=True))
    for name, reused in learned.reused.items():
        assessed[name].reused |= reused
    for name, solved in learned.solved.items():
        assessed[name].solved.update(solved)
        assessed[name].reused -= solved.keys()
    for name, reach in assess_reaches(district.structures, lambda name: assessed[name].assessment).items():
        assessed[name].assessment = reach
    assessments = {name: each.assessment for name, each in assessed.items()}
    planned = plan_district(snapshot, assessed, stored, workers=workers)
    situation = Situation(
        snapshot=snapshot,
        assessments=assessments,
        visits={name: each.visit for name, each in planned.items()},
        forecasts=at_forecast_levels(snapshot, assessed, stored, workers=workers),
    )

    with database.write() as session:
        register_structures(session, district)
        run = _new_run(session, snapshot, assessed, learned.details)
        run.records_seen = seen
        rows = [_result(run, snapshot.inputs[name], assessments[name], planned[name]) for name in assessments]
        for first in range(0, len(rows), _ROWS_AT_ONCE):
            session.connection().execute(insert(table_of(Result)), rows[first : first + _ROWS_AT_ONCE])
        write_solutions(session, assessed, drop_unused=run.mode == "live")
        if run.mode == "live":
            move_alerts(session, situation)
            thin_runs(session, run, district.zone)
    return run


def _new_run(session: Session, snapshot: Snapshot, assessed: Mapping[str, Assessed], chains: Mapping[str, Any]) -> Run:
    district, newest = snapshot.district, newest_run(session)
    mode = "replay" if newest and snapshot.as_of < newest.as_of else "live"
    version = DistrictVersion(sha256=hashlib.sha256(district.text.encode()).hexdigest(), text=district.text)
    session.merge(version)
    session.flush()
    run = Run(
        as_of=snapshot.as_of,
        finished_at=clock.now(),
        mode="forecast" if snapshot.as_of > clock.now() else mode,
        model_version=model_version(),
        seed=district.file.assessment.seed,
        district_sha256=version.sha256,
        details={
            "district": district.file.model_dump(include={"name", "timezone", "currency", "generated"}),
            "planning": district.file.planning.model_dump(),
            **snapshot.details,
            "chains": chains,
            "problems_solved": sum(len(each.solved) for each in assessed.values()),
            "problems_reused": sum(len(each.reused) for each in assessed.values()),
        },
    )
    session.add(run)
    session.flush()
    return run


def _result(run: Run, inputs: Inputs, assessment: Assessment, planned: Planned) -> dict[str, Any]:
    return {
        "run_id": run.id,
        "structure": inputs.structure.id,
        "fingerprint": inputs_fingerprint(inputs),
        "status": assessment.status,
        "pf_annual": assessment.pf_annual,
        "beta": assessment.beta,
        "cov": assessment.cov,
        "priority": planned.priority,
        "next_inspection": planned.next_inspection,
        "summary": {
            "state_probabilities": assessment.state_probabilities,
            "is_upper_bound": assessment.is_upper_bound,
            "problem": assessment.problem or None,
            "pf_at_todays_level": assessment.pf_at_todays_level,
            "governing_branch": assessment.governing_branch or None,
            "target": inputs.structure.target.model_dump(),
            **planned.summary,
        },
        "details": {**assessment.details, "planning": planned.appraisal},
    }
