"""A table of inspections, read without a district for `fit markov` and `backtest`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import groupby
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from dikewatch_models.arrays import FloatArray, floats
from dikewatch_models.deterioration.chain import reachable
from dikewatch_models.deterioration.filter import Report, Reset
from dikewatch_models.deterioration.panel import Course, Form, Panel, Step, panel_of
from dikewatch_service.clock import EPOCH, YEAR
from dikewatch_service.district.chains import check_names, plain_grade, states_meant, step_from
from dikewatch_service.district.mistakes import at_key, need_known
from dikewatch_service.district.schema.files import TableOptions
from dikewatch_service.errors import InputError
from dikewatch_service.ingest.rows import Rows
from dikewatch_service.ingest.table import plain_name, read_table

_MOST_STATES = 30
_YES, _NO = ("1", "1.0", "true", "yes", "x", "ja"), ("", "0", "0.0", "false", "no", "nein")
_DATE = r"^\d{4}-\d|\d[-/.]\d+[-/.]\d|[^\W\d]{3}.*\d{4}"
_NOT_RATED = ("", "na", "n/a", "nan")
# In a backtest no report is set aside; one that the chain rules out gets this chance.
_STRAY = 1e-4


@dataclass(frozen=True)
class Layout:
    """The columns, and the chain as the command line describes it. Lists are separated by commas."""

    id: str
    time: str
    state: str
    states: str | None = None
    transitions: str | None = None
    exact: str | None = None
    misread: str | None = None
    start: str | None = None
    repair: str | None = None
    covariates: Sequence[str] = ()


@dataclass(frozen=True, kw_only=True, eq=False)
class InspectionFile:
    states: tuple[str, ...]
    panel: Panel
    form: Form
    # Times were dates, and are now years on the chains' axis.
    dated: bool
    # The panel's covariates are centred on their means and divided by these scales.
    means: FloatArray
    scales: FloatArray
    # Lines of the file that have no state, and those that the chain rules out.
    unrated: list[int]
    set_aside: list[int]


def read_inspections(
    path: Path, layout: Layout, options: TableOptions | None = None, *, keep_all: bool = False
) -> InspectionFile:
    """Return the panel. Reports that the chain rules out are set aside, unless all are to be kept."""
    with at_key(str(path)):
        table, values, dated, unrated = _columns(Rows(read_table(path.read_bytes(), options), ZoneInfo("UTC")), layout)
        states = _states(layout, table["state"].unique().tolist())
        meant = {}
        for line, text in table["state"].drop_duplicates().items():
            with at_key(f"row {line}"):
                meant[text] = tuple(map(states.index, states_meant(text, states)))
    size = len(states)
    steps = _steps("--transitions", layout.transitions, states) or tuple(
        (place, place + 1) for place in range(size - 1)
    )
    form = Form(
        size=size,
        steps=steps,
        effects=tuple((column, (place,)) for column in range(values.shape[1]) for place in range(len(steps))),
        misreadings=_steps("--misread", layout.misread, states),
    )
    exact, start = _places("--exact", layout.exact, states), _places("--start", layout.start, states)
    if any(state in step for state in exact for step in form.misreadings):
        raise InputError("--misread: an exactly dated state cannot be mistaken")
    if unreached := [state for state in exact if all(target != state for _, target in steps)]:
        raise InputError(f"--exact: no transition leads to state {states[unreached[0]]}")

    table["meant"], table["place"] = table["state"].map(meant), np.arange(len(table))
    # On one day the worse report comes first and the repair last, whatever the order of the file.
    table["rank"] = table["state"].map({text: -own[-1] - own[0] / size for text, own in meant.items()})
    table = table.sort_values(["id", "time", "repair", "rank"])
    courses, sources, set_aside = _courses(table, form, start, keep_all=keep_all)
    panel = panel_of(courses, np.eye(size), exact=exact, stray=_STRAY * keep_all, certain=not form.misreadings)
    if len(set_aside) > np.sum(panel.rows.seen != panel.rows.before):
        raise InputError(
            f"{path}: most changes of state are impossible with the states in the order {', '.join(states)} "
            f"(the first at row {min(set_aside)}); give --states from best to worst, or --transitions"
        )
    if not panel.rows.span.any():
        raise InputError(f"{path}: no structure has two inspections at different times")

    # A span has the covariates of the record at its beginning, as in msm.
    offsets = np.cumsum([0, *map(len, sources)])
    own = values[np.concatenate(sources)[offsets[panel.rows.structure] + panel.rows.passed]]
    means, scales = own.mean(axis=0), own.std(axis=0)
    for name, column in zip(layout.covariates, own.T, strict=True):
        if column.min() == column.max():
            raise InputError(f"{path}: the covariate {name} never changes, so its effect cannot be fitted")
    return InspectionFile(
        states=states,
        panel=replace(panel, rows=replace(panel.rows, covariates=((own - means) / scales)[:, None])),
        form=form,
        dated=dated,
        means=means,
        scales=scales,
        unrated=unrated,
        set_aside=sorted(set_aside),
    )


def _columns(rows: Rows, layout: Layout) -> tuple[pd.DataFrame, FloatArray, bool, list[int]]:
    """Return the rated rows, their covariates, whether the times were dates, and the lines without a state."""
    given = [layout.id, layout.time, layout.state, *layout.covariates, *filter(None, [layout.repair])]
    names = [plain_name(name) for name in given]
    if lacking := [name for name in names if name not in rows.columns]:
        raise InputError(f"the header has no column {lacking[0]}; it has {', '.join(rows.columns)}")
    if len(set(names[:3])) < 3 or len(set(names[3:])) < len(names[3:]):
        raise InputError("one column is named twice in the options")
    ids, times, states = map(rows.text, names[:3])
    rated = ~states.str.casefold().isin(_NOT_RATED)
    dated = bool(times.str.contains(_DATE).any())
    repairs = rows.text(names[-1] if layout.repair else None).str.casefold()
    rows.hold(ids == "", f"{names[0]} is empty")
    rows.hold(~repairs.isin(_YES + _NO), f"{names[-1]} '" + repairs + "' is neither 1 nor 0")
    time = (rows.times(times) - EPOCH) / YEAR if dated else rows.numbers(names[1])
    values = floats([rows.numbers(name) for name in names[3 : 3 + len(layout.covariates)]]).reshape(-1, len(ids) or 1)
    if faults := [line for line in rows.held if rated[line]]:
        raise InputError(f"row {min(faults)}: {rows.held[min(faults)]}")
    if not rated.any():
        raise InputError("no row has a state")
    table = pd.DataFrame({"id": ids, "time": time, "state": states, "repair": repairs.isin(_YES)})
    return table[rated].copy(), values.T[rated.to_numpy()], dated, rated.index[~rated].tolist()


def _states(layout: Layout, written: list[str]) -> tuple[str, ...]:
    """Return the states as given, or else those of the file in the order of their numbers."""
    if layout.states:
        states = [name.strip() for name in layout.states.split(",")]
    else:
        parts = sorted(
            (part.strip() for text in written for part in text.split("|")), key=lambda part: (-len(part), part)
        )
        spelled = {plain_grade(part): part.removesuffix(".0") for part in parts}
        # S2 beside S2.1 is a vague grade, but 2 beside 2.5 is a number.
        vague = {name.rpartition(".")[0] for name in spelled if name[:1].isalpha()}
        split = [re.fullmatch(r"(\D*)(\d+(?:\.\d+)?)", name) for name in spelled if name not in vague]
        found = [each for each in split if each]
        # Two spellings of one number, such as 1 and 01, must not become two states.
        if len({float(each[2]) for each in found}) < len(split) or len({each[1] for each in found}) > 1:
            shown = ", ".join(sorted(spelled.values())[:12])
            raise InputError(f"the order of the states ({shown}) is not clear; give --states from best to worst")
        states = [spelled[each[0]] for each in sorted(found, key=lambda each: float(each[2]))]
    if not 2 <= len(states) <= _MOST_STATES:
        raise InputError(f"a chain needs 2 to {_MOST_STATES} states, and this has {len(states)}; see --states")
    check_names(states)
    return tuple(states)


def _steps(option: str, text: str | None, states: Sequence[str]) -> tuple[Step, ...]:
    with at_key(option):
        return tuple(sorted({step_from(part, states) for part in text.split(",")})) if text else ()


def _places(option: str, text: str | None, states: Sequence[str]) -> tuple[int, ...]:
    names = {name.strip() for name in text.split(",")} if text else set()
    with at_key(option):
        for name in sorted(names):
            need_known(name, states, "state")
    return tuple(sorted(map(states.index, names)))


def _courses(
    table: pd.DataFrame, form: Form, start: tuple[int, ...], *, keep_all: bool
) -> tuple[list[Course], list[list[int]], list[int]]:
    """Return each structure's course, the places of its start and records in the table, and the lines set aside."""
    leads, shows = reachable(form.size, form.steps), form.confusion(np.zeros(form.count)) > 0

    @cache
    def after(possible: tuple[int, ...], waited: bool, reported: tuple[int, ...]) -> tuple[int, ...]:
        could_be = (leads if waited else np.eye(form.size, dtype=bool))[list(possible)].any(axis=0)
        return tuple(np.flatnonzero(could_be & shows[:, list(reported)].any(axis=1)).tolist())

    courses, sources, set_aside = [], [], []
    columns = (table[name].tolist() for name in ("id", "time", "meant", "repair", "place"))
    for _, group in groupby(zip(*columns, table.index.tolist(), strict=True), key=lambda row: row[0]):
        own = list(group)
        _, began, first, _, place, _ = own[0]
        records: list[Report | Reset] = []
        possible, last, places = start or first, began, [place]
        for _, time, reported, repair, place, line in own if start else own[1:]:
            if repair:
                records.append(Reset(time=time, state=reported[-1]))
                possible = reported[-1:]
            elif (left := after(possible, time > last, reported)) or keep_all:
                records.append(Report(time=time, states=reported))
                possible = left or reported
            else:
                set_aside.append(line)
                continue
            last = time
            places.append(place)
        courses.append(Course(start=start or first, start_time=began, records=records))
        sources.append(places)
    return courses, sources, set_aside
