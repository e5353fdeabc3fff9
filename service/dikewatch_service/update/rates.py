"""The rates of a chain: their prior, what inspections made of it, and how that is told."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy.special import expit, logit, ndtri

from dikewatch_models.arrays import FloatArray, floats
from dikewatch_models.deterioration.chain import Chain, generator
from dikewatch_models.deterioration.fit import Belief
from dikewatch_models.deterioration.panel import MOST_MISREAD, Form
from dikewatch_service.district.chains import ChainModel, step_name

# Assumed priors for banks: 90 % of the visible share lies between 0.13 and 0.998.
_USUAL_SHARE = 0.9
_SHARE_LOGIT_STD = 2.5
_BACKGROUND_PER_YEAR = 0.01
_SHARE = "visible_share"
# Assumed too: 90 % of the chance of a misreading lies between 0.02 and 0.28.
_MISREAD_LOGIT_STD = 1.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Rates:
    """What a pool of similar structures has in common."""

    model: ChainModel
    form: Form
    prior: Belief
    posterior: Belief
    pool: str = ""
    # The records used: how many inspections and structures, and the first and last date.
    records: Mapping[str, Any] = field(default_factory=lambda: {"inspections": 0, "structures": 0})
    converged: bool = True

    def confusion(self, parameters: FloatArray | None = None) -> FloatArray:
        """Return P(reported class | true class), by default at the best estimate."""
        if not self.form.learns_misread:
            return self.model.confusion_at(self.model.misread)
        return self.model.confusion_at(self.form.misread(self.posterior.mean if parameters is None else parameters))

    @cached_property
    def best(self) -> "RateSet":
        return self._set(self.posterior.mean[None])

    @cached_property
    def spread(self) -> "RateSet | None":
        """The rates spread over their uncertainty, if they have any."""
        if not (self.model.learn and self.form.count):
            return None
        points = self.posterior.points(held=[*self._after_failure, *range(self.form.misread_place, self.form.count)])
        return self._set(points) if len(points) > 1 else None

    @cached_property
    def plain_chain(self) -> Chain:
        """The chain of all structures that have neither ships nor covariates."""
        return self.spread.alone(self.best.alone(None)) if self.spread else self.best.alone(None)

    @cached_property
    def details(self) -> dict[str, Any]:
        """Prior, posterior and records used, as plain JSON."""
        if not self.model.learn:
            return {"name": self.model.name, "learned": False}
        rows = [
            {"prior": before, "posterior": after, "near_prior": near}
            for before, after, near in zip(*map(self._told, (self.prior, self.posterior)), self._near, strict=True)
        ]
        steps, share = len(self.form.steps), self.form.share_place
        return {
            "name": self.model.name,
            "learned": True,
            "pool": self.pool,
            "records": dict(self.records),
            "near_prior": all(self._near[: self.form.misread_place]),
            "rates_per_year": dict(zip(self._names[:steps], rows[:steps], strict=True)),
            "exponents": dict(zip(self._names[steps:share], rows[steps:share], strict=True)),
            _SHARE: rows[share] if self.form.visible_share is None else None,
            "misread": rows[-1] if self.form.learns_misread else None,
        }

    @cached_property
    def assumptions(self) -> tuple[str, ...]:
        places = [place for place in range(self.form.misread_place) if place not in self._after_failure]
        near = [self._names[place] for place in places if self._near[place]]
        told = []
        if self.form.visible_share is None:
            told.append("The priors for visible damage per displacement, and from other causes, are assumed.")
        if self.model.learn and near:
            basis = "{inspections} inspection(s) of {structures} structure(s)".format(**self.records)
            which = "The deterioration rates" if len(near) == len(places) else f"Parts of the chain ({', '.join(near)})"
            told.append(f"{which} are near the prior: {basis} say little about them.")
        return tuple(told)

    @cached_property
    def _names(self) -> list[str]:
        steps = [step_name(step, self.model.states) for step in self.form.steps]
        return [*steps, *(each.name for each in self.model.covariates), _SHARE]

    @cached_property
    def _near(self) -> list[bool]:
        """Whether the records weigh less than the prior and have moved it by less than its standard deviation."""
        prior, posterior = self.prior, self.posterior
        near = (posterior.spread**2 > prior.spread**2 / 2) & (np.abs(posterior.mean - prior.mean) < prior.spread)
        return [bool(each) for each in near]

    @cached_property
    def _after_failure(self) -> list[int]:
        failure, states = self.model.failure_states, self.model.states
        return [place for place, (source, _) in enumerate(self.form.steps) if states[source] in failure]

    def _told(self, belief: Belief) -> list[dict[str, Any]]:
        values = np.vstack([belief.mean, belief.interval_90])
        steps, share = len(self.form.steps), self.form.share_place
        values[:, :steps], values[:, share:] = np.exp(values[:, :steps]), expit(values[:, share:])
        values[:, self.form.misread_place :] *= MOST_MISREAD
        return [{"median": median, "interval_90": interval} for median, *interval in values.T.tolist()]

    def _set(self, points: FloatArray) -> "RateSet":
        form, steps = self.form, len(self.form.steps)
        units = floats([generator(form.size, [(*step, 1.0)]) for step in form.steps]).reshape(-1, form.size, form.size)
        return RateSet(
            per_year=np.tensordot(np.exp(points[:, :steps]), units, 1),
            exponents=points[:, steps : form.share_place].T,
            shares=floats([form.share(point) for point in points]),
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class RateSet:
    """Equally likely values of the parameters. The exponents have a row per covariate."""

    per_year: FloatArray
    exponents: FloatArray
    shares: FloatArray

    def alone(self, central: Chain | None) -> Chain:
        count = len(self.shares)
        return Chain(
            weights=np.full(count, 1 / count), per_year=self.per_year, per_ship=0 * self.per_year, central=central
        )


@lru_cache(maxsize=256)
def prior_rates(model: ChainModel, ship_driven: bool) -> Rates:
    """Return the rates before any inspection: lognormal about the stated ones, and logit-normal for the share."""
    std = math.log(model.prior_factor) / float(ndtri(0.95))
    laws = {(source, target): (math.log(rate), std) for source, target, rate in model.rates}
    if model.learn and ship_driven and model.first_step_open:
        laws = {(0, 1): (math.log(_BACKGROUND_PER_YEAR), 2 * std), **laws}
    moments = [*laws.values(), *((each.exponent, each.exponent_std) for each in model.covariates)]
    share: float | None = 0.0
    if ship_driven:
        share = 1.0 if model.visible_share is None else model.visible_share
        if model.learn and model.visible_share not in (0, 1):
            share = None
            moments.append((float(logit(model.visible_share or _USUAL_SHARE)), _SHARE_LOGIT_STD))
    if model.learns_misread:
        moments.append((float(logit(model.misread / MOST_MISREAD)), _MISREAD_LOGIT_STD))
    form = Form(
        size=len(model.states),
        steps=tuple(laws),
        effects=tuple(
            (column, tuple(place for place, step in enumerate(laws) if each.steps is None or step in each.steps))
            for column, each in enumerate(model.covariates)
        ),
        visible_share=share,
        learns_misread=model.learns_misread,
    )
    mean, spread = floats(moments).reshape(-1, 2).T
    prior = Belief(mean=mean, covariance=np.diag(spread**2))
    return Rates(model=model, form=form, prior=prior, posterior=prior)
