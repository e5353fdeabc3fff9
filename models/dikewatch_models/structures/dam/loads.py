"""Load cases over disjoint bands, so that their probabilities may be added (after Berger 2018, section 5.13)."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from dikewatch_models.arrays import FloatArray, floats
from dikewatch_models.errors import ModelError
from dikewatch_models.probability.distribution import Distribution

Coincidence = Literal["duration", "same_year"]
Load = Literal["normal", "flood", "low pool", "drawdown", "earthquake", "flood and earthquake"]

# By load class: the global factor of Austrian practice, and the partial factor on strength of DIN 1054.
REQUIRED_FACTOR = {1: 1.3, 2: 1.2, 3: 1.1}
PARTIAL_FACTOR = {1: 1.25, 2: 1.15, 3: 1.1}
OPERATING_QUAKE_YEARS, MAXIMUM_QUAKE_YEARS = 200.0, 10_000.0
VERTICAL_SHARE = 2 / 3  # of the horizontal acceleration
_EFFECTIVE_SHARE = 0.7  # of the peak acceleration
_GRAVITY_M_S2 = 9.81
_HOURS_A_YEAR, _QUAKE_H = 8766.0, 1 / 60
_OPERATING_BANDS, _FLOOD_BANDS = 5, 4
_LONGEST_GAP_DAYS = 31


@dataclass(frozen=True, kw_only=True)
class LoadCase:
    """A pool with the level that the seepage inside the dam follows, and perhaps an earthquake."""

    load: Load
    per_year: float
    pool_m: float
    seepage_m: float
    seismic_coefficient: float = 0.0
    # None where no code asks for a check, as for two rare loads at once.
    load_class: int | None = None


@dataclass(frozen=True, kw_only=True)
class Drawdown:
    """A rapid fall of the pool, between days counted as the record counts them."""

    first_day: float
    last_day: float
    from_m: float
    to_m: float


@dataclass(frozen=True, kw_only=True)
class Bands:
    """Pool levels that depend on the dam alone, so that new records only reweight what is computed at them."""

    ground_m: float
    normal_m: float
    crest_m: float
    # How far the seepage follows a flood: 1 is steady flow, 0 a flood too short to wet the dam.
    seepage_response: float = 1.0

    @property
    def operating_m(self) -> FloatArray:
        return np.unique(np.linspace(self.ground_m, self.normal_m, _OPERATING_BANDS + 1))

    @property
    def flood_m(self) -> FloatArray:
        """The tops of the bands of the year's highest pool. The first is the normal level; the last is open."""
        return np.linspace(self.normal_m, self.crest_m, _FLOOD_BANDS + 1)

    def fill(self, level_m: ArrayLike) -> FloatArray:
        return np.clip((floats(level_m) - self.ground_m) / (self.crest_m - self.ground_m), 0.0, 1.0)

    def above(self, level_m: float) -> float:
        """Return the top of the level's band; a centimetre does not count."""
        edges = np.union1d(self.operating_m, self.flood_m)
        return float(edges[min(int(np.searchsorted(edges, level_m - 0.01)), len(edges) - 1)])

    def below(self, level_m: float) -> float:
        edges = np.union1d(self.operating_m, self.flood_m)
        return float(edges[max(int(np.searchsorted(edges, level_m + 0.01)) - 1, 0)])

    def seepage_m(self, pool_m: float) -> float:
        return min(pool_m, self.normal_m + self.seepage_response * (pool_m - self.normal_m))

    def time_shares(self, daily_m: FloatArray) -> dict[float, float]:
        """Return the share of days by the top of their operating band; without a record the pool is full."""
        edges = self.operating_m
        if not len(daily_m):
            return {self.normal_m: 1.0}
        counts = np.bincount(np.minimum(np.searchsorted(edges, daily_m - 0.01), len(edges) - 1))
        return {float(edges[band]): count / len(daily_m) for band, count in enumerate(counts.tolist()) if count}


def band_probabilities(exceedance: ArrayLike) -> FloatArray:
    """Return the probability between each falling exceedance and the next; the last band is open."""
    return -np.diff(floats(exceedance), append=0.0)


def coincidence_per_year(flood_per_year: float, quake_per_year: float, *, flood_h: float, rule: Coincidence) -> float:
    """Return the rate of an earthquake during a flood, or by Berger's rule of both in one year."""
    overlap = 1.0 if rule == "same_year" else min((flood_h + _QUAKE_H) / _HOURS_A_YEAR, 1.0)
    return flood_per_year * quake_per_year * overlap


def seismic_coefficient(peak_m_s2: float) -> float:
    """Return the horizontal pseudo-static coefficient."""
    return _EFFECTIVE_SHARE * peak_m_s2 / _GRAVITY_M_S2


def flood_cases(bands: Bands, highest: Distribution) -> list[LoadCase]:
    """Return the bands of the year's highest pool, each at its top. Its class follows from how often it is entered."""
    entered = np.append(1.0, highest.exceedance(bands.flood_m[:-1] + 1e-3))
    return [
        LoadCase(
            load="flood" if band else "normal",
            per_year=float(probability),
            pool_m=float(pool_m),
            seepage_m=bands.seepage_m(float(pool_m)),
            load_class=next((n for n, rarest in ((1, 1e-2), (2, 2e-4), (3, 1e-5)) if entered[band] >= rarest), None),
        )
        for band, (pool_m, probability) in enumerate(zip(bands.flood_m, band_probabilities(entered), strict=True))
    ]


def low_pool_cases(bands: Bands, days: FloatArray, daily_m: FloatArray) -> list[LoadCase]:
    """Return the bands below the full one, with the share of the recorded years in which the pool got down to them.

    The upstream slope is often weakest part full. A year passes through several bands, so their sum is a bound.
    """
    if not len(days):
        return []
    years = (days[-1] - days) // 365.25
    lowest = floats([daily_m[years == year].min() for year in np.unique(years)])
    return [
        LoadCase(load="low pool", per_year=share, pool_m=level_m, seepage_m=level_m, load_class=1)
        for level_m in bands.operating_m[:-1].tolist()
        if (share := float(np.mean(lowest <= level_m + 0.01)))
    ]


def find_drawdowns(days: FloatArray, daily_m: FloatArray, *, rate_m_day: float, least_fall_m: float) -> list[Drawdown]:
    """Return each run of readings that fall at this rate or faster; one slower day does not end a run."""
    fast = np.flatnonzero(-np.diff(daily_m) >= rate_m_day * np.diff(days) - 1e-9)
    runs = np.split(fast, np.flatnonzero(np.diff(days[fast]) > 2) + 1) if len(fast) else []
    found = []
    for run in runs:
        first, last = run[0], run[-1] + 1
        from_m, to_m = float(daily_m[first:last].max()), float(daily_m[last])
        if from_m - to_m >= least_fall_m:
            found.append(Drawdown(first_day=float(days[first]), last_day=float(days[last]), from_m=from_m, to_m=to_m))
    return found


def recorded_years(days: FloatArray) -> float:
    """Return the length of a record without its long gaps, and at least a year."""
    return max(float(np.minimum(np.diff(days), _LONGEST_GAP_DAYS).sum()) / 365.25, 1.0)


def drawdown_case(bands: Bands, from_m: float, to_m: float, per_year: float) -> LoadCase:
    """Return a fall during which the dam does not drain."""
    return LoadCase(load="drawdown", per_year=per_year, pool_m=to_m, seepage_m=bands.seepage_m(from_m), load_class=2)


def recession_cases(bands: Bands, floods: Sequence[LoadCase]) -> list[LoadCase]:
    """Return the fall to the normal level that ends each flood which wets the dam."""
    return [
        replace(
            drawdown_case(bands, each.pool_m, bands.normal_m, each.per_year),
            load_class=each.load_class and max(each.load_class, 2),
        )
        for each in floods
        if each.seepage_m > bands.normal_m
    ]


def drawdown_cases(bands: Bands, found: Sequence[Drawdown], *, years: float, now: Drawdown | None) -> list[LoadCase]:
    """Return the recorded falls, widened to whole bands, as Poisson events. One that goes on now is certain.

    Past falls that stayed above the normal level are left to the floods' recessions.
    """

    def widened(fall: Drawdown) -> tuple[float, float]:
        return bands.above(fall.from_m), bands.below(fall.to_m)

    counted = [each for each in found if each is now or bands.below(each.to_m) < bands.normal_m]
    return [
        drawdown_case(bands, *levels, 1.0 if now and widened(now) == levels else -math.expm1(-count / years))
        for levels, count in sorted(Counter(map(widened, counted)).items())
    ]


def quake_bands(operating_m_s2: float, maximum_m_s2: float) -> list[tuple[float, float, int | None]]:
    """Return peak acceleration, annual probability and load class of five bands.

    The hazard curve is a power law through the two design earthquakes, which are the middles of two bands.
    """
    if not 0 < operating_m_s2 <= maximum_m_s2:
        raise ModelError("operating_quake_m_s2 must lie above 0 and not above maximum_quake_m_s2")
    steps = np.arange(-1, 4) / 2
    entered = -np.expm1(-1 / (OPERATING_QUAKE_YEARS * (MAXIMUM_QUAKE_YEARS / OPERATING_QUAKE_YEARS) ** (steps - 0.25)))
    peaks = operating_m_s2 * (maximum_m_s2 / operating_m_s2) ** steps
    return list(zip(peaks.tolist(), band_probabilities(entered).tolist(), (None, 2, None, 3, None), strict=True))


def quake_cases(
    quakes: Sequence[tuple[float, float, int | None]],
    time_shares: dict[float, float],
    floods: Sequence[LoadCase],
    *,
    flood_h: float,
    rule: Coincidence,
) -> list[LoadCase]:
    """Return each earthquake band with each operating pool, and with the lower and the upper half of the floods."""
    halves = [floods[1 : 1 + _FLOOD_BANDS // 2], floods[1 + _FLOOD_BANDS // 2 :]]
    cases = []
    for peak_m_s2, per_year, load_class in quakes:
        coefficient = seismic_coefficient(peak_m_s2)
        during = [
            LoadCase(
                load="flood and earthquake",
                per_year=coincidence_per_year(
                    sum(each.per_year for each in half), per_year, flood_h=flood_h, rule=rule
                ),
                pool_m=half[-1].pool_m,
                seepage_m=half[-1].seepage_m,
                seismic_coefficient=coefficient,
            )
            for half in halves
        ]
        rest = max(per_year - sum(each.per_year for each in during), 0.0)
        cases += [
            LoadCase(
                load="earthquake",
                per_year=rest * share,
                pool_m=pool_m,
                seepage_m=pool_m,
                seismic_coefficient=coefficient,
                load_class=load_class,
            )
            for pool_m, share in time_shares.items()
        ]
        cases += during
    return cases


def breach_after_slide(fill: float, at_usual_pool: float) -> float:
    """Return an assumed P(breach | slide): 0 when empty, the given value at 80 % of the height, 1 at the crest."""
    return float(np.interp(fill, [0.0, 0.8, 1.0], [0.0, at_usual_pool, 1.0]))
