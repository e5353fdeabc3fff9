"""From a structure's table, its design, its waterway and its kind to one checked model."""

import pickle
from collections.abc import Mapping
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from typing import Any

from dikewatch_models.probability.distribution import Distribution
from dikewatch_models.probability.joint import Correlation, JointLaw
from dikewatch_models.reliability.problem import LimitState
from dikewatch_models.reliability.tree import Tree, parse_tree
from dikewatch_service.district.chains import ChainModel, chain_from
from dikewatch_service.district.events import events_from
from dikewatch_service.district.floods import floods_from
from dikewatch_service.district.learning import check_learning, links_of
from dikewatch_service.district.mistakes import at_key, need_known
from dikewatch_service.district.model import LEVEL, StructureModel
from dikewatch_service.district.schema.chain import ChainSection
from dikewatch_service.district.schema.file import DistrictFile
from dikewatch_service.district.schema.sites import WaterwaySection
from dikewatch_service.district.schema.structure import StructureSection
from dikewatch_service.district.variables import Change, change_from, distributions_from
from dikewatch_service.errors import InputError
from dikewatch_service.kinds import KINDS
from dikewatch_service.kinds.base import Kind

# Tables whose entries a structure overrides one by one, and how deep; a distribution is replaced whole.
_MERGED_DEPTH = {
    "variables": 1,
    "events": 1,
    "gates": 1,
    "options": 1,
    "sampling": 2,
    "findings": 1,
    "target": 1,
    "consequence": 1,
    "by_state": 2,
}


def structure_from(identifier: str, given: Mapping[str, Any], file: DistrictFile, folder: Path) -> StructureModel:
    """Return the model, or raise a mistake whose key is relative to the structure's table."""
    section = StructureSection.model_validate(_with_design(given, file))
    for key, known in (
        ("kind", KINDS),
        ("gauge", file.gauges),
        ("waterway", file.waterways),
        ("chain", file.chains),
    ):
        with at_key(key):
            if (name := getattr(section, key)) is not None:
                need_known(name, known, key)
    kind = KINDS[section.kind]
    waterway = file.waterways[section.waterway] if section.waterway else WaterwaySection()
    with at_key("options"):
        kind.options.model_validate(section.options)
        kind = kind.for_structure(section, folder)
    with at_key("events"):
        events, own_variables = events_from(section.events, folder)
    with at_key("variables"):
        stated = distributions_from(section.variables)
        if LEVEL in stated and section.gauge:
            raise InputError(f"{LEVEL} comes from the gauge; remove one of the two")
    site = {name: law for name, law in kind.site_variables(waterway).items() if name in kind.variables}
    variables = {**kind.defaults, **site, **stated, **own_variables}
    names = {*kind.variables, *variables, *([LEVEL] if section.gauge and kind.takes_level else [])}
    with at_key("variables"):
        variables = kind.checked(variables)
    _check_names(section, kind, events, names)

    usual_chain = kind.chain(waterway)
    chain = _chain(section, usual_chain, file)
    with at_key("correlation"):
        prior = JointLaw(variables, _correlation(section, kind, waterway, variables))
        prior.cholesky(sorted(variables))
    with at_key("by_state"):
        by_state = _by_state(section, kind, chain, variables)
        _check_own_states(section, usual_chain, chain, by_state)
    with at_key("tree"):
        tree = _tree(section, kind, events)
    with at_key("consequence", "floods"):
        floods = floods_from(section.consequence.floods, tree, folder)
    check_learning(section, kind, events, names)
    assumptions = [*kind.assumptions, *(chain.assumptions if chain else ())]
    if defaulted := sorted(name for name in kind.defaults.keys() - site.keys() - stated.keys() if kind.shows(name)):
        assumptions.append(f"Default values stand in for: {', '.join(defaulted)}.")
    if section.target is None and kind.target is type(kind).target:
        assumptions.append("The targets are assumed defaults; state the district's own standard.")
    return StructureModel(
        id=identifier,
        section=section,
        kind=kind,
        prior=prior,
        by_state=by_state,
        events=events,
        tree=tree,
        chain=chain,
        target=section.target or kind.target,
        assumptions=tuple(assumptions),
        floods=floods,
        links=links_of(identifier, section, kind, file, variables),
    )


def _with_design(given: Mapping[str, Any], file: DistrictFile) -> dict[str, Any]:
    if "design" not in given:
        return dict(given)
    with at_key("design"):
        need_known(str(given["design"]), file.designs, "design")
    design = file.designs[str(given["design"])]
    return {
        **design,
        **{key: _merged(design.get(key), own, _MERGED_DEPTH.get(key, 0)) for key, own in given.items()},
    }


def _merged(general: Any, own: Any, depth: int) -> Any:
    if depth == 0 or not (isinstance(general, dict) and isinstance(own, dict)):
        return own
    return {**general, **{key: _merged(general.get(key), value, depth - 1) for key, value in own.items()}}


def _check_names(section: StructureSection, kind: Kind, events: Mapping[str, LimitState], names: set[str]) -> None:
    for name, event in events.items():
        with at_key("events", name):
            if LEVEL in event.variables and LEVEL not in names:
                raise InputError(f"{LEVEL} needs a gauge or a variable of that name")
            for variable in event.variables:
                need_known(variable, names, "variable")
    if kind.variables:  # a misspelt name must not leave a default silently in force
        read = {*kind.variables, *(variable for event in events.values() for variable in event.variables)}
        with at_key("variables"):
            for name in section.variables:
                need_known(name, read, "variable")


def _chain(section: StructureSection, default: ChainSection | None, file: DistrictFile) -> ChainModel | None:
    name = section.chain or section.kind
    if default is None and name not in file.chains:
        return None
    with at_key(f"chain (chains.{name})"):
        return _shared_chain(name, pickle.dumps((file.chains.get(name), default)))


@lru_cache(maxsize=256)  # pickling makes the two tables a cache key
def _shared_chain(name: str, frozen: bytes) -> ChainModel:
    given, default = pickle.loads(frozen)
    return chain_from(name, given or ChainSection(), default)


def _correlation(
    section: StructureSection, kind: Kind, waterway: WaterwaySection, variables: Mapping[str, Distribution]
) -> tuple[Correlation, ...]:
    general = {frozenset(pair[:2]): pair for pair in (*kind.correlation, *waterway.correlation)}
    own = {frozenset(pair[:2]) for pair in section.correlation}
    inherited = [pair for names, pair in general.items() if names <= variables.keys() and names not in own]
    return (*inherited, *section.correlation)


def _by_state(
    section: StructureSection, kind: Kind, chain: ChainModel | None, variables: Mapping[str, Distribution]
) -> dict[str, dict[str, Change]]:
    if chain is None:
        if section.by_state:
            raise InputError("damage states need a chain")
        return {}
    by_state = {
        state: {name: change for name, change in kind.by_state.get(state, {}).items() if name in variables}
        for state in chain.states
    }
    for state, changes in section.by_state.items():
        need_known(state, chain.states, "state")
        for name, given in changes.items():
            with at_key(state, name):
                need_known(name, variables, "variable")
                by_state[state][name] = change_from(given)
                kind.checked({name: by_state[state][name].applied_to(variables[name])})
    return by_state


def _check_own_states(
    section: StructureSection, usual: ChainSection | None, chain: ChainModel | None, by_state: Mapping[str, Any]
) -> None:
    """The kind's effects of damage go by the states' names, so a district's own scale must not meet them by chance."""
    if usual is None or chain is None or chain.states == (names := tuple(map(str, usual.states or ()))):
        return
    standing = [state for state in chain.states if state not in chain.failure_states]
    if (shared := [state for state in standing if state in names]) != [state for state in names if state in shared]:
        raise InputError(
            f"a {section.kind}'s states {', '.join(names)} run from best to worst. Keep them and map your own scale "
            "with the chain's grades, or give your states other names"
        )
    if (worst := chain.states[-1]) in set(standing).intersection(names[:-1]).difference(section.by_state):
        raise InputError(f"say what state {worst} does to the variables; it is your worst, and not a {section.kind}'s")
    for better, worse in pairwise(standing):
        if better in names and by_state[better] and worse not in (*names, *section.by_state):
            raise InputError(f"say what state {worse} does to the variables; it would else count as undamaged")


@lru_cache(maxsize=256)  # the structures of one design share their tree
def _parsed(text: str, gates: tuple[tuple[str, str], ...], known: tuple[str, ...]) -> Tree:
    tree = parse_tree(text, dict(gates))
    for name in tree.events:
        need_known(name, known, "event")
    return tree


def _tree(section: StructureSection, kind: Kind, events: Mapping[str, LimitState]) -> Tree:
    text = section.tree or kind.tree or (next(iter(events)) if len(events) == 1 else None)
    if text is None:
        raise InputError('a custom structure needs events and a tree, such as "overflow or (uplift and piping)"')
    gates = {**{name: gate for name, gate in kind.gates.items() if name not in events}, **section.gates}
    if both := section.gates.keys() & events.keys():
        raise InputError(f"'{min(both)}' is both a gate and an event")
    tree = _parsed(text, tuple(gates.items()), (*kind.event_names, *events, *gates))
    if section.tree is None and (unused := events.keys() - set(tree.events)):
        raise InputError(f"the built-in tree does not use the event '{min(unused)}'; give a tree that does")
    return tree
