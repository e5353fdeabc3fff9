"""Factors of safety after Bishop (1955), Janbu (simplified, uncorrected), Van (2001) and Spencer (1967)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from dikewatch_models.arrays import BoolArray, FloatArray, floats
from dikewatch_models.errors import ModelError
from dikewatch_models.structures.slope.section import Section
from dikewatch_models.structures.slope.slices import (
    SMALLEST_M_ALPHA,
    Body,
    balancing_factor,
    resisting_kn,
    shear_capacity_kn,
)
from dikewatch_models.structures.slope.surfaces import Circle, FlooredCircle, Surface, TwoArcs

Method = Literal["bishop", "uplift-van", "spencer", "janbu"]
_STEEPEST_INTERSLICE = np.radians(60.0)


@dataclass(frozen=True, eq=False)
class Safety:
    """The factor is infinite where nothing drives, and NaN where the method finds no equilibrium."""

    factor: FloatArray
    # False where m_alpha falls below its floor at the toe, so that the factor cannot be trusted.
    sound: BoolArray
    interslice_angle: FloatArray


def safety(method: Method, section: Section, surface: Surface, body: Body, error: float = 1e-8) -> Safety:
    """Return the factor of safety of each surface or sample."""
    if method == "spencer":
        return _spencer(body, error)
    return simplified_safety(body, *_balance(method, section, surface, body), error)


def simplified_safety(body: Body, levers: FloatArray, driving_kn: FloatArray, error: float = 1e-8) -> Safety:
    """Return the safety by a method without shear between the slices: F = sum(lever capacity / m_alpha) / driving."""
    factor = balancing_factor(body, levers * shear_capacity_kn(body), driving_kn, error)
    m_alpha = body.base_cosine + body.friction_tangent * body.base_sine / factor[..., None]
    sound = np.asarray(((m_alpha >= SMALLEST_M_ALPHA) | (body.base_sine >= 0)).all(axis=-1))
    return Safety(factor, sound, np.zeros_like(factor))


def margin(method: Method, section: Section, surface: Surface, body: Body, required: FloatArray) -> FloatArray:
    """Return about F / required - 1, and exactly its sign. Only Spencer's method needs an iteration for that.

    Where Spencer's has no solution, the balance of forces with level interslice forces stands in.
    """
    if method == "spencer":
        factor = _spencer(body, 1e-9).factor
        if np.isnan(factor).any():
            factor = np.where(np.isnan(factor), safety("janbu", section, surface, body).factor, factor)
        return np.minimum(factor / required, 1e3) - 1
    levers, driving_kn = _balance(method, section, surface, body)
    shear_kn, _ = resisting_kn(body, levers * shear_capacity_kn(body), required)
    return floats(np.where(driving_kn <= 0, 1e3, np.minimum(shear_kn / np.maximum(driving_kn, 1e-300), 1e3)) - 1)


def _balance(method: Method, section: Section, surface: Surface, body: Body) -> tuple[FloatArray, FloatArray]:
    if method == "janbu":
        return 1 / body.base_cosine, (body.weight_kn * body.base_sine / body.base_cosine + body.thrust_kn).sum(axis=-1)
    if isinstance(surface, Circle):  # Van's method is Bishop's where the centres coincide
        centre_z, radius = surface.parts[3:5]
        pushed = (body.thrust_kn * centre_z - body.thrust_moment_knm) / radius
        levers = floats(1.0)
        if isinstance(surface, FlooredCircle):
            levers = np.where(body.base_sine == 0, (centre_z - body.base_m) / radius, 1.0)
        return levers, (body.weight_kn * body.base_sine + pushed).sum(axis=-1)
    if method == "bishop" or not isinstance(surface, TwoArcs):
        shapes = "a circle" if method == "bishop" else "two arcs or a circle"
        raise ModelError(f"{method} needs {shapes}; spencer and janbu take any surface")
    _, _, left_x, left_z, right_x, right_z, tangent = surface.parts
    arcs = [(surface.direction * x, z, section.level_m(x)) for x, z in ((left_x, left_z), (right_x, right_z))]
    return uplift_van_balance(body, *arcs[:: surface.direction], tangent_m=tangent)


def uplift_van_balance(
    body: Body, *arcs: tuple[FloatArray, FloatArray, FloatArray], tangent_m: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return the levers and the driving force, given the active and the passive centre's x, z and ground level.

    Each arc is in balance of moments with a level force on the bar, at a third of the bar's height.
    """
    levers, driving = floats(1.0), body.thrust_kn
    for side, (x, z, ground) in zip((-1, 1), arcs, strict=True):
        radius = z - tangent_m
        arm = radius - (ground - tangent_m) / 3
        within = side * (body.x_m - x) > 0
        moment = body.weight_kn * (x - body.x_m) + body.thrust_kn * z - body.thrust_moment_knm
        levers, driving = np.where(within, radius / arm, levers), np.where(within, moment / arm, driving)
    return levers, driving.sum(axis=-1)


def _spencer(body: Body, error: float) -> Safety:
    """Solve the balance of forces and of moments for F and the angle of the interslice forces, by Newton's method."""
    sine, cosine, friction, thrust = body.base_sine, body.base_cosine, body.friction_tangent, body.thrust_kn
    # As in the other methods, pore pressure can at most carry the slice.
    uplift = np.minimum(body.pore_pressure_kpa * body.width_m, body.weight_kn)
    normal = body.weight_kn * cosine - thrust * sine - uplift / cosine
    capacity = body.cohesion_kpa * body.width_m / cosine + normal * friction
    driving = body.weight_kn * sine + thrust * cosine
    x, z = body.x_m - body.x_m[..., :1], body.base_m - body.base_m[..., :1]
    couple = (body.thrust_moment_knm - thrust * body.base_m).sum(axis=-1)
    level = (body.weight_kn * sine / cosine + thrust).sum(axis=-1)
    start = balancing_factor(body, shear_capacity_kn(body) / cosine, level, 1e-2)
    driven = np.isfinite(start)
    factor = np.where(driven, 1.05 * start, 1.0)
    real = body.width_m > 0
    chord = np.arctan2((body.width_m * sine / cosine).sum(axis=-1), body.width_m.sum(axis=-1))
    # On a plane the interslice forces run along it, and the moments say nothing more.
    plane = (np.abs(sine - np.sin(chord)[..., None]) * real).max(axis=-1) < 1e-5
    angle = np.zeros_like(factor) + np.where(plane, 1.0, 0.6) * chord
    with np.errstate(all="ignore"):
        for _ in range(25):
            f, s, c = factor[..., None], np.sin(angle)[..., None], np.cos(angle)[..., None]
            across, along = sine * c - cosine * s, cosine * c + sine * s
            divisor = f * along + across * friction
            force = (capacity - f * driving) / divisor
            by_factor = -(driving + force * along) / divisor
            by_angle = -force * (f * across - along * friction) / divisor
            arm = x * s + z * c
            net, turn = force.sum(axis=-1), (force * arm).sum(axis=-1) - couple
            net_f, net_a, turn_f = by_factor.sum(axis=-1), by_angle.sum(axis=-1), (by_factor * arm).sum(axis=-1)
            turn_a = (by_angle * arm + force * (x * c - z * s)).sum(axis=-1)
            determinant = net_f * turn_a - net_a * turn_f
            step_f = np.where(plane, -net / net_f, (net_a * turn - turn_a * net) / determinant)
            step_a = np.where(plane, 0.0, (turn_f * net - net_f * turn) / determinant)
            size = np.maximum(np.abs(step_f) / factor, np.abs(step_a))
            damping = np.minimum(1.0, 0.2 / size)
            factor, angle = factor + damping * step_f, angle + damping * step_a
            going = driven & (size > error) & (plane | (np.abs(angle) < _STEEPEST_INTERSLICE))
            if not going.any():
                break
        solved = (size <= error) & ~((divisor <= 0) & real).any(axis=-1)
        sound = ~((divisor < SMALLEST_M_ALPHA * f) & (across < 0) & real).any(axis=-1)
    return Safety(np.where(driven, np.where(solved, factor, np.nan), start), sound, angle)
