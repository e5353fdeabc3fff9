"""Pools of similar structures, whose inspections teach them all the same rates."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dikewatch_models.arrays import FloatArray, floats
from dikewatch_models.deterioration.chain import Traffic, log_ratio
from dikewatch_models.deterioration.filter import Report, Reset
from dikewatch_models.deterioration.fit import fit_chain
from dikewatch_models.deterioration.panel import MOST_MISREAD, Course, Panel, panel_of
from dikewatch_models.errors import ModelError
from dikewatch_service.clock import EPOCH, YEAR, in_years
from dikewatch_service.district.chains import ChainModel
from dikewatch_service.update.history import course_of
from dikewatch_service.update.inputs import Inputs
from dikewatch_service.update.rates import Rates, prior_rates
from dikewatch_service.update.structure_chain import NO_WEAR, Source, Wear, source_of

# The chance of a report that has nothing to do with the state. It keeps one wrong record from bending the rates.
_STRAY = 1e-4
_LONGEST_STEP_YEARS = 3.0
# Spans and loads are rounded to these steps in their logarithms, so that structures share their matrices.
_SPAN_STEP = 0.01
_LOAD_STEP = 0.05


@dataclass(frozen=True, kw_only=True, eq=False)
class _Member:
    """A structure, or a bank between two repairs that changed its variables."""

    structure: str
    course: Course
    wear: Wear
    traffic: Traffic | None
    sources: list[Source]


@dataclass(frozen=True, kw_only=True, eq=False)
class Pool:
    name: str
    prior: Rates
    # All that get the rates, and those among them whose records can be used.
    structures: list[str]
    members: list[_Member]

    @cached_property
    def panel(self) -> Panel:
        model, members = self.prior.model, self.members
        steady = not (model.covariates or any(each.wear is not NO_WEAR for each in members))
        panel = panel_of(
            [each.course for each in members],
            model.confusion_at(0.0 if model.learns_misread else model.misread),
            at_most_doubt=model.confusion_at(MOST_MISREAD) if model.learns_misread else None,
            exact=model.exact,
            stray=_STRAY,
            longest=np.inf if steady else _LONGEST_STEP_YEARS,
        )
        rows, own = panel.rows, panel.rows.structure
        ships = np.zeros(len(own))
        traffics = {each.traffic: place for place, each in enumerate(members) if each.traffic and not steady}
        shared = np.array([traffics.get(each.traffic, -1) if each.traffic else -1 for each in members], int)[own]
        for traffic, place in traffics.items():
            end, span = rows.time[shared == place], rows.span[shared == place]
            ships[shared == place] = (traffic.until(end) - traffic.until(end - span)) / np.maximum(span, 1e-12)
        exposure = ships[:, None] * _padded([each.wear.per_ship for each in members])[own]
        covariates = np.empty((*exposure.shape, len(model.covariates)))
        for column in range(len(model.covariates)):
            sources = [each.sources[column] for each in members]
            followed = {"time": rows.time - rows.span / 2, "ships": ships, "nothing": np.ones(len(own))}
            value = followed[sources[0].follows] - floats([each.origin for each in sources])[own]
            ratio = log_ratio(value[:, None] * _padded([each.scale for each in sources])[own])
            covariates[..., column] = np.rint(ratio / _LOAD_STEP) * _LOAD_STEP
        rows = replace(
            rows, span=_rounded(rows.span, _SPAN_STEP), exposure=_rounded(exposure, _LOAD_STEP), covariates=covariates
        )
        return replace(panel, rows=rows, weights=_padded([each.wear.weights for each in members]))

    def learned(self) -> Rates:
        """Return the rates after all the members' inspections."""
        prior = replace(self.prior, pool=self.name)
        if not (self.members and prior.form.count):
            return prior
        fit = fit_chain(self.panel, prior.form, prior.prior)
        times = self.panel.rows.time[self.panel.rows.report > 0]
        first, last = (f"{EPOCH + float(time) * YEAR:%Y-%m-%dT%H:%MZ}" for time in (times.min(), times.max()))
        structures = len({each.structure for each in self.members})
        records = {"inspections": len(times), "structures": structures, "first": first, "last": last}
        return replace(prior, posterior=fit.belief, records=records, converged=fit.converged)


def teaches(inputs: Inputs) -> bool:
    """Whether the structure has inspections from which its chain may learn."""
    model = inputs.structure.chain
    inspected = any(isinstance(record, Report) for record in inputs.history.records)
    return bool(model and model.learn and inspected and not inputs.problem)


def pools_of(inputs: Iterable[Inputs], wear: Mapping[str, Sequence[Wear]]) -> list[Pool]:
    """Group the structures that learn by their chain, with its priors, and perhaps by waterway."""
    groups: dict[tuple[ChainModel, bool, str], list[Inputs]] = {}
    # By id, so that no sum depends on the order of the district file.
    for each in sorted(inputs, key=lambda each: each.structure.id):
        if (model := each.structure.chain) and model.learn:
            waterway = (each.structure.section.waterway or "") if model.pool_by == "waterway" else ""
            groups.setdefault((model, each.structure.kind.ship_driven, waterway), []).append(each)
    pools: list[Pool] = []
    for (model, ship_driven, waterway), group in groups.items():
        name = f"{model.name} on {waterway}" if waterway else model.name
        if any(other != model and other.name == model.name for other, _, _ in groups) and not waterway:
            name += f" on {', '.join(sorted({each.structure.section.waterway or '-' for each in group}))}"
        if any(pool.name == name for pool in pools):
            name += f" ({group[0].structure.section.kind})"
        members = [
            member
            for each in filter(teaches, group)
            for member in _members(each, model, wear.get(each.structure.id, ()) if ship_driven else [NO_WEAR])
        ]
        structures = [each.structure.id for each in group]
        pools.append(Pool(name=name, prior=prior_rates(model, ship_driven), structures=structures, members=members))
    return pools


def _members(inputs: Inputs, model: ChainModel, wears: Sequence[Wear]) -> Iterator[_Member]:
    """Yield each stretch that has an inspection. A structure that lacks an input has no result and teaches nothing."""
    whole = course_of(inputs.history, len(model.states), in_years(inputs.as_of))
    ends, first = [*(time for time, _ in inputs.earlier_laws), np.inf], 0
    for begin, end, wear in zip([-np.inf, *ends], ends, wears, strict=False):
        # A report on the day of a repair, and before it in the history, was its cause.
        later = (
            place for place, each in enumerate(whole.records) if (each.time, isinstance(each, Reset)) > (end, False)
        )
        last = next(later, len(whole.records))
        records = whole.records[first:last]
        if any(isinstance(record, Report) for record in records):
            try:
                sources = [source_of(each, inputs, wear) for each in model.covariates]
            except ModelError:
                return
            course = replace(whole, records=records)
            if begin >= whole.start_time:
                course = replace(course, start=tuple(range(len(model.states))), start_time=records[0].time)
            yield _Member(
                structure=inputs.structure.id, course=course, wear=wear, traffic=inputs.traffic, sources=sources
            )
        first = last


def _padded(rows: Sequence[FloatArray]) -> FloatArray:
    """Return a row per structure, with zeros for the hypotheses that it does not have."""
    table = np.zeros((len(rows), max(map(len, rows))))
    for place, row in enumerate(rows):
        table[place, : len(row)] = row
    return table


def _rounded(values: FloatArray, step: float) -> FloatArray:
    return floats(np.where(values > 0, np.exp(np.rint(np.log(np.maximum(values, 1e-300)) / step) * step), 0.0))
