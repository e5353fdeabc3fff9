"""The loads that a passing ship puts on a canal's bank: computed from geometry, or picked from a level trace."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from dikewatch_models.arrays import BoolArray, FloatArray, floats
from dikewatch_models.structures.water import GRAVITY_M_S2

_DESIGN_SHARE_OF_LIMIT_SPEED = 0.97
LEAST_DRAWDOWN_M = 0.05
_STILL_WATER_S, _SMOOTHING_S, _ONE_PASSAGE_S, _CREST_WITHIN_S = 600.0, 5.0, 60.0, 15.0


@dataclass(frozen=True, kw_only=True, eq=False)
class CanalFlow:
    """The mean flow beside a ship. Where `capped`, the given speed was not possible and a lower one is used."""

    limit_speed_m_s: FloatArray
    speed_m_s: FloatArray
    drawdown_m: FloatArray
    return_current_m_s: FloatArray
    capped: BoolArray


def canal_flow(*, speed_m_s: ArrayLike, ship_area_m2: ArrayLike, area_m2: float, width_m: float) -> CanalFlow:
    """Return Schijf's one-dimensional flow for a speed through the water; NaN if the ship fills the canal.

    With x the share of the cross-section left open, k the share that the ship takes and F = v / sqrt(g A / b),
    continuity and energy give x^3 - (1 - k + F^2 / 2) x^2 + alpha F^2 / 2 = 0, whose largest root is subcritical.
    The correction alpha = 1.4 - 0.4 v / v_limit is not verified against its source.
    """
    given, blockage = floats(speed_m_s), floats(ship_area_m2) / area_m2
    blockage = np.where((blockage > 0) & (blockage < 1), blockage, np.nan)
    wave_speed = np.sqrt(GRAVITY_M_S2 * area_m2 / width_m)
    limit = wave_speed * (2 * np.sin(np.arcsin(1 - blockage) / 3)) ** 1.5

    def cubic(speed: FloatArray) -> tuple[FloatArray, FloatArray]:
        froude_squared = (speed / wave_speed) ** 2
        coefficient = 1 - blockage + froude_squared / 2
        return coefficient, 1 - 6.75 * (1.4 - 0.4 * speed / limit) * froude_squared / coefficient**3

    capped = (given >= limit) | (cubic(given)[1] < -1)
    speed = np.where(capped, np.minimum(given, _DESIGN_SHARE_OF_LIMIT_SPEED * limit), given)
    coefficient, cosine = cubic(speed)
    # Where there is still no root, the flow is critical.
    open_share = coefficient / 3 * (1 + 2 * np.cos(np.arccos(np.clip(cosine, -1, 1)) / 3))
    return CanalFlow(
        limit_speed_m_s=limit,
        speed_m_s=speed,
        drawdown_m=np.maximum(1 - blockage - open_share, 0) * area_m2 / width_m,
        return_current_m_s=speed * (1 / open_share - 1),
        capped=capped,
    )


def bank_loads(
    flow: CanalFlow,
    *,
    length_m: FloatArray,
    beam_m: FloatArray,
    area_m2: float,
    width_m: float,
    depth_m: float,
    offset_m: float,
) -> dict[str, FloatArray]:
    """Return the loads at the bank towards which the ship is offset from the axis. None is verified at its source.

    With a = y h / A, drawdown and current grow by 1 + 2a and 1 + a if b / L < 1.5, else by 1 + 4a and 1 + 3a, which
    also serves for an unknown length. The stern wave is 1.5 times the drawdown. The secondary wave is
    h (s / h)^(-1/3) Fr^4, with s from the ship's side to the bank and the depth Froude number Fr at most 0.8.
    """
    eccentricity, is_long = offset_m * depth_m / area_m2, width_m < 1.5 * length_m
    drawdown_m = flow.drawdown_m * (1 + np.where(is_long, 2, 4) * eccentricity)
    clearance_m = width_m / 2 - offset_m - beam_m / 2
    clearance_m = np.where((clearance_m > 0) & np.isfinite(drawdown_m), clearance_m, np.nan)
    froude = np.minimum(flow.speed_m_s / np.sqrt(GRAVITY_M_S2 * depth_m), 0.8)
    return {
        "return_current_m_s": flow.return_current_m_s * (1 + np.where(is_long, 1, 3) * eccentricity),
        "stern_wave_m": 1.5 * drawdown_m,
        "bow_drawdown_m": drawdown_m,
        "stern_drawdown_m": drawdown_m,
        "secondary_wave_m": depth_m * (clearance_m / depth_m) ** (-1 / 3) * froude**4,
    }


@dataclass(frozen=True, kw_only=True)
class PickedPassage:
    """One ship's trough. `sample` is the place of its stern in the trace; both times run from the start of the fall."""

    sample: int
    bow_drawdown_m: float
    bow_drawdown_s: float
    stern_drawdown_m: float
    stern_drawdown_s: float
    stern_wave_m: float


def pick_passages(level_m: FloatArray, step_s: float) -> list[PickedPassage]:
    """Return the passages in an evenly sampled level, as differences between turning points (Sorgatz 2021).

    Still water is the median over ten minutes. A passage is a fall of the five-second mean below it by 5 cm and by
    five times that mean's scatter. Troughs less than a minute apart are one passage, of which the deepest counts.
    """

    def samples(seconds: float) -> int:
        return min(2 * int(seconds / step_s / 2) + 1, len(level_m))

    depth_m = ndimage.median_filter(level_m, samples(_STILL_WATER_S), mode="reflect") - level_m
    smooth_m = ndimage.uniform_filter1d(depth_m, samples(_SMOOTHING_S))
    # The lower quartile, since much of a short trace is the passage itself. It is 0.32 deviations of normal noise.
    scatter_m = float(np.quantile(np.abs(smooth_m), 0.25)) / 0.32
    deep = np.flatnonzero(smooth_m > max(LEAST_DRAWDOWN_M, 5 * scatter_m))
    events = np.split(deep, np.flatnonzero(np.diff(deep) * step_s > _ONE_PASSAGE_S) + 1) if len(deep) else []
    depth_m = ndimage.uniform_filter1d(depth_m, samples(1.0))
    picked = (_passage(depth_m, smooth_m, int(event[smooth_m[event].argmax()]), step_s) for event in events)
    return [each for each in picked if each is not None]


def _passage(depth_m: FloatArray, smooth_m: FloatArray, deepest: int, step_s: float) -> PickedPassage | None:
    """The bow's turning point lies in the trough's first half, the stern's in its second. None if it is cut off."""
    reach = int(_STILL_WATER_S / step_s)
    first = max(deepest - reach, 0)
    depth_m, smooth_m, deepest = depth_m[first : deepest + reach], smooth_m[first : deepest + reach], deepest - first
    shallow = np.flatnonzero(smooth_m < smooth_m[deepest] / 2)
    before, after = shallow[shallow < deepest], shallow[shallow > deepest]
    if not (len(before) and len(after)):
        return None
    start, end = int(before[-1]) + 1, int(after[0])
    middle = (start + end) // 2
    bow_m, stern = float(depth_m[start : middle + 1].max()), middle + int(depth_m[middle:end].argmax())
    still = np.flatnonzero(depth_m[:start] <= 0.1 * bow_m)
    if not len(still):
        return None
    # The fall is timed from 10 to 90 % of its depth, where it is steep, and drawn out to its whole.
    low = int(still[-1])
    high = low + int(np.argmax(depth_m[low:] >= 0.9 * bow_m))
    at_low = low + (0.1 * bow_m - depth_m[low]) / (depth_m[low + 1] - depth_m[low])
    at_high = high - (depth_m[high] - 0.9 * bow_m) / (depth_m[high] - depth_m[high - 1])
    fall = (at_high - at_low) / 0.8
    return PickedPassage(
        sample=first + stern,
        bow_drawdown_m=bow_m,
        bow_drawdown_s=float(fall * step_s),
        stern_drawdown_m=float(depth_m[stern]),
        stern_drawdown_s=float(max(stern - at_low + 0.1 * fall, fall) * step_s),
        stern_wave_m=float(depth_m[stern] - depth_m[stern : end + int(_CREST_WITHIN_S / step_s)].min()),
    )
