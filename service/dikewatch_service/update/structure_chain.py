"""One structure's chain, from the rates of its pool and its own stones, traffic and age."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from dikewatch_models.arrays import FloatArray
from dikewatch_models.deterioration.chain import Chain, Effect, Follows, generator
from dikewatch_models.errors import ModelError, suggestion
from dikewatch_service.district.chains import Covariate
from dikewatch_service.update.inputs import Inputs
from dikewatch_service.update.rates import Rates, RateSet, prior_rates

_BUILT_IN = ("age_years", "ships_per_year", "displacements_per_year")


@dataclass(frozen=True, kw_only=True, eq=False)
class Wear:
    """By hypothesis about the stones: its weight, and the displacements per passage, -ln(1 - p)."""

    weights: FloatArray
    per_ship: FloatArray


NO_WEAR = Wear(weights=np.ones(1), per_ship=np.zeros(1))


@dataclass(frozen=True, kw_only=True, eq=False)
class Source:
    """A covariate over its reference value is (what it follows - origin) * scale."""

    follows: Follows
    origin: float = 0.0
    scale: FloatArray


def rates_of(inputs: Inputs) -> Rates | None:
    """Return the rates that were learned for the structure, or else the prior ones."""
    model = inputs.structure.chain
    return inputs.rates or (prior_rates(model, inputs.structure.kind.ship_driven) if model else None)


def chain_of(inputs: Inputs, wear: Wear = NO_WEAR) -> Chain | None:
    """Return the chain, with a hypothesis for each pair of stone size and rates."""
    if (rates := rates_of(inputs)) is None:
        return None
    if wear is NO_WEAR and not rates.model.covariates:
        return rates.plain_chain
    sources = [source_of(each, inputs, wear) for each in rates.model.covariates]

    def built_from(values: RateSet, central: Chain | None) -> Chain:
        count, stones, size = len(values.shares), len(wear.weights), rates.form.size
        effects = []
        for source, (_, places), exponents in zip(sources, rates.form.effects, values.exponents, strict=True):
            steps = np.maximum(generator(size, [(*rates.form.steps[place], 1.0) for place in places]), 0.0)
            exponent, scale = np.tile(exponents, stones), np.repeat(source.scale, count)
            effects.append(
                Effect(follows=source.follows, origin=source.origin, steps=steps, exponent=exponent, scale=scale)
            )
        return Chain(
            weights=np.repeat(wear.weights / count, count),
            per_year=np.concatenate([values.per_year] * stones),
            per_ship=(wear.per_ship[:, None] * values.shares).reshape(-1, 1, 1) * _first_step(size),
            effects=tuple(effects),
            central=central,
        )

    best = built_from(rates.best, None)
    return built_from(rates.spread, best) if rates.spread else best


def source_of(covariate: Covariate, inputs: Inputs, wear: Wear) -> Source:
    """Return where a covariate's value comes from, or raise ModelError if the structure lacks it."""
    name, variables = covariate.name, inputs.structure.prior.variables
    scale = np.full(len(wear.weights), 1 / covariate.reference)
    if name == "age_years":
        if inputs.history.built is None:
            raise ModelError("the chain's covariate age_years needs the structure's date `built`")
        return Source(follows="time", origin=inputs.history.built, scale=scale)
    if name in _BUILT_IN:
        if inputs.traffic is None:
            raise ModelError(f"the chain's covariate {name} needs counts or ships_per_year for the waterway")
        if name == "displacements_per_year" and wear is NO_WEAR:
            raise ModelError(f"the chain's covariate {name} is known for revetments only")
        return Source(follows="ships", scale=scale if name == "ships_per_year" else scale * wear.per_ship)
    if name not in variables:
        raise ModelError(f"the chain's covariate '{name}' is unknown.{suggestion(name, [*_BUILT_IN, *variables])}")
    if variables[name].median < 0:
        raise ModelError(f"the chain's covariate {name} must not be negative")
    return Source(follows="nothing", scale=scale * variables[name].median)


@cache
def _first_step(size: int) -> FloatArray:
    return generator(size, [(0, 1, 1.0)])
