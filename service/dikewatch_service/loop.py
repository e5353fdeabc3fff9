"""One pass of the loop: update, assess, alert and plan, stored whole or not at all."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import datetime
from itertools import islice
from typing import Any

from sqlalchemy import insert
from sqlmodel import Session

from dikewatch_db.database import Database
from dikewatch_db.hindsight import records_seen
from dikewatch_db.queries import newest_run
from dikewatch_db.tables import DistrictVersion, Result, Run, table_of
from dikewatch_db.thinning import thin_runs
from dikewatch_service import clock
from dikewatch_service.alerts.forecast_levels import forecast_levels_m
from dikewatch_service.alerts.lifecycle import move_alerts
from dikewatch_service.alerts.rules import Situation
from dikewatch_service.assess.learning import learn_rates
from dikewatch_service.assess.reaches import assess_reaches
from dikewatch_service.assess.solutions import Solutions
from dikewatch_service.assess.store import model_version
from dikewatch_service.assess.workers import on_all_cores
from dikewatch_service.district.model import District
from dikewatch_service.examination import Case, Examined, examine_all
from dikewatch_service.planning.catalogue import catalogues_of
from dikewatch_service.planning.step import Planned, plan_district
from dikewatch_service.registry import register_structures
from dikewatch_service.update.inputs import Inputs
from dikewatch_service.update.snapshot import Snapshot, take_snapshot

_ROWS_AT_ONCE = 500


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
    solutions = Solutions(database.read, write=database.write, afresh=full)
    known = solutions.count_known(district.structures)
    with on_all_cores(fresh=len(district.structures) - known, known=known, asked=workers):
        with database.read() as session:
            snapshot, seen = take_snapshot(session, district, as_of), records_seen(session)
        learned = learn_rates(snapshot, solutions)
        snapshot = learned.snapshot
        examined = _examined(snapshot, solutions, on_progress)
    planned = plan_district(snapshot, examined)
    situation = Situation(
        snapshot=snapshot,
        assessments={name: each.assessment for name, each in examined.items()},
        visits={name: each.visit for name, each in planned.items()},
        forecasts={name: each.at_forecast for name, each in examined.items() if each.at_forecast},
    )

    with database.write() as session:
        register_structures(session, district)
        run = _new_run(session, snapshot, {"chains": learned.details, **solutions.counts})
        run.records_seen = seen
        rows = (_result(run, snapshot.inputs[name], each, planned[name]) for name, each in examined.items())
        while some := list(islice(rows, _ROWS_AT_ONCE)):
            session.connection().execute(insert(table_of(Result)), some)
        solutions.store(session)
        if run.mode == "live":
            solutions.drop_unused(session)
            move_alerts(session, situation)
            thin_runs(session, run, district.zone)
    return run


def _examined(snapshot: Snapshot, solutions: Solutions, on_progress: Callable[[int], None]) -> dict[str, Examined]:
    """Examine each structure by itself, and then combine the reaches' sections."""
    district, levels_m = snapshot.district, forecast_levels_m(snapshot)
    catalogues = catalogues_of(district)
    cases = [
        Case(inputs=each, catalogue=catalogues[name], forecast_at_gauge_m=levels_m.get(each.structure.section.gauge))
        for name, each in snapshot.inputs.items()
    ]
    outcomes = examine_all(cases, district.file.planning, solutions, on_progress=on_progress)
    examined = dict(zip(snapshot.inputs, outcomes, strict=True))
    reaches = assess_reaches(district.structures, lambda name: examined[name].assessment)
    return examined | {name: replace(examined[name], assessment=each) for name, each in reaches.items()}


def _new_run(session: Session, snapshot: Snapshot, work: Mapping[str, Any]) -> Run:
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
            **work,
        },
    )
    session.add(run)
    session.flush()
    return run


def _result(run: Run, inputs: Inputs, examined: Examined, planned: Planned) -> dict[str, Any]:
    assessment = examined.assessment
    return {
        "run_id": run.id,
        "structure": inputs.structure.id,
        "fingerprint": examined.fingerprint,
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
        "appraisal": examined.appraisal,
        "details": assessment.details,
    }
