"""The rules that each live run applies. A new rule is one function and one line in RULES."""

from dikewatch_service.alerts.rules import condition, dams, sensors, supply, targets, water
from dikewatch_service.alerts.rules.base import LEVELS as LEVELS
from dikewatch_service.alerts.rules.base import Finding as Finding
from dikewatch_service.alerts.rules.base import Rule
from dikewatch_service.alerts.rules.base import Situation as Situation

RULES: dict[str, Rule] = {
    "reliability": targets.reliability,
    "serviceability": targets.serviceability,
    "forecast": targets.forecast,
    "failed_calculation": targets.failed_calculation,
    "critical_damage": condition.critical_damage,
    "overdue_inspection": condition.overdue_inspection,
    "stale_data": supply.stale_data,
    "orphaned_records": supply.orphaned_records,
    "record_level": water.record_level,
    "high_water": water.high_water,
    "sensor_threshold": sensors.sensor_threshold,
    "sensor_drift": sensors.sensor_drift,
    "dam_sign": dams.dam_sign,
}
