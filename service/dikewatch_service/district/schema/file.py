"""The top level of the district file."""

from typing import Annotated, Any

from pydantic import Field

from dikewatch_service.district.schema.alerts import AlertsSection
from dikewatch_service.district.schema.base import Number, Positive, Section
from dikewatch_service.district.schema.chain import ChainSection
from dikewatch_service.district.schema.files import RegisterSection, SourceSection
from dikewatch_service.district.schema.planning import MeasureSection, PlanningSection
from dikewatch_service.district.schema.sites import GaugeSection, SensorSection, WaterwaySection


class AssessmentSection(Section):
    cov: Annotated[Number, Field(ge=0.002, le=0.5)] = 0.1
    seed: Annotated[int, Field(ge=0, lt=2**31)] = 0
    forecast_years: Annotated[int, Field(ge=1, le=200)] = 30


class ScheduleSection(Section):
    run_every_hours: Positive = 6
    inbox_every_seconds: Annotated[Number, Field(ge=0.5)] = 2


class DistrictFile(Section):
    name: str = "District"
    timezone: str = "UTC"
    currency: str = "EUR"
    generated: bool = False
    # Ids that have records and are gone on purpose.
    retired: list[str] = []
    assessment: AssessmentSection = AssessmentSection()
    schedule: ScheduleSection = ScheduleSection()
    alerts: AlertsSection = AlertsSection()
    gauges: dict[str, GaugeSection] = {}
    sensors: dict[str, SensorSection] = {}
    waterways: dict[str, WaterwaySection] = {}
    chains: dict[str, ChainSection] = {}
    planning: PlanningSection = PlanningSection()
    measures: dict[str, dict[str, MeasureSection]] = {}
    sources: dict[str, SourceSection] = {}
    registers: dict[str, RegisterSection] = {}
    designs: dict[str, dict[str, Any]] = {}
    structures: dict[str, dict[str, Any]] = {}
