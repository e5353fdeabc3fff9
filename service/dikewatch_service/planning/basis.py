"""What a stored run holds for planning, and the measures that it left to be assessed on demand."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from sqlmodel import Session, select

from dikewatch_db.database import Database
from dikewatch_db.tables import Result, Run, StoredSolution
from dikewatch_service.assess.learning import learn_rates
from dikewatch_service.assess.solutions import Solutions
from dikewatch_service.assess.store import inputs_fingerprint
from dikewatch_service.assess.workers import on_all_cores
from dikewatch_service.district.model import District
from dikewatch_service.district.schema.planning import PlanningSection
from dikewatch_service.examination import Case, examine_all
from dikewatch_service.planning.appraisal import Appraisal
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
    rows = session.exec(select(Result.structure, Result.appraisal).where(Result.run_id == run.id))
    appraisals = {name: dict(appraisal) for name, appraisal in rows if appraisal}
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
    solutions, catalogues = Solutions(database.read), catalogues_of(district)
    with on_all_cores(fresh=sum(map(len, basis.pending.values()))):
        inputs = learn_rates(snapshot, solutions).snapshot.inputs
        cases = [
            Case(
                inputs=inputs[name], catalogue=catalogues[name], measures={*names, *basis.appraisals[name]["measures"]}
            )
            for name, names in basis.pending.items()
            if name in inputs and inputs_fingerprint(inputs[name]) == then[name]
        ]
        examined = list(examine_all(cases, basis.settings, solutions, on_progress=on_progress))
    with database.write() as session:
        for case, each in zip(cases, examined, strict=True):
            if each.appraisal:
                content = json.dumps(each.appraisal.plain()).encode()
                session.merge(StoredSolution(structure=case.structure.id, fingerprint=_key(run), content=content))
