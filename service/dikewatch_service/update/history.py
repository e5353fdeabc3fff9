"""A structure's inspections and repairs, in the order in which the filter takes them."""

from collections.abc import Sequence
from datetime import datetime, time
from zoneinfo import ZoneInfo

from dikewatch_models.deterioration.chain import reachable
from dikewatch_models.deterioration.filter import Report, Reset
from dikewatch_models.deterioration.panel import Course
from dikewatch_service.clock import in_years
from dikewatch_service.district.chains import ChainModel
from dikewatch_service.district.mistakes import at_key
from dikewatch_service.district.model import StructureModel
from dikewatch_service.update.inputs import History
from dikewatch_service.update.variables import Row


def history_of(
    structure: StructureModel, inspections: Sequence[Row], repairs: Sequence[Row], zone: ZoneInfo
) -> History:
    """Return the history. A stored state that the chain no longer has is an error, never skipped."""
    chain, built = structure.chain, structure.section.built
    last = inspections[-1]["time"].to_pydatetime() if inspections else None
    if chain is None:
        return History(last_inspected=last)

    def places(row: Row, column: str, what: str) -> tuple[int, ...]:
        # Grades were turned into states on import, and a grade may bear the name of another state.
        if all(name in chain.states for name in row[column].split("|")):
            return tuple(sorted(map(chain.states.index, row[column].split("|"))))
        with at_key(f"{what} of {row['time'].astimezone(zone):%Y-%m-%d}"):
            return tuple(chain.states.index(state) for state in chain.states_for(row[column]))

    entries: list[tuple[datetime, int, int, Report | Reset]] = []
    repaired_to: dict[datetime, int] = {}
    for row in repairs:
        if row["state_after"]:
            state = places(row, "state_after", "repair")[-1]
            repaired_to[row["time"]] = max(state, repaired_to.get(row["time"], 0))
            entries.append((row["time"], 1, state, Reset(time=in_years(row["time"]), state=state)))
    for row in inspections:
        states = places(row, "state", "inspection")
        report = Report(time=in_years(row["time"]), states=states, lower_bound=not row["under_water_seen"])
        # On a repair's day, a report that agrees with its outcome follows it; a worse one was its cause.
        follows = states[0] <= repaired_to.get(row["time"], -1)
        entries.append((row["time"], 2 if follows else 0, states[-1], report))
    entries.sort(key=lambda entry: (*entry[:3], repr(entry[3])))
    records = tuple(entry[3] for entry in entries)
    dates = tuple(f"{entry[0].astimezone(zone):%Y-%m-%d}" for entry in entries)
    return History(
        records=records,
        dates=dates,
        built=None if built is None else in_years(datetime.combine(built, time(), zone)),
        last_inspected=last,
        warnings=tuple(_contradictions(chain, records, dates)),
    )


def course_of(history: History, size: int, now: float) -> Course:
    """Return where the chain starts: new when built, or else in any state at the first record, or else new today."""
    built, records = history.built, history.records
    if built is not None and built <= now:
        # Records from before the date of building describe an earlier structure.
        return Course(start=(0,), start_time=built, records=[each for each in records if each.time >= built])
    if records:
        return Course(start=tuple(range(size)), start_time=records[0].time, records=records)
    return Course(start=(0,), start_time=now, records=())


def _heals(chain: ChainModel, before: Report, after: Report) -> bool:
    leads = reachable(len(chain.states), [(source, target) for source, target, _ in chain.rates])
    return any(leads[source, target] for source in before.states for target in after.states)


def _contradictions(chain: ChainModel, records: Sequence[Report | Reset], dates: Sequence[str]) -> list[str]:
    """Return a sentence for each pair of reports since the last repair that cannot both be right."""
    found: list[str] = []
    for place, record in enumerate(records):
        before = records[place - 1] if place else None
        if isinstance(record, Reset):
            found = []
        elif isinstance(before, Report):
            names = [chain.states[before.states[0]], chain.states[record.states[-1]]]
            if dates[place] == dates[place - 1] and not set(before.states) & set(record.states):
                found.append(f"Two classes were reported on {dates[place]}: {' and '.join(names)}.")
            elif record.states[-1] < before.states[0] and not (record.lower_bound or _heals(chain, before, record)):
                found.append(f"Class {names[1]} on {dates[place]} follows class {names[0]} with no repair on record.")
    return [f"{sentence} This is treated as inspector error." for sentence in found]
