"""A structure's inspections and repairs, in the order in which the filter takes them."""

from collections.abc import Sequence
from datetime import datetime, time
from functools import lru_cache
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
        if found := _places(chain.states, row[column]):
            return found
        with at_key(f"{what} of {_day(row['time'], zone)}"):
            return tuple(chain.states.index(state) for state in chain.states_for(row[column]))

    entries: list[tuple[float, int, int, Report | Reset, str]] = []
    repaired_to: dict[float, int] = {}
    for row in repairs:
        if row["state_after"]:
            reset = Reset(time=in_years(row["time"]), state=places(row, "state_after", "repair")[-1])
            repaired_to[reset.time] = max(reset.state, repaired_to.get(reset.time, 0))
            entries.append((reset.time, 1, reset.state, reset, _day(row["time"], zone)))
    for row in inspections:
        report = _report(row["time"], places(row, "state", "inspection"), not row["under_water_seen"])
        # On a repair's day, a report that agrees with its outcome follows it; a worse one was its cause.
        follows = report.states[0] <= repaired_to.get(report.time, -1)
        entries.append((report.time, 2 if follows else 0, report.states[-1], report, _day(row["time"], zone)))
    entries.sort()
    records, dates = tuple(entry[3] for entry in entries), tuple(entry[4] for entry in entries)
    return History(
        records=records,
        dates=dates,
        built=None if built is None else in_years(datetime.combine(built, time(), zone)),
        last_inspected=last,
        warnings=tuple(_contradictions(chain, records, dates)),
    )


# A crew sees many structures in a day, so these three are asked the same again and again.
@lru_cache(maxsize=1024)
def _places(states: tuple[str, ...], text: str) -> tuple[int, ...]:
    """Grades were turned into states on import, and a grade may bear the name of another state, so states go first."""
    names = text.split("|")
    return tuple(sorted(map(states.index, names))) if all(name in states for name in names) else ()


@lru_cache(maxsize=65536)
def _report(when: datetime, states: tuple[int, ...], lower_bound: bool) -> Report:
    return Report(time=in_years(when), states=states, lower_bound=lower_bound)


@lru_cache(maxsize=65536)
def _day(when: datetime, zone: ZoneInfo) -> str:
    return f"{when.astimezone(zone):%Y-%m-%d}"


def course_of(history: History, size: int, now: float) -> Course:
    """Return where the chain starts: new when built, or else in any state at the first record, or else new today."""
    built, records = history.built, history.records
    if built is not None and built <= now:
        return Course(start=(0,), start_time=built, records=records)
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
