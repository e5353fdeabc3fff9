"""A layered dike's fragility curves, for each damage state, as events of its tree."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dikewatch_models.arrays import floats
from dikewatch_models.probability.distribution import Distribution
from dikewatch_models.probability.joint import JointLaw
from dikewatch_models.reliability.chance import CHANCE_LAW
from dikewatch_models.reliability.curve import Chosen, Curve, CurveEvent
from dikewatch_models.reliability.problem import Calculation, LimitState
from dikewatch_models.structures.slope.correction import random_axes
from dikewatch_models.structures.slope.points import Point, anchored, find_surfaces, trace
from dikewatch_service.district.model import LEVEL
from dikewatch_service.district.variables import Change
from dikewatch_service.kinds.layered_section import Case
from dikewatch_service.update.inputs import Inputs

# A variable that picks the curve: the damage state's number, plus a half unless it is a past flood that is judged.
SELECTOR, _TODAY = "slope curve", 0.5
_EVEN_LEVELS = 4
_POINT_ERROR = 0.5  # of the error allowed; the rest is left to the tree
# The cover is as drawn. Thinning it in the leakage length alone would make a damaged dike safer.
COVER = "cover_thickness_m"

Checked = Callable[[Mapping[str, Distribution]], dict[str, Distribution]]


@dataclass(frozen=True, kw_only=True, eq=False)
class Traced:
    """One case's points under one law, whose random variables are the axes of the influence factors."""

    case: Case
    law: JointLaw
    points: Sequence[Point]

    @property
    def curve(self) -> Curve:
        """A last axis takes the variance that no variable explains. Below the daily level nothing improves."""
        points = [replace(self.points[0], level_m=self.points[0].level_m - 100), *self.points]
        return Curve(
            tuple(point.level_m for point in points),
            tuple(point.beta for point in points),
            tuple((*point.alpha.tolist(), float(len(point.alpha) > 0 and not point.alpha.any())) for point in points),
        )


def with_curves(inputs: Inputs, cases: Sequence[Case], checked: Checked) -> Calculation[tuple[Inputs, list[Traced]]]:
    """Return the inputs with an event for each case, and each case's points in the first damage state.

    A past flood is judged on curves without traffic: a load that nobody saw must not earn credit.
    """
    structure = inputs.structure
    law, prior = inputs.law.only(sorted({name for case in cases for name in case.analysis.variables})), structure.prior
    anchor = JointLaw(
        {name: anchored(prior.variables.get(name, each), each) for name, each in law.variables.items()}, law.correlation
    )
    chain = structure.chain
    states = [state for state in chain.states if state not in chain.failure_states] if chain else [""]
    # By the value of the selector: the law, and the one that says where to search.
    laws: dict[float, tuple[JointLaw, JointLaw]] = {}
    for changes in (structure.by_state.get(state, {}) for state in states):
        number = changes[SELECTOR].add if SELECTOR in changes else 0.0
        laws[number + _TODAY] = _changed(law, changes, checked), _changed(anchor, changes, checked)
        if inputs.past:
            laws[number] = (
                _changed(law, {**changes, "traffic_kpa": Change(factor=0.0)}, checked),
                laws[number + _TODAY][1],
            )

    events: dict[str, LimitState] = {}
    own, first = {SELECTOR: Distribution.constant(_TODAY)}, []
    for case in cases:
        curves: dict[str, CurveEvent] = {}
        by_law: dict[str, Traced] = {}
        for shared, searched in laws.values():
            case_law, searched = (
                _changed(_with_cover(each, undamaged).only(case.analysis.variables), case.changes, checked)
                for each, undamaged in ((shared, law), (searched, anchor))
            )
            if case_law.digest not in by_law:
                surfaces = yield from find_surfaces(case.analysis, searched, _levels(case, searched))
                points = yield from trace(case.analysis, case_law, surfaces, _POINT_ERROR * inputs.cov)
                by_law[case_law.digest] = Traced(case=case, law=case_law, points=points)
            if shared.digest not in curves:
                curves[shared.digest] = _event(by_law[case_law.digest], shared, own)
        first.append(next(iter(by_law.values())))
        chosen = tuple((number, curves[shared.digest]) for number, (shared, _) in laws.items())
        events[case.event] = chosen[0][1] if len(curves) == 1 else Chosen(SELECTOR, chosen)
    structure = replace(structure, events={**events, **structure.events})
    return replace(
        inputs, structure=structure, law=JointLaw({**inputs.law.variables, **own}, inputs.law.correlation)
    ), first


def _changed(law: JointLaw, changes: Mapping[str, Change], checked: Checked) -> JointLaw:
    changed = {name: each.applied_to(law.variables[name]) for name, each in changes.items() if name in law.variables}
    return JointLaw({**law.variables, **checked(changed)}, law.correlation) if changed else law


def _with_cover(law: JointLaw, undamaged: JointLaw) -> JointLaw:
    if COVER not in law.variables:
        return law
    return JointLaw({**law.variables, COVER: undamaged.variables[COVER]}, law.correlation)


def _event(traced: Traced, shared: JointLaw, own: dict[str, Distribution]) -> CurveEvent:
    """Tie each axis to the structure's variable; one that is random in this scenario alone is added to `own`."""
    axes, names, laws = random_axes(traced.law), [], []
    for axis in axes:
        fixed = shared.variables[axis].is_constant
        names.append(f"{axis} in {traced.case.scenario}" if fixed else axis)
        laws.append(CHANCE_LAW if fixed else shared.variables[axis])
    curve, mixing = traced.curve, shared.cholesky(axes)
    if any(alpha[-1] for alpha in curve.alpha):
        names, laws = [*names, f"chance of {traced.case.event}"], [*laws, CHANCE_LAW]
    else:
        curve = replace(curve, alpha=tuple(alpha[:-1] for alpha in curve.alpha))
    own.update({name: CHANCE_LAW for name in names if name not in shared.variables})
    unmixing = np.eye(len(names))
    if mixing is not None:
        unmixing[: len(axes), : len(axes)] = np.linalg.inv(mixing)
    return CurveEvent(
        curve, LEVEL, tuple(names), tuple(laws), () if mixing is None else tuple(map(tuple, unmixing.tolist()))
    )


def _levels(case: Case, law: JointLaw) -> list[float]:
    """Return even levels from the daily one to the crest, and the kinks where the cover starts to weaken and lift."""
    water, slope = case.water, case.analysis.slope
    daily_m = min(law.variables["daily_level_m"].median, water.crest_m - 0.1)
    levels = np.linspace(daily_m, water.crest_m, _EVEN_LEVELS).round(3).tolist()
    toe_m, end_m = water.corners_m[3], slope.section.grid[:: water.direction][-1]
    if water.aquifer is not None and toe_m != end_m:
        tried, columns = np.linspace(daily_m, water.crest_m, 200), slope.verticals(toe_m, end_m, 20)
        values = {**case.analysis.values(law, 0.0, design=False), LEVEL: tried}
        factors = water.uplift(values, columns, slope.overburden(values, columns))[1]
        thin = water.thin_cover(columns)
        at_toe = factors[:, :: water.direction][:, 0]
        for lifted in (
            (factors < 1).any(axis=1),
            at_toe < 1,
            (thin & (factors < water.aquifer.critical_uplift)).any(axis=1),
        ):
            kink = round(float(tried[lifted.argmax()]), 3)
            if np.abs(floats(levels) - kink).min() > 0.05:
                levels.append(kink)
    return sorted(levels)
