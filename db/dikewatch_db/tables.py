"""The tables. Times are UTC; a change here needs a migration."""

from datetime import datetime
from typing import Any

from sqlalchemy import JSON, BigInteger, CheckConstraint, Index, Integer, LargeBinary, Table, text
from sqlmodel import Field, SQLModel

from dikewatch_db.packed import PackedJson

# SQLite can only alter a constraint that has a name.
SQLModel.metadata.naming_convention = {
    "pk": "pk_%(table_name)s",
    "fk": "fk_%(table_name)s_%(column_0_name)s",
    "uq": "uq_%(table_name)s_%(column_0_name)s",
    "ck": "ck_%(table_name)s_%(constraint_name)s",
    "ix": "ix_%(table_name)s_%(column_0_name)s",
}

# Readings can outnumber PostgreSQL's 32-bit integers. SQLite's have 64 bits, and count up only under that name.
_LARGE_ID: Any = BigInteger().with_variant(Integer(), "sqlite")


def table_of(model: type[SQLModel]) -> Table:
    """Return the SQLAlchemy table behind a model."""
    return model.metadata.tables[str(model.__tablename__)]


class Structure(SQLModel, table=True):
    """A structure that the district file names or once named. Its model lives in that file."""

    id: str = Field(primary_key=True)
    name: str
    kind: str
    waterway: str | None = None
    km: float | None = None


class Import(SQLModel, table=True):
    """One delivery of records, kept as it came."""

    __tablename__ = "data_import"
    id: int | None = Field(default=None, primary_key=True)
    origin: str
    sha256: str = Field(index=True)
    options: str  # JSON with sorted keys, so that equal options compare equal
    format: str
    content: bytes = Field(sa_type=LargeBinary)  # zlib
    imported_at: datetime
    author: str
    units: dict[str, str] = Field(default_factory=dict, sa_type=JSON)  # by series, as delivered
    stored: int = 0
    corrected: int = 0
    photos: dict[str, str] = Field(default_factory=dict, sa_type=JSON)  # hashes by the names in the file
    # While rows wait that another district file might let in: the hash of the one they were last tried with.
    tried_with: str | None = None
    withdrawn_at: datetime | None = None
    withdrawn_by: str = ""


class ImportPart(SQLModel, table=True):
    """What an import brought to one table of records, as far as its withdrawal needs to know."""

    __tablename__ = "import_part"
    id: int | None = Field(default=None, primary_key=True)
    import_id: int = Field(foreign_key="data_import.id", index=True)
    table_name: str
    key: list[str] = Field(sa_type=JSON)
    repeats: bytes = Field(sa_type=LargeBinary)  # the records that it held unchanged, and in which rows


class HeldRow(SQLModel, table=True):
    """A row of an import that was not stored, and why."""

    __tablename__ = "held_row"
    id: int | None = Field(default=None, primary_key=True)
    import_id: int = Field(foreign_key="data_import.id", index=True)
    source_row: int
    reason: str


class Record(SQLModel):
    """What every record has. A correction adds a row and marks the old one, so no value is lost."""

    id: int | None = Field(default=None, primary_key=True, sa_type=_LARGE_ID)
    time: datetime
    import_id: int = Field(foreign_key="data_import.id")
    source_row: int
    replaced_by: int | None = Field(default=None, foreign_key="data_import.id")


class Inspection(Record, table=True):
    __table_args__ = (Index(None, "structure", "time"),)
    structure: str = Field(foreign_key="structure.id")
    state: str
    under_water_seen: bool = True
    inspector: str = ""
    note: str = ""
    photo: str | None = Field(default=None, foreign_key="photo.sha256")


class Photo(SQLModel, table=True):
    sha256: str = Field(primary_key=True)
    name: str
    content: bytes = Field(sa_type=LargeBinary)


class Repair(Record, table=True):
    __table_args__ = (Index(None, "structure", "time"), CheckConstraint("cost >= 0", name="cost"))
    structure: str = Field(foreign_key="structure.id")
    measure: str = ""
    state_after: str | None = None
    cost: float | None = None
    changes: str = ""  # JSON object: variables that have a new value from this date on
    note: str = ""


class TrafficCount(Record, table=True):
    """Passages of one ship class from `time` up to `until`."""

    __tablename__ = "traffic_count"
    __table_args__ = (Index(None, "waterway", "time"), CheckConstraint("ships >= 0", name="ships"))
    waterway: str
    until: datetime
    ship_class: str = ""
    ships: float


class Passage(Record, table=True):
    __table_args__ = (Index(None, "waterway", "time"),)
    waterway: str
    ship: str = ""
    ship_class: str = ""
    length_m: float | None = None
    beam_m: float | None = None
    draught_m: float | None = None
    ship_speed_m_s: float | None = None
    stern_wave_m: float | None = None
    secondary_wave_m: float | None = None
    return_current_m_s: float | None = None
    bow_drawdown_m: float | None = None
    bow_drawdown_s: float | None = None
    stern_drawdown_m: float | None = None
    stern_drawdown_s: float | None = None


class WaterLevel(Record, table=True):
    """Metres above the gauge's own zero."""

    __tablename__ = "water_level"
    __table_args__ = (Index(None, "series", "time"),)
    series: str
    value: float


class SensorReading(Record, table=True):
    """In SI units, with temperatures in degrees C."""

    __tablename__ = "sensor_reading"
    __table_args__ = (Index(None, "series", "time"),)
    series: str
    value: float


class LabSample(Record, table=True):
    __tablename__ = "lab_sample"
    __table_args__ = (Index(None, "structure", "time"),)
    structure: str = Field(foreign_key="structure.id")
    variable: str
    label: str
    value: float


class Observation(Record, table=True):
    """Something seen on a structure other than its damage class, such as a sand boil."""

    __table_args__ = (Index(None, "structure", "time"),)
    structure: str = Field(foreign_key="structure.id")
    finding: str
    value: float | None = None
    note: str = ""


class FeedState(SQLModel, table=True):
    """How a gauge's feed has fared, and how far it has been read."""

    __tablename__ = "feed_state"
    gauge: str = Field(primary_key=True)
    source: str  # service, station and first day; another source starts afresh
    tried_at: datetime
    next_at: datetime
    succeeded_at: datetime | None = None
    read_until: datetime | None = None
    failures: int = 0  # in a row
    message: str = ""


class SurveyPoint(Record, table=True):
    """One point of a surveyed cross-section of a bank."""

    __tablename__ = "survey_point"
    __table_args__ = (Index(None, "structure", "time"),)
    structure: str = Field(foreign_key="structure.id")
    profile: str = ""
    offset_m: float
    height_m: float
    reference_m: float | None = None  # the undamaged surface


class DistrictVersion(SQLModel, table=True):
    """A text of the district file that some run used."""

    __tablename__ = "district_version"
    sha256: str = Field(primary_key=True)
    text: str


class Run(SQLModel, table=True):
    __table_args__ = (CheckConstraint("mode IN ('live', 'replay', 'forecast')", name="mode"),)
    id: int | None = Field(default=None, primary_key=True)
    as_of: datetime = Field(index=True)
    finished_at: datetime
    mode: str
    model_version: str
    seed: int
    district_sha256: str = Field(foreign_key="district_version.sha256")
    details: dict[str, Any] = Field(default_factory=dict, sa_type=JSON)  # gauge fits, work done
    records_seen: dict[str, Any] = Field(default_factory=dict, sa_type=JSON)  # see hindsight.py
    kept: str = "whole"  # what thinning has left: "whole", "list" or "changes"


class Result(SQLModel, table=True):
    __table_args__ = (
        CheckConstraint("pf_annual >= 0 AND pf_annual <= 1", name="pf_annual"),
        CheckConstraint("status IN ('ok', 'signal', 'limit', 'unknown')", name="status"),
        CheckConstraint("(status = 'unknown') = (pf_annual IS NULL)", name="known"),
        # Finds each structure's last change without reading its results.
        Index(
            "ix_result_changes",
            "structure",
            "run_id",
            sqlite_where=text("marks_change = 1"),
            postgresql_where=text("marks_change"),
        ),
    )
    run_id: int = Field(foreign_key="run.id", primary_key=True)
    structure: str = Field(foreign_key="structure.id", primary_key=True, index=True)
    fingerprint: str
    status: str
    pf_annual: float | None = None
    beta: float | None = None
    cov: float | None = None
    priority: int
    next_inspection: datetime
    marks_change: bool = False
    # What lists show, what the plan needs, and what only one structure's page needs; apart, so that each stays quick.
    summary: dict[str, Any] = Field(sa_type=JSON)
    appraisal: dict[str, Any] = Field(default_factory=dict, sa_type=PackedJson)
    details: dict[str, Any] = Field(sa_type=PackedJson)


class StoredSolution(SQLModel, table=True):
    """The costly part of a structure's assessment, under the fingerprint of its inputs. Safe to delete."""

    __tablename__ = "stored_solution"
    structure: str = Field(primary_key=True)  # perhaps one that no run has registered yet
    fingerprint: str = Field(primary_key=True)
    content: bytes = Field(sa_type=LargeBinary)


class Alert(SQLModel, table=True):
    """One episode of one rule on one subject: a structure, a gauge or the service."""

    __table_args__ = (CheckConstraint("state IN ('open', 'acknowledged', 'resolved')", name="state"),)
    id: int | None = Field(default=None, primary_key=True)
    rule: str
    subject: str
    structure: str | None = Field(default=None, foreign_key="structure.id")
    level: str
    state: str = Field(index=True)
    message: str
    opened_at: datetime
    resolved_at: datetime | None = None


class AlertEvent(SQLModel, table=True):
    """What happened to an alert, when, and who did it."""

    __tablename__ = "alert_event"
    id: int | None = Field(default=None, primary_key=True)
    alert_id: int = Field(foreign_key="alert.id", index=True)
    time: datetime
    action: str
    level: str
    author: str = ""
    note: str = ""


class Notice(SQLModel, table=True):
    """The outbox: news of an alert, written in the transaction that made it. Its time is the clock's."""

    id: int | None = Field(default=None, primary_key=True)
    alert_id: int = Field(foreign_key="alert.id", index=True)
    action: str
    level: str
    message: str
    queued_at: datetime
    routed: bool = Field(default=False, index=True)


class Dispatch(SQLModel, table=True):
    """A notice on its way along one route."""

    notice_id: int = Field(foreign_key="notice.id", primary_key=True)
    route: str = Field(primary_key=True)
    due_at: datetime
    failures: int = 0
    sent_at: datetime | None = Field(default=None, index=True)


class Token(SQLModel, table=True):
    """A key to the HTTP API. Only its hash is kept; a revoked one stays, so that its name is never another's."""

    name: str = Field(primary_key=True)
    sha256: str = Field(unique=True)
    scopes: list[str] = Field(sa_type=JSON)
    created_at: datetime
    created_by: str
    revoked_at: datetime | None = None
