"""The assessment of one structure."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from dikewatch_models.planning.risk import Dynamics

Status = Literal["ok", "signal", "limit", "unknown"]


@dataclass(frozen=True, kw_only=True, eq=False)
class Assessment:
    """The figures are per year unless their name says otherwise, and None when the status is unknown."""

    status: Status
    pf_annual: float | None = None
    beta: float | None = None
    cov: float | None = None
    is_upper_bound: bool = False
    # Why the status is unknown.
    problem: str = ""
    pf_at_todays_level: float | None = None
    governing_branch: str = ""
    state_probabilities: Mapping[str, float] = field(default_factory=dict)
    beta_by_year: tuple[float, ...] = ()
    # What the plan needs to weigh measures and inspections.
    dynamics: Dynamics | None = None
    # What a structure's page shows; plain JSON.
    details: Mapping[str, Any] = field(default_factory=dict)
