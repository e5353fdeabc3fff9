"""Variables as users write them: a number, a distribution, or a change to one."""

import math
import pickle
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from dikewatch_models.arrays import beta_of
from dikewatch_models.probability.distribution import Distribution, family_named
from dikewatch_service.district.mistakes import at_key, need_known
from dikewatch_service.errors import InputError

_MOMENTS = ("mean", "std", "cov")
_OTHER_NAMES = {"loc": "location", "df": "degrees"}


@dataclass(frozen=True, kw_only=True)
class Change:
    """What a damage state or a repair does to a variable: a new law, or `factor * old + add`."""

    law: Distribution | None = None
    factor: float = 1.0
    add: float = 0.0

    def applied_to(self, old: Distribution) -> Distribution:
        return self.law or old.changed(factor=self.factor, add=self.add)


def number_from(given: Any) -> float:
    if isinstance(given, bool) or not isinstance(given, int | float) or not abs(given) < 1e300:
        raise InputError(f"expected a finite number, got {given!r:.60}")
    return float(given)


def change_from(given: Any) -> Change:
    if not isinstance(given, dict) or not given.keys() & {"factor", "add"}:
        return Change(law=distribution_from(given))
    numbers = _numbers(given, ("factor", "add"))
    if numbers.get("factor", 1) < 0:
        raise InputError("factor must not be negative")
    return Change(factor=numbers.get("factor", 1.0), add=numbers.get("add", 0.0))


def distributions_from(given: Mapping[str, Any]) -> dict[str, Distribution]:
    """Read a table of variables."""
    laws = {}
    for name, each in given.items():
        laws[name] = _variable(name, pickle.dumps(each))
    return laws


@lru_cache(maxsize=4096)
def _variable(name: str, frozen: bytes) -> Distribution:
    """Thousands of structures take the same variables from their design. Pickling makes a table a cache key."""
    with at_key(name):
        return distribution_from(pickle.loads(frozen))


def distribution_from(given: Any) -> Distribution:
    """Read a number, or `dist` with moments or native parameters, and perhaps a shift and bounds."""
    if not isinstance(given, dict):
        return Distribution.constant(number_from(given))
    if not isinstance(given.get("dist"), str):
        raise InputError('a distribution needs its name, such as dist = "normal"')
    name = given["dist"].strip().lower()
    native = family_named(name).parameters
    rest = {_OTHER_NAMES.get(key, str(key)): value for key, value in given.items() if key != "dist"}
    if name == "tabulated":
        return _tabulated(rest)
    if name == "exponential" and "rate" in rest:
        if "scale" in rest or number_from(rest["rate"]) <= 0:
            raise InputError("rate must be above 0, and cannot be given beside scale")
        rest["scale"] = 1 / rest.pop("rate")
    numbers = _numbers(rest, (*native, *_MOMENTS, "shift", "lower", "upper"))
    if name == "exponential" and "scale" in numbers:
        numbers.setdefault("location", 0.0)
    if name == "beta":  # its bounds are its range
        lower, upper = numbers.pop("lower", 0.0), numbers.pop("upper", 1.0)
        if upper <= lower:
            raise InputError("lower must lie below upper")
        return _unbounded(name, numbers, lower, upper - lower).changed(factor=upper - lower, add=lower)
    law = _unbounded(name, numbers)
    if name == "uniform":
        return law
    return law.within(numbers.get("lower", -math.inf), numbers.get("upper", math.inf))


def _unbounded(name: str, numbers: dict[str, float], origin: float = 0.0, unit: float = 1.0) -> Distribution:
    native, shift = family_named(name).parameters, numbers.get("shift", 0.0)
    moments, parameters = numbers.keys() & set(_MOMENTS), numbers.keys() & set(native)
    if not moments and len(parameters) == len(native):
        return Distribution(name, tuple(numbers[key] for key in native), shift)
    if parameters or moments not in ({"mean", "std"}, {"mean", "cov"}):
        raise InputError(f"give {name} either by mean and std (or cov), or by {' and '.join(native)}")
    std = numbers["std"] if "std" in numbers else numbers["cov"] * abs(numbers["mean"])
    return Distribution.from_moments(name, (numbers["mean"] - origin) / unit, std / unit, shift)


def _numbers(given: Mapping[str, Any], known: tuple[str, ...]) -> dict[str, float]:
    numbers = {}
    for key, value in given.items():
        need_known(key, known, "key")
        with at_key(key):
            numbers[key] = number_from(value)
    return numbers


def _tabulated(given: Mapping[str, Any]) -> Distribution:
    if given.keys() != {"values", "exceedance"} or not all(isinstance(each, list) for each in given.values()):
        raise InputError("a tabulated distribution takes two lists: values, and their exceedance probabilities")
    exceedance = [number_from(each) for each in given["exceedance"]]
    if not all(0 < each < 1 for each in exceedance):
        raise InputError("exceedance probabilities must lie between 0 and 1")
    return Distribution.tabulated([number_from(each) for each in given["values"]], beta_of(exceedance))
