"""Fifty years of a generated district: Dikewatch's policy against fixed intervals with worst-first repair.

Usage: python benchmarks/policy.py [STRUCTURES] [LIVES]

True states and rates of decay are hidden, and one report in ten is a neighbouring class. Both policies meet the
same random numbers and the same yearly budget. The baseline is tuned per budget on other random numbers;
Dikewatch runs with its defaults. docs/planning.md has the method and the results.
"""

import itertools
import sys
import time
from dataclasses import dataclass

import numpy as np
from scipy import stats

from dikewatch_models.arrays import beta_of, probability_of
from dikewatch_models.deterioration.chain import Chain, generator, report_probabilities
from dikewatch_models.deterioration.forecast import look_ahead
from dikewatch_models.planning.budget import Options, choose
from dikewatch_models.planning.due import Course, next_inspection
from dikewatch_models.planning.measures import Action, Stock, Terms, weigh
from dikewatch_models.planning.risk import Dynamics, annual_probabilities
from dikewatch_service.district.schema.planning import PlanningSection

YEARS, STATES, LONGEST_INTERVAL = 50, 5, 6
SETTINGS = PlanningSection()
TERMS = Terms(**SETTINGS.model_dump(include={"discount_rate", "horizon_years", "programme_years"}))
CONFUSION = report_probabilities(STATES, 0.1)
SPEEDS, SPEED_WEIGHTS = np.array([0.5, 1.0, 2.0]), np.array([0.25, 0.5, 0.25])
START = np.array([0.5, 0.3, 0.15, 0.05, 0.0])
VISIT_COST = np.array([500.0, 1500.0])  # by kind: revetment, dike
REPAIR_WORTHY = (2, 3)
SIGNAL_PF = np.array([probability_of(2.0), 1 / 300])
LIMIT_PF = np.array([probability_of(1.0), 1 / 100])
# The state after a light and after a full repair. The light one cannot mend the last two states.
STATE_AFTER = np.array([[0, 0, 0, 3, 4], [0, 0, 0, 0, 0]])
TUNING_LIVES = 24


@dataclass(frozen=True)
class District:
    kind: np.ndarray
    consequence: np.ndarray
    cost: np.ndarray  # by structure, repair and state
    dynamics: Dynamics


def generated(count):
    """Return four revetments to one dike, with the default chains and repair costs."""
    random, kind = np.random.default_rng(0), (np.arange(count) % 5 == 4).astype(int)
    dynamics, costs = [], []
    for is_dike in kind:
        if is_dike:
            stays, failed = [15, 15, 10, 10], np.zeros(STATES, bool)
            by_state = min(random.lognormal(np.log(4e-4), 0.8), 2e-3) * np.array([1, 1, 2.5, 8, 25])
            costs.append([10_000 + random.uniform(300, 500) * np.array([100, 100, 100, 250, 500])] * 2)
        else:
            stays = [random.lognormal(np.log(15), 0.7), *([5.5, 4] if random.random() < 0.5 else [15, 10]), 1]
            failed, by_state = np.arange(STATES) == 4, np.array([1e-5, 1e-4, 2e-3, 0.05, 1])
            length_m = random.uniform(50, 300)
            top_up, rebuild = np.array([60, 60, 150, 150, 150]), np.array([600, 600, 600, 600, 1000])
            costs.append([3_000 + length_m * top_up, 10_000 + length_m * rebuild])
        rates = SPEEDS[:, None, None] * generator(STATES, [(at, at + 1, 1 / stay) for at, stay in enumerate(stays)])
        chain, belief = Chain(weights=SPEED_WEIGHTS, per_year=rates, per_ship=0 * rates), np.outer(SPEED_WEIGHTS, START)
        year = look_ahead(chain, belief, failed=failed, ships_per_year=0, years=1, loaded_daily=not is_dike)
        failing = np.minimum(year.counted @ by_state, 1)
        dynamics.append(
            Dynamics(belief=belief, last_belief=belief, one_year=year.one_year, failing=failing, failed=failed)
        )
    cost = np.array(costs)
    # A failed bank has to be rebuilt, and does other harm besides.
    consequence = np.where(
        kind, random.lognormal(np.log(5e6), 0.7, count), cost[:, 1, 4] + random.lognormal(np.log(1e5), 0.7, count)
    )
    return District(kind=kind, consequence=consequence, cost=cost, dynamics=Dynamics.stacked(dynamics))


class Baseline:
    """Fixed intervals by kind. From a set class on, the worst reports are repaired first, the costlier loss first."""

    def __init__(self, district, lives, intervals, thresholds):
        self.district, self.reported = district, np.zeros((lives, len(district.kind)), int)
        self.interval, self.threshold = np.array(intervals)[district.kind], np.array(thresholds)[district.kind]

    def visits(self, year):
        # Staggered, so that the repairs do not all fall in one year.
        turn = (year + np.arange(len(self.interval)) // 5) % self.interval == 0
        return np.broadcast_to(turn | (year == 0), self.reported.shape)

    def repairs(self, visited, reports, budget):
        self.reported = np.where(visited, reports, self.reported)
        (lives, count), repair = self.reported.shape, (self.reported > 2).astype(int)
        cost = self.district.cost[np.arange(count), repair, self.reported]
        wanted = self.reported >= self.threshold
        order = np.argsort(-(self.reported * 1e12 + self.district.consequence) * wanted, axis=1)
        left, chosen, life = np.full(lives, budget), np.full((lives, count), -1), np.arange(lives)
        for column in order.T[: wanted.sum(axis=1).max()]:
            fits = wanted[life, column] & (cost[life, column] <= left)
            left -= fits * cost[life, column]
            chosen[life, column] = np.where(fits, repair[life, column], -1)
        return chosen

    def passed(self, repair, found, failed):
        # The crew reports the state that it leaves behind.
        self.reported = np.where(failed, 0, np.where(repair >= 0, STATE_AFTER[repair, found], self.reported))


class Dikewatch:
    """The product's rule for inspections, and the first year of a programme that is made anew every year."""

    def __init__(self, district, limits_first):
        self.district, self.limits_first, self.belief = district, limits_first, district.dynamics.belief.copy()
        self.last = self.belief.copy()
        self.since_visit, self.since_record = np.zeros((2, len(district.kind)))
        self.worthy = np.arange(STATES) >= np.array(REPAIR_WORTHY)[district.kind, None]

    def visits(self, year):
        dynamics, kind = self.district.dynamics, self.district.kind
        then = np.einsum("nki,nki->n", self.last, dynamics.failing)
        beta = beta_of(np.column_stack([then, annual_probabilities(dynamics, self.belief[None], 2)[:, 0]])).tolist()
        course = [self.last, self.belief, np.einsum("nki,nkij->nkj", self.belief, dynamics.one_year)]
        damaged = np.einsum("tnki,ni->nt", course, self.worthy).tolist()
        signal, limit = beta_of(SIGNAL_PF)[kind], beta_of(LIMIT_PF)[kind]
        due = [
            next_inspection(
                Course(years_since_record=self.since_record[n], beta=beta[n], damaged=damaged[n]),
                signal_beta=signal[n],
                limit_beta=limit[n],
                unseen_chance=SETTINGS.unseen_damage_chance,
                years_since_inspection=self.since_visit[n],
                interval_years=LONGEST_INTERVAL,
            )[0]
            for n in range(len(kind))
        ]
        # There is one round a year, which takes all that would be overdue before the next.
        return (np.array([due]) < 1) | (year == 0)

    def repairs(self, visited, reports, budget):
        district, seen = self.district, visited[0]
        self.belief[seen] *= CONFUSION.T[reports[0, seen], None]
        self._recorded(seen)
        self.since_visit[seen] = 0
        stock = Stock(
            dynamics=district.dynamics.mapped(
                lambda name: self.belief if name == "belief" else getattr(district.dynamics, name)
            ),
            cov=np.zeros(len(seen)),
            consequence=district.consequence,
            signal_pf=SIGNAL_PF[district.kind],
            limit_pf=LIMIT_PF[district.kind],
            confusion=CONFUSION[None],
        )
        worth = weigh(stock, [Action(state_after=STATE_AFTER[n], cost=district.cost[:, n]) for n in (0, 1)], TERMS)
        structure, repair, year = places = np.nonzero(worth.worthwhile[:, 1:])
        options = Options(
            structure=structure, year=year, cost=worth.cost[:, 1:][places], value=worth.risk_reduction[:, 1:][places]
        )
        if self.limits_first:
            options = options.after((worth.years_past_limit[:, :1] - worth.years_past_limit[:, 1:])[places])
        taken = choose(options, np.full(TERMS.programme_years, budget), nodes=0).chosen
        taken, chosen = taken[year[taken] == 0], np.full((1, len(seen)), -1)
        chosen[0, structure[taken]] = repair[taken]
        return chosen

    def passed(self, repair, found, failed):
        dynamics, repaired, failed = self.district.dynamics, repair[0] >= 0, failed[0]
        self._reset(repaired, STATE_AFTER[repair[0], found[0]][repaired])
        # The product's forecast is not told that a structure has survived, so neither is this one.
        self.belief = np.einsum("nki,nkij->nkj", self.belief, dynamics.one_year)
        self.since_visit += 1
        self.since_record += 1
        self._reset(failed, np.zeros(failed.sum(), int))

    def _reset(self, where, states):
        self.belief[where] = self.belief[where].sum(axis=2, keepdims=True) * np.eye(STATES)[states, None]
        self._recorded(where)

    def _recorded(self, where):
        self.belief /= self.belief.sum(axis=(1, 2), keepdims=True)
        self.last[where], self.since_record[where] = self.belief[where], 0


def lived(district, policy, seeds, budget):
    """Return by life the discounted costs of visits and repairs, the discounted risk, and the years past the limit."""
    dynamics, count = district.dynamics, len(district.kind)
    numbers = np.stack([np.random.default_rng(seed).random((YEARS + 1, 3, count)) for seed in seeds], axis=2)
    structure, moving = np.arange(count), dynamics.standing

    def drawn(weights, uniform):
        cumulative = np.cumsum(weights, axis=-1)
        return (cumulative < uniform[..., None] * cumulative[..., -1:]).sum(axis=-1)

    speed, state = drawn(SPEED_WEIGHTS, numbers[-1, 0]), drawn(START, numbers[-1, 1])
    totals = np.zeros((4, len(seeds)))
    for year, (reading, breaking, decay) in enumerate(numbers[:YEARS]):
        visited = policy.visits(year)
        repair, found = policy.repairs(visited, drawn(CONFUSION[state], reading), budget), state
        state = np.where(repair >= 0, STATE_AFTER[repair, found], found)
        pf = dynamics.failing[structure, speed, state]
        # Repairs are budgeted on what is believed, and paid for as they are found.
        paid = (repair >= 0) * district.cost[structure, repair, found]
        money = np.array([visited * VISIT_COST[district.kind], paid, pf * district.consequence]).sum(axis=2)
        totals += [*money / (1 + TERMS.discount_rate) ** year, (pf > LIMIT_PF[district.kind]).sum(axis=1)]
        failed = breaking < pf
        state = np.where(failed, 0, drawn(moving[structure, speed, state], decay))
        policy.passed(repair, found, failed)
    return totals


def tuned(district, budget):
    """Return the intervals and repair classes with the least cost plus risk, searched kind by kind until settled."""
    seeds, known = range(10_000, 10_000 + TUNING_LIVES), {}

    def total(rule):
        if rule not in known:
            policy = Baseline(district, TUNING_LIVES, *zip(*rule, strict=True))
            known[rule] = lived(district, policy, seeds, budget)[:3].sum()
        return known[rule]

    grid = list(itertools.product(range(1, LONGEST_INTERVAL + 1), range(1, STATES)))
    best, before = ((2, 2), (2, 3)), None
    while best != before:
        before = best
        best = min(((each, best[1]) for each in grid), key=total)
        best = min(((best[0], each) for each in grid), key=total)
    return tuple(zip(*best, strict=True))


def interval(values, unit=1.0, digits=1):
    half = stats.t.ppf(0.975, len(values) - 1) * stats.sem(values)
    return f"{np.mean(values) / unit:.{digits}f} ± {half / unit:.{digits}f}"


def main(count=200, lives=12):
    district, seeds, started = generated(count), range(lives), time.process_time()
    print(f"{count} generated structures, {lives} lives of {YEARS} years; millions, discounted; 95 % intervals")
    print("| Budget a year | Policy | Visits | Repairs | Risk | Sum | Years past limit | Saving, % |")
    for budget in (1000.0 * count, 1500.0 * count, 3000.0 * count):
        intervals, thresholds = tuned(district, budget)
        base = lived(district, Baseline(district, lives, intervals, thresholds), seeds, budget)
        outcomes = {f"Every {intervals} years, from state {thresholds}": base}
        for name, limits_first in ("Dikewatch", False), ("Dikewatch, limits first", True):
            each = [lived(district, Dikewatch(district, limits_first), [seed], budget) for seed in seeds]
            outcomes[name] = np.hstack(each)
        for name, totals in outcomes.items():
            total = totals[:3].sum(axis=0)
            saving = "" if totals is base else interval(100 * (1 - total / base[:3].sum(axis=0)))
            money = [interval(each, 1e6, 2) for each in (*totals[:3], total)]
            print("| " + " | ".join([f"{budget:,.0f}", name, *money, interval(totals[3], digits=0), saving]) + " |")
    print(f"{time.process_time() - started:.0f} s of CPU")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
