"""Overtopping: floods routed through the pool, gates that may not open, and wind (Berger 2018, section 5.6)."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dikewatch_models.arrays import FloatArray, beta_of, floats, normal_quadrature, probability_of
from dikewatch_models.probability.distribution import Distribution

_GRAVITY_M_S2 = 9.81
_STEPS_PER_RISE, _RISES_ROUTED = 40, 4
_INFLOW_SCORES = np.linspace(-4.0, 8.0, 37)
_LEVELS = 240


@dataclass(frozen=True, kw_only=True)
class Reservoir:
    """A pool and its ways out. Above the storage curve's last point the pool keeps its last area."""

    level_m: tuple[float, ...]
    volume_m3: tuple[float, ...]
    gates: int
    spillway_sill_m: float
    spillway_width_m: float
    gate_sill_m: float
    gate_width_m: float
    outlet_level_m: float
    # The opening times its discharge coefficient.
    outlet_area_m2: float


def weir_flow_m3_s(head_m: ArrayLike, *, width_m: ArrayLike, coefficient: ArrayLike) -> FloatArray:
    """Return Poleni's Q = 2/3 c mu b sqrt(2 g) h^1.5 (eq. 6.2); `coefficient` is c mu."""
    head = np.maximum(head_m, 0.0)
    return floats(2 / 3 * math.sqrt(2 * _GRAVITY_M_S2) * floats(coefficient) * floats(width_m) * head * np.sqrt(head))


def peak_level_m(
    pool: Reservoir,
    *,
    start_m: ArrayLike,
    inflow_m3_s: ArrayLike,
    rise_h: ArrayLike,
    coefficient: ArrayLike,
    open_gates: ArrayLike,
    outlet_open: ArrayLike,
) -> FloatArray:
    """Return the highest level of a flood, by level-pool routing (eq. 6.1). The arguments broadcast.

    The hydrograph is Q (t/T)^4 exp(4 (1 - t/T)). The pool is never drawn below its starting level, and nothing
    flows over the crest. The steps are trapezoidal and linearly implicit, so a small pool stays stable.
    """
    levels, volumes = floats(pool.level_m), floats(pool.volume_m3)
    areas = np.diff(volumes) / np.diff(levels)
    levels, volumes = np.append(levels, levels[-1] + 1e4), np.append(volumes, volumes[-1] + 1e4 * areas[-1])

    def outflow(volume: FloatArray) -> FloatArray:
        level = np.interp(volume, volumes, levels)
        free = weir_flow_m3_s(level - pool.spillway_sill_m, width_m=pool.spillway_width_m, coefficient=coefficient)
        gated = weir_flow_m3_s(level - pool.gate_sill_m, width_m=pool.gate_width_m, coefficient=coefficient)
        outlet = pool.outlet_area_m2 * np.sqrt(2 * _GRAVITY_M_S2 * np.maximum(level - pool.outlet_level_m, 0.0))
        return floats(free + gated * floats(open_gates) + outlet * floats(outlet_open))

    volume = highest = first = floats(np.interp(floats(start_m), levels, volumes))
    step_s, nudge_m3 = floats(rise_h) * 3600 / _STEPS_PER_RISE, 1e-3 * areas.min()
    for time in (np.arange(_STEPS_PER_RISE * _RISES_ROUTED) + 0.5) / _STEPS_PER_RISE:
        out = outflow(volume)
        stiffness = step_s * (outflow(volume + nudge_m3) - out) / nudge_m3
        gain = step_s * (floats(inflow_m3_s) * (time * math.exp(1 - time)) ** 4 - out)
        volume = np.maximum(volume + gain / np.maximum(1 + stiffness / 2, stiffness), first)
        highest = np.maximum(highest, volume)
    return floats(np.interp(highest, volumes, levels))


def open_gate_probabilities(gates: int, *, each_fails: float, all_fail: float) -> FloatArray:
    """Return the probability that 0, 1, ... gates open: binomial, beside a cause that stops them all."""
    alone = [math.comb(gates, n) * (1 - each_fails) ** n * each_fails ** (gates - n) for n in range(gates + 1)]
    return floats((1 - all_fail) * floats(alone) + all_fail * np.eye(gates + 1)[0])


def routed_exceedance(
    pool: Reservoir,
    start_m: float,
    levels_m: tuple[float, ...],
    inflow_m3_s: Distribution,
    rise_h: Distribution,
    coefficient: Distribution,
) -> list[list[list[float]]]:
    """Return the annual probability that the pool passes each level, by open gates and by outlet shut or open.

    The peak rises with the inflow, so each level has one critical inflow. Rise time and coefficient are
    integrated by Gauss-Hermite quadrature, as independent of it.
    """
    (rises, rise_weights), (coefficients, weights) = (_nodes(law) for law in (rise_h, coefficient))
    axes = np.ix_(np.arange(pool.gates + 1), np.arange(2), rises, coefficients, inflow_m3_s.from_normal(_INFLOW_SCORES))
    peaks = peak_level_m(
        pool,
        start_m=start_m,
        open_gates=axes[0],
        outlet_open=axes[1],
        rise_h=axes[2],
        coefficient=axes[3],
        inflow_m3_s=np.maximum(axes[4], 0.0),
    )
    peaks = np.maximum.accumulate(peaks, axis=-1)
    scores = np.empty((*peaks.shape[:-1], len(levels_m)))
    for place in itertools.product(*map(range, peaks.shape[:-1])):
        scores[place] = np.interp(levels_m, peaks[place], _INFLOW_SCORES, left=-np.inf, right=np.inf)
    exceedance: list[list[list[float]]] = np.einsum(
        "gorcl,r,c->gol", probability_of(scores), rise_weights, weights
    ).tolist()
    return exceedance


def _nodes(law: Distribution) -> tuple[FloatArray, FloatArray]:
    scores, weights = normal_quadrature(1 if law.is_constant else 5)
    return law.from_normal(scores), weights


def routing_levels_m(ground_m: float, normal_m: float, crest_m: float) -> tuple[float, ...]:
    """Return the levels at which to ask for the exceedance, closest between the normal level and the crest."""
    low = np.linspace(ground_m - 0.01, normal_m, _LEVELS // 6, endpoint=False)
    # Just above the normal level, so that a pool held there does not count as a flood.
    high = np.linspace(normal_m + 1e-6, crest_m + max(1.0, 0.5 * (crest_m - normal_m)), _LEVELS)
    return tuple(np.concatenate([low, [normal_m - 1e-6], high]).tolist())


def level_law(levels_m: tuple[float, ...], exceedance: FloatArray) -> Distribution:
    """Return the law of the annual highest pool. Its scores must rise strictly, hence the slight tilt."""
    scores = np.maximum.accumulate(beta_of(np.clip(exceedance, 0.0, 1.0))) + 1e-7 * np.arange(len(levels_m))
    ends = ([levels_m[0] - 0.01, *levels_m, levels_m[-1] + 1.0], [-9.0, *scores, 9.0])
    return Distribution.tabulated(*ends)


def overflow_margin_m(*, crest_m: FloatArray, crest_loss_m: FloatArray, level_m: FloatArray) -> FloatArray:
    """Return the freeboard above still water."""
    return crest_m - crest_loss_m - level_m


def wave_margin_m(
    *,
    crest_m: FloatArray,
    crest_loss_m: FloatArray,
    level_m: FloatArray,
    ground_m: FloatArray,
    upstream_slope: FloatArray,
    wind_speed_m_s: FloatArray,
    fetch_m: FloatArray,
    roughness_factor: FloatArray,
    tolerated_runup_m: FloatArray,
) -> FloatArray:
    """Return the freeboard above wind set-up and the run-up that 2 % of the waves pass (eq. 5.33).

    Berger gives no wave formula. These are the Zuider Zee set-up over half the depth at the dam, fetch-limited
    JONSWAP waves in deep water, and the mean run-up of EurOtop, none checked against its original.
    """
    wind, depth_m = np.maximum(wind_speed_m_s, 1e-3), np.maximum(level_m - ground_m, 0.0)
    setup_m = 2.09e-7 * wind**2 * fetch_m / np.maximum(depth_m / 2, 0.5)
    reach = _GRAVITY_M_S2 * np.maximum(fetch_m, 1e-3) / wind**2
    height_m = 0.0016 * np.sqrt(reach) * wind**2 / _GRAVITY_M_S2
    period_s = 0.286 * np.cbrt(reach) * wind / _GRAVITY_M_S2 / 1.1
    breaker = period_s * np.sqrt(_GRAVITY_M_S2 / (2 * np.pi * height_m)) / upstream_slope
    relative = np.minimum(1.65 * breaker, 4 - 1.5 / np.sqrt(np.maximum(breaker, 1.0)))
    return floats(
        crest_m - crest_loss_m + tolerated_runup_m - level_m - setup_m - roughness_factor * relative * height_m
    )
