"""The measures open to each structure: its kind's defaults, edited by the district file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from dikewatch_models.arrays import FloatArray, IntArray, floats
from dikewatch_service.district.chains import ChainModel
from dikewatch_service.district.mistakes import at_key, need_known
from dikewatch_service.district.model import District, StructureModel
from dikewatch_service.district.schema.planning import MeasureSection
from dikewatch_service.district.variables import Change, change_from
from dikewatch_service.errors import InputError
from dikewatch_service.kinds import KINDS
from dikewatch_service.kinds.revetment_loads import SHIP_LOADS
from dikewatch_service.planning.defaults import DEFAULTS, RESTORE, RESTORE_COST, Defaults


@dataclass(frozen=True, kw_only=True, eq=False)
class Measure:
    """The arrays are by the state in which the structure is found."""

    name: str
    cost: FloatArray
    cost_per_m: FloatArray
    cost_assumed: bool
    state_after: IntArray
    changes: Mapping[str, Change]


@dataclass(frozen=True, kw_only=True, eq=False)
class Catalogue:
    """Structures that are alike in kind, chain and variables share one."""

    measures: tuple[Measure, ...]
    # The district's measures that do not fit these structures, and why.
    misfits: Mapping[str, str]
    assumed_length_m: float | None
    repair_worthy: tuple[str, ...]


def catalogues_of(district: District) -> dict[str, Catalogue]:
    """Return each structure's catalogue, or raise a mistake that names the key."""
    file, structures = district.file, district.structures
    named = {
        kind: {each for table in own.values() for each in table.only_for or ()} for kind, own in file.measures.items()
    }
    shared: dict[tuple[object, ...], Catalogue] = {}
    catalogues = {}
    for name, structure in structures.items():
        section, chain = structure.section, structure.chain
        names = frozenset(named.get(section.kind, set()) & {name, section.design})
        damage = chain and (chain.name, chain.states)
        key = (
            section.kind,
            damage,
            tuple(structure.prior.variables),
            structure.kind.spared,
            names,
            section.length_m is None,
        )
        if key not in shared:
            shared[key] = _catalogue(district, structure)
        catalogues[name] = shared[key]
    _check(district, catalogues)
    return catalogues


def _check(district: District, catalogues: Mapping[str, Catalogue]) -> None:
    """Refuse a measure that can apply to nothing, since it would silently be left out."""
    file, structures = district.file, district.structures
    for chain in file.planning.repair_worthy:
        with at_key("planning", "repair_worthy"):
            need_known(chain, [*file.chains, *KINDS], "chain")
    for kind, own in file.measures.items():
        with at_key("measures"):
            need_known(kind, KINDS, "kind")
        of_kind = [each for each in structures.values() if each.section.kind == kind]
        for name, table in own.items():
            with at_key("measures", kind, name):
                for wanted in table.only_for or ():
                    need_known(wanted, [*(each.id for each in of_kind), *file.designs], f"{kind} structure or design")
                meant = [each.id for each in of_kind if _is_for(table, each)]
                misfits = [each for each in meant if name in catalogues[each].misfits]
                if misfits and (table.only_for or misfits == meant):
                    raise InputError(f"{catalogues[misfits[0]].misfits[name]} (structure '{misfits[0]}')")


def _is_for(table: MeasureSection, structure: StructureModel) -> bool:
    return table.only_for is None or structure.id in table.only_for or structure.section.design in table.only_for


def _catalogue(district: District, structure: StructureModel) -> Catalogue:
    kind, chain = structure.section.kind, structure.chain
    defaults, own = DEFAULTS.get(kind, Defaults()), district.file.measures.get(kind, {})
    measures, misfits = [], {}

    def offer(name: str, default: MeasureSection | None) -> None:
        table = _edited(default, own.get(name), structure)
        if not table.offered or not _is_for(table, structure):
            return
        stated = own[name].model_fields_set if name in own else set()
        try:
            if default and default.changes and not (table.changes or table.state_after):
                lacking = sorted(default.changes.keys() - structure.kind.spared) or ["a variable that it can change"]
                raise InputError(f"it needs the structure to state {' or '.join(lacking)}; or give it changes")
            measure = _measure(name, table, structure, cost_assumed=not stated & {"cost", "cost_per_m"})
            if measure.cost_per_m.any() and not (structure.section.length_m or defaults.length_m):
                raise InputError("cost_per_m needs the structure's length_m")
            measures.append(measure)
        except InputError as error:
            if name in own:
                misfits[name] = str(error)

    for name in {**defaults.measures, **own}:
        if name != RESTORE:
            offer(name, defaults.measures.get(name))
    mends = any(each.state_after.tolist() != list(range(len(each.cost))) for each in measures)
    withdrawn = any(not table.offered for table in own.values())
    if RESTORE in own or (chain and not mends and not withdrawn):
        offer(RESTORE, MeasureSection(cost=RESTORE_COST, state_after=chain.states[0] if chain else None))
    return Catalogue(
        measures=tuple(measures),
        misfits=misfits,
        assumed_length_m=None if structure.section.length_m else defaults.length_m,
        repair_worthy=_repair_worthy(district, chain, defaults) if chain else (),
    )


def _edited(default: MeasureSection | None, own: MeasureSection | None, structure: StructureModel) -> MeasureSection:
    """Return the default with the district's keys. A stated cost replaces both default costs."""
    edits = own.model_dump(exclude_unset=True) if own else {}
    if edits.keys() & {"cost", "cost_per_m"}:
        edits = {"cost": None, "cost_per_m": None, **edits}
    default = default or MeasureSection()
    changes = {
        name: each for name, each in default.changes.items() if name in _variables(structure) - structure.kind.spared
    }
    return default.model_copy(update={"changes": changes, **edits})


def _variables(structure: StructureModel) -> set[str]:
    """Return those that a measure may change. A bank's ship loads may be known from its passages alone."""
    return {*structure.prior.variables, *(SHIP_LOADS if structure.kind.ship_driven else ())}


def _measure(name: str, table: MeasureSection, structure: StructureModel, *, cost_assumed: bool) -> Measure:
    states = structure.chain.states if structure.chain else ()
    if table.cost is None and table.cost_per_m is None:
        raise InputError("a measure needs cost or cost_per_m")
    if table.state_after is None and not table.changes:
        raise InputError("a measure needs state_after or changes")
    if table.state_after is None and table.up_to_state is not None:
        raise InputError("up_to_state needs state_after")
    after = np.arange(max(len(states), 1))
    if table.state_after is not None:
        best = _place(table.state_after, states, "state_after")
        worst = len(states) if table.up_to_state is None else _place(table.up_to_state, states, "up_to_state")
        if worst <= best:
            raise InputError("up_to_state must be worse than state_after")
        after[best : worst + 1] = best
    changes = {}
    for variable, given in table.changes.items():
        with at_key("changes", variable):
            need_known(variable, _variables(structure), "variable")
            if doubt := structure.kind.change_doubt(variable):
                raise InputError(doubt)
            changes[variable] = change_from(given)
            if prior := structure.prior.variables.get(variable):
                structure.kind.checked({variable: changes[variable].applied_to(prior)})
    return Measure(
        name=name,
        cost=_by_state(table.cost, states, "cost"),
        cost_per_m=_by_state(table.cost_per_m, states, "cost_per_m"),
        cost_assumed=cost_assumed,
        state_after=after,
        changes=changes,
    )


def _place(state: str | int, states: Sequence[str], key: str) -> int:
    with at_key(key):
        if not states:
            raise InputError("damage states need a chain")
        need_known(str(state), states, "state")
    return states.index(str(state))


def _by_state(given: float | Mapping[str, float] | None, states: Sequence[str], key: str) -> FloatArray:
    """Return an amount per state. One left out of a table costs as the next worse one listed, or else the last."""
    if not isinstance(given, Mapping):
        return np.full(max(len(states), 1), given or 0.0)
    if not given:
        raise InputError(f"{key}: the table lists no state")
    listed = sorted((_place(state, states, key), amount) for state, amount in given.items())
    return floats([next((cost for at, cost in listed if at >= place), listed[-1][1]) for place in range(len(states))])


def _repair_worthy(district: District, chain: ChainModel, defaults: Defaults) -> tuple[str, ...]:
    """Return the states from the first that is worth a repair: by default the first critical one, or the last."""
    first = district.file.planning.repair_worthy.get(chain.name)
    if first is None:
        standing = [state for state in chain.states if state not in chain.failure_states]
        usual = [state for state in standing if state == defaults.repair_worthy or state in chain.critical_states]
        first = (usual or standing[1:][-1:] or chain.states[1:])[0]
    return chain.states[_place(first, chain.states, f"planning.repair_worthy.{chain.name}") :]
