"""Tables of inspections, repairs and lab samples."""

import json
import tomllib
from collections.abc import Callable

import pandas as pd

from dikewatch_db.tables import Inspection, LabSample, Observation, Repair
from dikewatch_models.errors import ModelError
from dikewatch_service import clock
from dikewatch_service.district.mistakes import at_key, need_known
from dikewatch_service.district.model import StructureModel
from dikewatch_service.district.variables import change_from
from dikewatch_service.errors import InputError
from dikewatch_service.ingest.delivery import Batch, Context, Reading
from dikewatch_service.ingest.grades import states_graded
from dikewatch_service.ingest.photos import photos_named
from dikewatch_service.ingest.rows import Rows
from dikewatch_service.ingest.table import plain_name
from dikewatch_service.ingest.units import unit_ending, unit_named

_YES_OR_NO = {
    **dict.fromkeys(("", "yes", "y", "true", "1", "1.0", "x", "ja", "j", "wahr", "waar"), True),
    **dict.fromkeys(("no", "n", "false", "0", "0.0", "nein", "nee", "falsch", "onwaar"), False),
}


def read_inspections(rows: Rows, context: Context) -> Reading:
    records = dated(rows, context)
    seen = rows.text(rows.column("under_water_seen")).str.casefold().map(_YES_OR_NO)
    rows.hold(seen.isna(), "under_water_seen must be yes or no")
    photos, hashes, notices = photos_named(rows.text(rows.column("photo")), context)
    records = records.assign(
        state=_per_structure(
            rows, context, records, _grades(rows, context, records, rows.need("state")), _reported_state
        ),
        under_water_seen=seen.fillna(True).astype(bool),
        inspector=rows.text(rows.column("inspector")),
        note=rows.text(rows.column("note")),
        photo=hashes,
    )
    batch = Batch(model=Inspection, key=("structure", "time", "state"), rows=records)
    return Reading(batches=[batch], photos=photos, notices=[*notices, *future_notices(records)])


def read_repairs(rows: Rows, context: Context) -> Reading:
    records = dated(rows, context)
    states = _per_structure(
        rows, context, records, _grades(rows, context, records, rows.column("state_after")), _state_after
    )
    records = records.assign(
        measure=rows.text(rows.column("measure")),
        state_after=states.where(states != ""),
        cost=rows.numbers(rows.column("cost"), required=False, least=0),
        changes=_per_structure(rows, context, records, rows.text(rows.column("changes")), _changes),
        note=rows.text(rows.column("note")),
    )
    idle = records.index[(states == "") & (records["changes"] == "")].difference(list(rows.held))
    notices = [f"row {row}: with no state_after and no changes, this repair moves no result" for row in idle]
    undamaged = records.index[rows.says_none(rows.text(rows.column("state_after"))) & (states != "")]
    notices += [f"row {row}: `none` is read as the state of that name, not as an empty cell" for row in undamaged]
    batch = Batch(model=Repair, key=("structure", "time", "measure"), rows=records)
    return Reading(batches=[batch], notices=[*notices, *future_notices(records)])


def read_samples(rows: Rows, context: Context) -> Reading:
    records = dated(rows, context)
    values = rows.numbers(rows.need("value"))
    variables = rows.text(rows.need("variable"))
    values = _in_own_units(rows, values, variables)
    _per_structure(rows, context, records, variables + "=" + values.fillna(0).map(repr).astype(str), _sampled)
    records = records.assign(variable=variables, value=values)
    # Without labels, equal values in one file are so many samples, and the same file again adds none.
    count = records.groupby(list(records.columns), dropna=False).cumcount()
    labels = rows.text(rows.column("sample"))
    records["label"] = labels.where(labels != "", values.map(repr).astype(str) + " #" + count.astype(str))
    batch = Batch(model=LabSample, key=("structure", "time", "variable", "label"), rows=records)
    return Reading(batches=[batch], notices=future_notices(records))


def _in_own_units(rows: Rows, values: "pd.Series[float]", variables: "pd.Series[str]") -> "pd.Series[float]":
    """Convert from the `unit` column to the unit that each variable's name ends in."""
    units, values = rows.text(rows.column("unit")), values.copy()
    for row in rows.index[~rows.empty(units)]:
        variable, written = variables[row], units[row]
        stated, own = unit_named(written), unit_ending(variable)
        if stated and own and stated.si == own.si:
            values[row] = float(f"{values[row] * stated.factor / own.factor:.12g}")
        elif not variable.endswith("_" + plain_name(written.replace("°", "deg"))):
            rows.held.setdefault(row, f"{variable} cannot be converted from '{written}'; give it in its own unit")
    return values


def read_observations(rows: Rows, context: Context) -> Reading:
    records = dated(rows, context)
    records = records.assign(
        finding=_per_structure(rows, context, records, rows.text(rows.need("finding")), _finding),
        value=rows.numbers(rows.column("value"), required=False),
        note=rows.text(rows.column("note")),
    )
    batch = Batch(model=Observation, key=("structure", "time", "finding"), rows=records)
    return Reading(batches=[batch], notices=future_notices(records))


def _finding(structure: StructureModel, text: str) -> str:
    known = {plain_name(name): name for name in structure.findings}
    need_known(plain_name(text), known, "finding")
    return known[plain_name(text)]


def dated(rows: Rows, context: Context) -> pd.DataFrame:
    """Return each row's structure and time. A year alone stands for its middle."""
    written = rows.text(rows.need("structure")).replace(context.options.names)
    structures = rows.names(written, context.district.structures, "structure")
    days = rows.text(rows.need("date", "time", "year")).str.replace(r"^(\d{4})(?:\.0)?$", r"\1-07-01", regex=True)
    return pd.DataFrame({"structure": structures, "time": rows.times(days)})


def _grades(rows: Rows, context: Context, records: pd.DataFrame, column: str | None) -> "pd.Series[str]":
    """A structure's chain may call a state `none`, which elsewhere stands for no value."""
    text, structures = rows.text(column), context.district.structures
    empty = rows.empty(text)
    for row in text.index[rows.says_none(text)]:
        structure = structures.get(records["structure"][row])
        empty[row] = not (structure and structure.chain and structure.chain.has_none)
    return text.mask(empty, "")


def future_notices(records: pd.DataFrame) -> list[str]:
    late = records.index[records["time"] > clock.now()]
    return [f"row {row}: the date lies in the future; it counts only from then on" for row in late]


def _per_structure(
    rows: Rows,
    context: Context,
    records: pd.DataFrame,
    texts: "pd.Series[str]",
    read: Callable[[StructureModel, str], str],
) -> "pd.Series[str]":
    """Read each cell with its structure at hand, and hold back the rows that fail."""
    results = {}
    for row, name, text in zip(rows.index, records["structure"], texts, strict=True):
        try:
            results[row] = "" if row in rows.held else read(context.district.structures[name], text)
        except (InputError, ModelError) as error:
            rows.held[row], results[row] = str(error), ""
    return pd.Series(results, index=rows.index, dtype=str)


def _reported_state(structure: StructureModel, text: str) -> str:
    if not text:
        raise InputError("state is empty")
    return "|".join(states_graded(structure.chain, text)) if structure.chain else text


def _state_after(structure: StructureModel, text: str) -> str:
    state = _reported_state(structure, text) if text else ""
    if "|" in state:
        raise InputError(f"state_after '{text}' could mean {state.replace('|', ' or ')}")
    return state


def _changes(structure: StructureModel, text: str) -> str:
    try:
        changes = tomllib.loads(f"changes = {{ {text} }}")["changes"]
    except tomllib.TOMLDecodeError:
        raise InputError(f"cannot read the changes '{text}'; write them like crest_m = 21.7") from None
    for name, given in changes.items():
        need_known(name, structure.prior.variables, "variable")
        with at_key(name):
            changed = change_from(given).applied_to(structure.prior.variables[name])
        structure.kind.checked({name: changed})
    return json.dumps(changes, sort_keys=True) if changes else ""


def _sampled(structure: StructureModel, text: str) -> str:
    name, _, value = text.rpartition("=")
    need_known(name, structure.prior.variables, "variable")
    prior = structure.prior.variables[name]
    if prior.family not in ("normal", "lognormal"):
        raise InputError(f"samples update a normal or lognormal variable, and {name} is {prior.family}")
    if not abs(prior.to_normal(float(value))) < 8:
        raise InputError(f"{value} is far outside what {name} can be (about {prior.median:.3g}); check the unit")
    return name
