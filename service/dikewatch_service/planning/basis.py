"""What a stored run holds for planning, and the measures that it left to be assessed on demand."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from sqlmodel import Session, col, select

from dikewatch_db.database import Database
from dikewatch_db.tables import Result, Run, StoredSolution
from dikewatch_service.assess.batch import assess_all
from dikewatch_service.assess.learning import learn_rates
from dikewatch_service.assess.solutions import read_solutions
from dikewatch_service.assess.store import inputs_fingerprint
from dikewatch_service.district.model import District
from dikewatch_service.district.schema.planning import PlanningSection
from dikewatch_service.planning.appraisal import Appraisal, appraise, assess_changes
from dikewatch_service.planning.catalogue import catalogues_of
from dikewatch_service.update.snapshot import take_snapshot
from dikewatch_service.views import status_view


@dataclass(frozen=True, kw_only=True, eq=False)
class Basis:
    """All that a plan for any budget needs. Read it once and keep it."""

    # The run as `status` shows it, with its structures in order of priority.
    status: dict[str, Any]
    settings: PlanningSection
    appraisals: dict[str, Appraisal]

    @property
    def pending(self) -> dict[str, list[str]]:
        """By structure: the measures that could matter and have not been assessed."""
        return {name: each["pending"] for name, each in self.appraisals.items() if each["pending"]}


def read_basis(session: Session, run: Run) -> Basis:
    details: Any = col(Result.details)
    rows = session.exec(select(Result.structure, details["planning"]).where(Result.run_id == run.id))
    appraisals = {name: appraisal for name, appraisal in rows if appraisal}
    completed = select(StoredSolution.structure, StoredSolution.content).where(StoredSolution.fingerprint == _key(run))
    appraisals |= {name: json.loads(content) for name, content in session.exec(completed)}
    status = status_view(session, run)
    return Basis(status=status, settings=PlanningSection.model_validate(status["planning"]), appraisals=appraisals)


def _key(run: Run) -> str:
    return f"appraisal of run {run.id}"


def assess_pending(
    district: District,
    database: Database,
    run: Run,
    basis: Basis,
    *,
    on_progress: Callable[[int], None] = lambda done: None,
) -> None:
    """Assess the pending measures and keep the outcome until the next run; the basis is then to be read again.

    The district must be the run's own. A structure whose records have changed since the run is left as it is.
    """
    with database.read() as session:
        snapshot = take_snapshot(session, district, run.as_of)
        then = dict(session.exec(select(Result.structure, Result.fingerprint).where(Result.run_id == run.id)).all())
        stored = read_solutions(session)
    inputs, catalogues = learn_rates(snapshot, stored, workers=None).snapshot.inputs, catalogues_of(district)
    wanted = {
        name: [*pending, *basis.appraisals[name]["measures"]]
        for name, pending in basis.pending.items()
        if name in inputs and inputs_fingerprint(inputs[name]) == then[name]
    }
    again = assess_all([inputs[name] for name in wanted], stored, workers=None, on_progress=lambda done: None)
    assessments = {name: each.assessment for name, each in zip(wanted, again, strict=True)}
    changed = assess_changes(wanted, inputs, catalogues, stored, workers=None, on_progress=on_progress)
    appraisals = appraise(assessments, inputs, catalogues, changed, basis.settings)
    with database.write() as session:
        for name, appraisal in appraisals.items():
            session.merge(StoredSolution(structure=name, fingerprint=_key(run), content=json.dumps(appraisal).encode()))
