"""The inspections of many structures, and the form of the chain that is fitted to them."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
from scipy.special import expit

from dikewatch_models.arrays import BoolArray, FloatArray, IntArray, floats
from dikewatch_models.deterioration.filter import Report, Reset, report_likelihood, steps_of

Step = tuple[int, int]
NO_CLASS = -1
MOST_MISREAD = 0.5


@dataclass(frozen=True, kw_only=True, eq=False)
class Rows:
    """A row per span of time that ends in a report, in order of structure and time."""

    structure: IntArray
    # How many of the structure's records lie before the span.
    passed: IntArray
    # The end of the span, and its length.
    time: FloatArray
    span: FloatArray
    # The row of `Panel.starts` from which the span begins, or -1 if it goes on from the row before.
    start: IntArray
    # The row of `Panel.reports` seen at its end.
    report: IntArray
    # The reported state was entered at exactly that time.
    exact: BoolArray
    # The class reported, if it is a single one; then the class last reported or repaired to, and how long ago.
    seen: IntArray
    before: IntArray
    since: FloatArray
    # By row and hypothesis: the covariates, and the stone displacements per unit of time.
    covariates: FloatArray
    exposure: FloatArray


@dataclass(frozen=True, kw_only=True, eq=False)
class Panel:
    rows: Rows
    # State probabilities from which spans begin.
    starts: FloatArray
    # For each kind of report, its likelihood by class. All ones is no report.
    reports: FloatArray
    # By structure: the prior weights of its hypotheses about what lasts, such as the size of its stones.
    weights: FloatArray
    # Where the chance of a misreading is learned: what the reports' likelihoods gain per unit of it.
    report_slopes: FloatArray

    def only(self, keep: BoolArray) -> "Panel":
        """Return these rows, which must be whole histories or their beginnings."""
        return replace(self, rows=Rows(**{each.name: getattr(self.rows, each.name)[keep] for each in fields(Rows)}))


@dataclass(frozen=True, kw_only=True)
class Course:
    """One structure: the states that are equally likely at the start, and the records after it in order."""

    start: tuple[int, ...]
    start_time: float
    records: Sequence[Report | Reset]


def panel_of(
    courses: Sequence[Course],
    confusion: FloatArray,
    *,
    exact: Collection[int] = (),
    stray: float = 0.0,
    longest: float = math.inf,
    certain: bool = False,
    at_most_doubt: FloatArray | None = None,
) -> Panel:
    """Return the panel, with one hypothesis and no covariates yet.

    `stray` is the chance of a report that has nothing to do with the state. Spans are cut to `longest`. If reports
    are `certain`, the next span begins afresh from the class reported. Where the chance of a misreading is learned,
    `confusion` holds for a chance of 0 and `at_most_doubt` for one of MOST_MISREAD.
    """
    size = len(confusion)
    starts: dict[tuple[int, ...], int] = {(state,): state for state in range(size)}
    kinds: dict[tuple[tuple[int, ...], bool], int] = {}
    reports, doubted = [np.ones(size)], [np.ones(size)]
    table: list[tuple[float, ...]] = []
    for number, course in enumerate(courses):
        time = known_at = course.start_time
        start = starts.setdefault(course.start, len(starts))
        before = start if start < size else NO_CLASS
        for passed, record in enumerate(course.records):
            end = max(record.time, time)
            if isinstance(record, Reset):
                start = before = record.state
                time = known_at = end
                continue
            if (key := (record.states, record.lower_bound)) not in kinds:
                kinds[key] = len(reports)
                for own, matrix in (
                    (reports, confusion),
                    (doubted, confusion if at_most_doubt is None else at_most_doubt),
                ):
                    own.append((1 - stray) * report_likelihood(record, matrix) + stray / size)
            if end - time > longest:
                for begin, cut in steps_of(time, end, longest)[:-1]:
                    table.append((number, passed, cut, cut - begin, start, 0, False, NO_CLASS, NO_CLASS, 0.0))
                    time, start = cut, -1
            seen = record.states[0] if len(record.states) == 1 and not record.lower_bound else NO_CLASS
            entered = seen in exact and seen != before and end > time
            table.append((number, passed, end, end - time, start, kinds[key], entered, seen, before, end - known_at))
            time, start = end, seen if certain else -1
            if seen != NO_CLASS:
                before, known_at = seen, end
    columns = floats(table).reshape(-1, 10).T
    whole = columns.astype(np.intp)
    rows = Rows(
        structure=whole[0],
        passed=whole[1],
        time=columns[2],
        span=columns[3],
        start=whole[4],
        report=whole[5],
        exact=whole[6] > 0,
        seen=whole[7],
        before=whole[8],
        since=columns[9],
        covariates=np.zeros((len(table), 1, 0)),
        exposure=np.zeros((len(table), 1)),
    )
    return Panel(
        rows=rows,
        starts=floats([np.isin(np.arange(size), states) / len(states) for states in starts]),
        reports=floats(reports),
        report_slopes=(floats(doubted) - floats(reports)) / MOST_MISREAD,
        weights=np.ones((len(courses), 1)),
    )


@dataclass(frozen=True, kw_only=True)
class Form:
    """What is to be fitted. The parameters stand in the order of these fields.

    A step's rate is exp(its parameter + effects * covariates), as in Jackson (2011). The first step gains the
    visible share of the exposure.
    """

    size: int
    steps: tuple[Step, ...]
    # The column of a covariate, and the places of the steps that share one coefficient for it.
    effects: tuple[tuple[int, tuple[int, ...]], ...] = ()
    # None if its logit is a parameter.
    visible_share: float | None = 0.0
    # The logit of one chance of a misreading, as a share of MOST_MISREAD, is a parameter.
    learns_misread: bool = False
    # (true, reported): the log odds of that error against a right report are a parameter.
    misreadings: tuple[Step, ...] = ()

    @property
    def share_place(self) -> int:
        return len(self.steps) + len(self.effects)

    @property
    def misread_place(self) -> int:
        return self.share_place + (self.visible_share is None)

    @property
    def count(self) -> int:
        return self.misread_place + self.learns_misread + len(self.misreadings)

    def misread(self, parameters: FloatArray) -> float:
        return MOST_MISREAD * float(expit(parameters[self.misread_place])) if self.learns_misread else 0.0

    def share(self, parameters: FloatArray) -> float:
        return float(expit(parameters[self.share_place])) if self.visible_share is None else self.visible_share

    def confusion(self, parameters: FloatArray) -> FloatArray:
        """Return P(reported class | true class), a row per true class."""
        odds = np.eye(self.size)
        for step, value in zip(self.misreadings, parameters[self.count - len(self.misreadings) :], strict=True):
            odds[step] = np.exp(min(value, 50.0))
        return np.asarray(odds / odds.sum(axis=1, keepdims=True))
