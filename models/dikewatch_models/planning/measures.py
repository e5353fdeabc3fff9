"""What measures and an inspection are worth, for many structures with chains of one shape."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dikewatch_models.arrays import BoolArray, FloatArray, IntArray, floats
from dikewatch_models.planning.risk import Dynamics, annual_probabilities, burden_ahead

# A change of variables counts only if it moves the risk by this many standard errors.
_STANDARD_ERRORS = 2.0


@dataclass(frozen=True, kw_only=True)
class Terms:
    discount_rate: float
    horizon_years: int
    programme_years: int

    @property
    def factors(self) -> FloatArray:
        """What money in each year of the programme is worth today."""
        return floats((1 + self.discount_rate) ** -np.arange(self.programme_years, dtype=float))

    def failures(self, dynamics: Dynamics) -> FloatArray:
        """Return the discounted number of failures from each year of the programme on, without repairs."""
        return self.burden(dynamics, np.ones(len(dynamics.failing)), [])

    def burden(
        self, dynamics: Dynamics, consequence: FloatArray, repairs: Sequence[tuple[IntArray, FloatArray]]
    ) -> FloatArray:
        discount, horizon, years = 1 / (1 + self.discount_rate), self.horizon_years, self.programme_years
        return burden_ahead(dynamics, consequence, repairs, discount=discount, horizon=horizon, years=years)


@dataclass(frozen=True, kw_only=True, eq=False)
class Stock:
    """Structures as they stand; a row each."""

    dynamics: Dynamics
    # The relative error of the annual probability.
    cov: FloatArray
    # The cost of a failure; 0 where it is not known.
    consequence: FloatArray
    signal_pf: FloatArray
    limit_pf: FloatArray
    # P(reported class | true state), by true state and report.
    confusion: FloatArray


@dataclass(frozen=True, kw_only=True, eq=False)
class Action:
    """One measure, for every structure of the stock."""

    # The state that each state becomes.
    state_after: IntArray
    # By structure and the state in which it is found.
    cost: FloatArray
    # For a measure that changes variables: the rows that were assessed with them, and how they came out.
    changes_variables: bool = False
    assessed: IntArray | None = None
    after: Dynamics | None = None
    cov_after: FloatArray | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Worth:
    """Arrays by structure, then by action and the year in which it is taken. Action 0 is to do nothing."""

    risk: FloatArray
    information: FloatArray
    # False where variables change and were not assessed. The figures are then the best that could come out.
    known: BoolArray
    within_error: BoolArray
    cost: FloatArray
    risk_reduction: FloatArray
    # In the year of the action, for a structure that has not failed between now and then.
    pf_after: FloatArray
    years_past_limit: IntArray
    ends_past_limit: BoolArray
    # Neither waiting nor another known action is as cheap, as good in the long run and as good for the targets.
    worthwhile: BoolArray


def weigh(stock: Stock, actions: Sequence[Action], terms: Terms) -> Worth:
    """Return each action's expected cost and the discounted risk it removes, and the value of an inspection today.

    The value of information is preposterior: the mean over the possible reports of the best action's net benefit,
    less the best net benefit without a report. Costs follow the forecast without repairs or rebuilding.
    """
    before, years, factors = stock.dynamics, terms.programme_years, terms.factors
    count, _, size = before.belief.shape
    repairs = [(each.state_after, each.cost) for each in actions if not each.changes_variables]
    ahead, burden = terms.failures(before), terms.burden(before, stock.consequence, repairs)
    joint = before.belief[:, :, None, :] * stock.confusion.transpose(0, 2, 1)[:, None]
    renewed, unrepaired = _carried(joint, before.renewing(years)), _carried(joint, [before.one_year] * years)
    by_report, beliefs = unrepaired.sum(axis=2), unrepaired.sum(axis=3)
    in_service = renewed.sum(axis=3)
    # What has failed today stays so; what fails on the way is left out, as in the forecast.
    lasting = before.standing + np.eye(size) * before.failed[:, None, None]
    surviving = _carried(before.belief[:, :, None], [lasting] * years)[:, :, :, 0]
    # A forecast that assumes survival can fall by itself. That mends nothing, so the highest value so far counts.
    untouched = np.maximum.accumulate(annual_probabilities(before, before.belief[None], years)[:, 0], axis=-1)

    # The last axis is the report for money, and the year of the programme for probabilities.
    cost, removed = np.zeros((2, count, len(actions) + 1, years, size))
    paths = np.tile(untouched[:, None, None], (1, len(actions) + 1, years, 1))
    known, within_error = np.ones((count, len(actions) + 1), bool), np.zeros((count, len(actions) + 1), bool)
    long_run = np.tile(np.einsum("tnki,tnki->nt", in_service, burden)[:, None], (1, len(actions) + 1, 1))
    pf_after = np.tile(untouched[:, None], (1, len(actions) + 1, 1))
    for place, action in enumerate(actions, start=1):
        moved, mended = (each @ np.eye(size)[action.state_after] for each in (beliefs, surviving))
        left, borne, later = ahead.copy(), burden.copy(), np.zeros((count, years, years))
        if not action.changes_variables:
            later, pf_after[:, place] = annual_probabilities(before, moved, years), _first_year(before, mended)
        else:
            known[:, place], left[:], borne[:], pf_after[:, place] = False, 0.0, 0.0, 0.0
        if (rows := action.assessed) is not None:
            after, within_error[rows, place] = _resolved(stock, action, moved[0], ahead[0], terms)
            known[rows, place], left[:, rows] = True, terms.failures(after)
            borne[:, rows] = terms.burden(after, stock.consequence[rows], [(to, price[rows]) for to, price in repairs])
            later[rows] = annual_probabilities(after, moved[:, rows], years)
            pf_after[rows, place] = _first_year(after, mended[:, rows])
        long_run[:, place] = np.einsum(
            "tnki,tnki->nt", in_service, action.cost[:, None] + borne[..., action.state_after]
        )
        avoided = np.einsum("tnkri,tnki->ntr", renewed, ahead - left[..., action.state_after])
        removed[:, place] = avoided * factors[:, None] * stock.consequence[:, None, None]
        cost[:, place] = np.einsum("tnri,ni->ntr", by_report, action.cost)
        later = np.maximum.accumulate(np.triu(later), axis=-1)
        paths[:, place] = np.where(np.tri(years, k=-1, dtype=bool), paths[:, place], later)

    net = np.where(known[..., None, None], removed - cost * factors[:, None], 0.0)
    information = net.max(axis=(1, 2)).sum(axis=-1) - net.sum(axis=-1).max(axis=(1, 2))
    past_limit = paths > stock.limit_pf[:, None, None, None]
    status = (pf_after > stock.signal_pf[:, None, None]).astype(int) + (pf_after > stock.limit_pf[:, None, None])
    cost, removed, years_past_limit = cost.sum(axis=-1), removed.sum(axis=-1), past_limit.sum(axis=-1)
    long_run = (long_run - long_run[:, :1]) * factors
    mends = np.array([True, *(not each.changes_variables for each in actions)])
    return Worth(
        risk=stock.consequence * np.einsum("nki,nki->n", before.belief, ahead[0]),
        information=np.maximum(information, 0.0),
        known=known,
        within_error=within_error,
        cost=cost,
        risk_reduction=removed,
        pf_after=pf_after,
        years_past_limit=years_past_limit,
        ends_past_limit=past_limit[..., -1],
        worthwhile=_undominated([cost, status], [long_run, years_past_limit], known, mends),
    )


def _carried(joint: FloatArray, steps: Sequence[FloatArray]) -> FloatArray:
    """Return P(hypothesis, today's report, state) at the start of each year."""
    carried = [joint]
    for step in steps[:-1]:
        carried.append(carried[-1] @ step)
    return np.array(carried)


def _first_year(dynamics: Dynamics, starts: FloatArray) -> FloatArray:
    """Return by structure the probability of failure in each year, from that year's belief (first axis)."""
    failing = np.array([dynamics.failing_in(year) for year in range(len(starts))])
    mass = starts.sum(axis=(2, 3)).T
    return floats(np.divide(np.einsum("tnki,tnki->nt", starts, failing), mass, out=np.ones_like(mass), where=mass > 0))


def _resolved(
    stock: Stock, action: Action, belief: FloatArray, ahead: FloatArray, terms: Terms
) -> tuple[Dynamics, BoolArray]:
    """Return the dynamics after a change of variables; the old ones where the difference may be sampling noise."""
    rows, after = action.assessed, action.after
    assert rows is not None and after is not None and action.cov_after is not None
    old, new = (np.einsum("nki,nki->n", belief[rows], each) for each in (ahead[rows], terms.failures(after)[0]))
    noise = np.abs(old - new) < _STANDARD_ERRORS * np.hypot(old * stock.cov[rows], new * action.cov_after)

    def kept(name: str) -> FloatArray:
        array: FloatArray = getattr(after, name).copy()
        array[noise] = getattr(stock.dynamics, name)[rows[noise]]
        return array

    return after.mapped(kept), noise & (old != new)


def _waiting(burden: FloatArray | IntArray, known: BoolArray, mends: BoolArray) -> FloatArray:
    """Return, by action, the burden of doing nothing in a year and later the best repair, or that action itself.

    Another change of variables is no reason to wait: it may never fit the budget, which is not known here.
    """
    later = np.minimum.accumulate(np.where(known[..., None], burden, np.inf)[..., :0:-1], axis=-1)[..., ::-1]
    found = np.broadcast_to(burden[:, :1], burden.shape).astype(float)
    found[..., :-1] = np.minimum(later, later[:, mends].min(axis=1, keepdims=True))
    return found


def _undominated(
    now: Sequence[FloatArray | IntArray], lasting: Sequence[FloatArray | IntArray], known: BoolArray, mends: BoolArray
) -> BoolArray:
    """Return where neither waiting nor a known action is as low in every burden; of equal ones the first stays."""
    rivals = [
        np.broadcast_to(each[:, None], (len(each), len(mends), *each.shape[1:])).astype(float) for each in lasting
    ]
    own = [each.astype(float) for each in lasting]
    for rival, burden in zip(rivals, own, strict=True):
        rival[:, :, 0] = _waiting(burden, known, mends)
        burden[:, 0] = rival[:, 0, 0]
    pairs = zip([*(each[:, None] for each in now), *rivals], [*now, *own], strict=True)
    as_good = np.all([rival <= burden[:, :, None] for rival, burden in pairs], axis=0)
    earlier = np.tri(known.shape[1], k=-1, dtype=bool)[..., None]
    beaten = as_good & (earlier | ~as_good.transpose(0, 2, 1, 3)) & known[:, None, :, None]
    return np.asarray(~beaten.any(axis=2))
