"""The inspections of many structures, and the form of the chain that is fitted to them."""

from dataclasses import dataclass, fields, replace

import numpy as np
from scipy.special import expit

from dikewatch_models.arrays import BoolArray, FloatArray, IntArray

Step = tuple[int, int]
NO_CLASS = -1


@dataclass(frozen=True, kw_only=True, eq=False)
class Rows:
    """A row per span of time that ends in a report, in order of structure and time."""

    structure: IntArray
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

    def only(self, keep: BoolArray) -> "Panel":
        """Return these rows, which must be whole histories or their beginnings."""
        return replace(self, rows=Rows(**{each.name: getattr(self.rows, each.name)[keep] for each in fields(Rows)}))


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
    # (true, reported): the log odds of that error against a right report are a parameter.
    misreadings: tuple[Step, ...] = ()

    @property
    def share_place(self) -> int:
        return len(self.steps) + len(self.effects)

    @property
    def count(self) -> int:
        return self.share_place + (self.visible_share is None) + len(self.misreadings)

    def share(self, parameters: FloatArray) -> float:
        return float(expit(parameters[self.share_place])) if self.visible_share is None else self.visible_share

    def confusion(self, parameters: FloatArray) -> FloatArray:
        """Return P(reported class | true class), a row per true class."""
        odds = np.eye(self.size)
        for step, value in zip(self.misreadings, parameters[self.count - len(self.misreadings) :], strict=True):
            odds[step] = np.exp(min(value, 50.0))
        return np.asarray(odds / odds.sum(axis=1, keepdims=True))
