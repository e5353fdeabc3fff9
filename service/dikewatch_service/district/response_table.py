"""An event whose margin comes from a table of runs of a structural model, such as a finite-element one."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any
from zoneinfo import ZoneInfo

import numpy as np
from pydantic import Field

from dikewatch_models.arrays import FloatArray, floats
from dikewatch_models.errors import ModelError
from dikewatch_models.reliability.derived import with_derived
from dikewatch_models.reliability.formula import Formula, Values
from dikewatch_models.reliability.problem import LimitState
from dikewatch_models.reliability.response_surface import ResponseSurface, fit_surface
from dikewatch_service.district.mistakes import at_key, need_known
from dikewatch_service.district.schema.base import Number, Section
from dikewatch_service.errors import InputError
from dikewatch_service.ingest.rows import Rows
from dikewatch_service.ingest.table import plain_name, read_table

RESPONSE, POINT = "response", "point"
_SOLVER_ERROR = "error"


class ResponseSection(Section):
    responses: str
    variables: Annotated[list[str], Field(min_length=1, max_length=12)]
    margin: str = RESPONSE
    # For variables without scatter of their own, such as the age.
    ranges: dict[str, tuple[Number, Number]] = Field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class TableEvent:
    """The event with its surface. A table that gives none leaves only this structure without a result."""

    margin: Formula
    surface: ResponseSurface | None
    variables: tuple[str, ...]
    section: ResponseSection = field(repr=False, compare=False)
    problem: str = field(default="", repr=False)
    runs: int = field(default=0, repr=False)
    solver_errors: int = field(default=0, repr=False)
    costly = False

    def on(self, surface: ResponseSurface) -> LimitState:
        return with_derived(self.margin, {RESPONSE: surface})

    def __call__(self, values: Values) -> FloatArray:
        if self.surface is None:
            raise ModelError(self.problem)
        return self.margin({**values, RESPONSE: self.surface(values)})


def table_event_from(given: Any, folder: Path) -> TableEvent:
    """Read the event's keys and fit its table."""
    section = ResponseSection.model_validate(given)
    path = folder / section.responses
    if path.suffix.lower() != ".csv" or not path.resolve().is_relative_to(folder.resolve()):
        raise InputError("responses must name a .csv file in the district's folder")
    if len({POINT, RESPONSE, *map(plain_name, section.variables)}) < len(section.variables) + 2:
        raise InputError(f"the variables must differ in more than case, also from '{POINT}' and '{RESPONSE}'")
    with at_key("margin"):
        margin = Formula(section.margin)
        if RESPONSE not in margin.variables:
            raise InputError(f"the formula must use '{RESPONSE}'")
    for name, (low, high) in section.ranges.items():
        with at_key("ranges", name):
            need_known(name, section.variables, "variable")
            if low >= high:
                raise InputError("write the lower end first")
    variables = tuple(sorted({*margin.variables, *section.variables} - {RESPONSE}))
    try:
        if not path.is_file():
            raise InputError("the file does not exist yet; write it with `dikewatch sample-points`")
        points, responses, errors = _runs(path.read_bytes(), section.variables)
        surface = fit_surface(section.variables, points, responses)
    except (InputError, ModelError, OSError) as error:
        problem = f"{section.responses}: {error}"
        return TableEvent(margin=margin, surface=None, variables=variables, section=section, problem=problem)
    return TableEvent(
        margin=margin, surface=surface, variables=variables, section=section, runs=len(points), solver_errors=errors
    )


def _runs(content: bytes, variables: list[str]) -> tuple[FloatArray, FloatArray, int]:
    """Return the points and responses, in an order of their own, and how many runs ended in a solver's error."""
    rows = Rows(read_table(content), ZoneInfo("UTC"))
    columns = [rows.need(plain_name(name)) for name in (*variables, RESPONSE)]
    failed = rows.text(columns[-1]).str.casefold() == _SOLVER_ERROR
    table = floats([rows.numbers(column) for column in columns]).T[~failed.to_numpy()]
    if held := sorted(row for row in rows.held if not failed[row]):
        more = f" ({len(held) - 1} more rows cannot be read either)" if len(held) > 1 else ""
        raise InputError(f"row {held[0]}: {rows.held[held[0]]}{more}")
    table = np.unique(table, axis=0)  # a row given twice would vouch for itself in the check
    return table[:, :-1], table[:, -1], int(failed.sum())
