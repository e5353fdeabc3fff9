"""A waterway's ship loads after its passages. The work is done once for all structures with the same priors."""

import itertools
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from dikewatch_models.arrays import FloatArray, floats
from dikewatch_models.errors import ModelError
from dikewatch_models.probability.conjugate import PriorWeight, update_by_values
from dikewatch_models.probability.distribution import Distribution
from dikewatch_models.probability.joint import Correlation, JointLaw
from dikewatch_models.probability.load_laws import FEWEST_VALUES, LoadFit, fit_load, pooled_correlation
from dikewatch_service.district.model import StructureModel
from dikewatch_service.district.schema.sources import CanalSection
from dikewatch_service.kinds.revetment_loads import SHIP_LOADS
from dikewatch_service.update.passages import computed_loads

ADVISED_PASSAGES = 250
# Assumption: a load law from elsewhere is worth a tenth of the sample that a site needs.
_PRIOR = PriorWeight(mean=25, scatter=25)
# The loads that meet in one formula.
_PAIRS = (
    *itertools.combinations(("ship_speed_m_s", "stern_wave_m", "secondary_wave_m", "return_current_m_s"), 2),
    ("bow_drawdown_m", "bow_drawdown_s"),
    ("stern_drawdown_m", "stern_drawdown_s"),
)


@dataclass(frozen=True, kw_only=True, eq=False)
class LearnedLoads:
    laws: Mapping[str, Distribution]
    correlation: tuple[Correlation, ...]
    records: Mapping[str, Mapping[str, Any]]
    warnings: tuple[str, ...]


class SiteLoads:
    """The passages of one waterway. Loads computed from geometry count only while few are measured."""

    def __init__(self, passages: pd.DataFrame, canal: CanalSection | None = None) -> None:
        by_geometry, self._geometry_warnings = computed_loads(passages, canal)
        self._columns: dict[str, FloatArray] = {}
        self._measured: dict[str, int] = {}
        self._computed: dict[str, int] = {}
        for name in SHIP_LOADS:
            values = floats(passages[name].astype(float))
            self._measured[name] = int(np.isfinite(values).sum())
            if self._measured[name] < FEWEST_VALUES and name in by_geometry:
                values = np.where(np.isnan(values), by_geometry[name], values)
            self._computed[name] = int(np.isfinite(values).sum()) - self._measured[name]
            if np.isfinite(values).any():
                self._columns[name] = values
        self._passages = passages
        self._learned: dict[Any, LearnedLoads] = {}

    def measured(self, name: str) -> "pd.Series[float]":
        """Return one load by the time of its passage."""
        values = self._passages.set_index("time")[name].astype(float)
        return values.dropna().groupby(level=0).max()

    @cached_property
    def _values(self) -> dict[str, FloatArray]:
        # Sorted, so that sums do not depend on the order in which the records arrived.
        return {name: np.sort(column[np.isfinite(column)]) for name, column in self._columns.items()}

    @cached_property
    def _fits(self) -> dict[str, list[LoadFit]]:
        return {
            name: fit_load(values)
            for name, values in self._values.items()
            if len(values) >= FEWEST_VALUES and values[0] < values[-1]
        }

    @cached_property
    def _paired(self) -> dict[tuple[str, str], FloatArray]:
        paired = {}
        for pair in _PAIRS:
            if self._columns.keys() >= set(pair):
                both = np.stack([self._columns[name] for name in pair])
                both = both[:, np.isfinite(both).all(axis=0)]
                if both.shape[1] >= FEWEST_VALUES:
                    paired[pair] = both[:, np.lexsort(both)]
        return paired

    @property
    def details(self) -> dict[str, Any]:
        """Every fit with its goodness, best first, and the measured correlations."""
        return {
            "loads": {
                name: {
                    "passages": len(values),
                    "computed": self._computed[name],
                    "provisional": self._measured[name] < ADVISED_PASSAGES,
                    "fits": [_described(fit) for fit in self._fits.get(name, [])],
                }
                for name, values in self._values.items()
            },
            "correlation": [
                [*pair, pooled_correlation(one, other, 0.0, 0.0)] for pair, (one, other) in self._paired.items()
            ],
        }

    def for_structure(self, structure: StructureModel) -> LearnedLoads | None:
        """Return the loads that this structure uses, or None if the passages tell of none."""
        prior, kind = structure.prior, structure.kind
        priors = {
            name: law
            for name in self._columns
            if ((law := prior.variables.get(name)) is None and name in kind.variables) or (law and not law.is_constant)
        }
        if not priors:
            return None
        stated = frozenset(frozenset(pair[:2]) for pair in structure.section.correlation)
        others = tuple(prior.variables.get(name) for name in SHIP_LOADS)
        key = (type(kind), *priors, others, prior.correlation, stated)
        if key not in self._learned:
            self._learned[key] = self._learn(structure, priors, stated)
        return self._learned[key]

    def _learn(
        self, structure: StructureModel, priors: Mapping[str, Distribution | None], stated: Collection[frozenset[str]]
    ) -> LearnedLoads:
        laws, records, warnings = dict[str, Distribution](), {}, []
        for name, prior in priors.items():
            values, fits = self._values[name], self._fits.get(name)
            try:
                if fits and (prior is None or len(values) >= ADVISED_PASSAGES):
                    law, method = fits[0].predictive, f"{fits[0].name} fit"
                    law = law.within(0.0) if values[0] >= 0 and _never_negative(prior) else law
                    if fits[0].rejected:
                        warnings.append(
                            f"No law fits the passages' {name} well (Anderson-Darling {fits[0].anderson_darling:.2f} "
                            f"for the {fits[0].name}); check the tail, or separate the ship classes."
                        )
                elif prior is not None:
                    # A logger writes 0 for a load below its resolution; that must not void the other passages.
                    least = float(prior.from_normal(-3.0)) if prior.family == "lognormal" else -np.inf
                    law, method = update_by_values(prior, values.clip(min=least), _PRIOR), "prior updated"
                else:
                    continue
                laws |= structure.kind.checked({name: law})
                records[name] = {"source": "passages", "count": len(values), "method": method}
            except ModelError as error:
                warnings.append(f"{len(values)} measured value(s) of {name} were not used: {error}.")
        if computed := [name for name in laws if self._computed[name]]:
            warnings.append(
                f"These ship loads are computed from ship and canal geometry, not measured: {', '.join(computed)}. "
                "The formulas are unverified; they overstate waves, and may understate currents."
            )
        if computed or not self._measured["stern_wave_m"]:
            warnings += self._geometry_warnings
        if few := [self._measured[name] for name in laws if self._measured[name] < ADVISED_PASSAGES]:
            warnings.append(
                f"The ship loads are provisional: {min(few)} measured passages, and {ADVISED_PASSAGES} are advised."
            )

        correlation, variables = structure.prior.correlation, {**structure.prior.variables, **laws}
        pairs = {frozenset(pair[:2]): pair for pair in (*structure.kind.correlation, *correlation)}
        for pair, (one, other) in self._paired.items():
            if laws.keys() >= set(pair) and (names := frozenset(pair)) not in stated:
                before = pairs[names][2] if names in pairs else 0.0
                pairs[names] = (*pair, pooled_correlation(one, other, before, _PRIOR.mean))
        try:
            pooled = tuple(pair for names, pair in pairs.items() if names <= variables.keys())
            JointLaw(variables, pooled).cholesky(sorted(variables))
            correlation = pooled
        except ModelError as error:
            warnings.append(f"The measured correlations of the ship loads were not used: {error}.")
        return LearnedLoads(laws=laws, correlation=correlation, records=records, warnings=tuple(warnings))


def _never_negative(prior: Distribution | None) -> bool:
    return prior is not None and bool(prior.from_normal(-9.0) >= 0)


def _described(fit: LoadFit) -> dict[str, Any]:
    return {
        "name": fit.name,
        "parameters": [*fit.law.parameters, fit.law.shift],
        "mean": fit.law.mean,
        "std": fit.law.std,
        "bic": fit.bic,
        "kolmogorov_smirnov": fit.kolmogorov_smirnov,
        "anderson_darling": fit.anderson_darling,
        "rejected": fit.rejected,
    }
