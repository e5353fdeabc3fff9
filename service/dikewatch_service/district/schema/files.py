"""How files of records and registers of structures are to be read."""

from typing import Literal

from dikewatch_service.district.schema.base import Number, Section


class TableOptions(Section):
    """What the user says of a table that the table does not say itself."""

    sheet: str | None = None
    dates: Literal["dmy", "mdy"] | None = None
    decimal: Literal["point", "comma"] | None = None
    # The file's heading for each of our columns.
    columns: dict[str, str] = {}
    # Cells that stand for no value.
    missing: list[str | Number] = []


class Options(TableOptions):
    """What the user says of a file of records."""

    source: str | None = None
    series: str | None = None
    column: str | None = None
    timezone: str | None = None
    unit: str | None = None
    # The district's id for each name in the file.
    names: dict[str, str] = {}
    offset_m: Number | None = None
    keep_spikes: bool = False


class SourceSection(Options):
    """Saved options, for the files whose names match a pattern."""

    source: None = None
    files: str | None = None


class RegisterSection(TableOptions):
    file: str
    design: str | None = None
    ignore: list[str] = []
