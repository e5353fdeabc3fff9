"""A structure's assessment with all that a run stores beside it."""

from dataclasses import replace

from dikewatch_models.reliability.problem import Calculation
from dikewatch_service.assess.concrete import SERVICEABILITY, ULTIMATE, concrete_details
from dikewatch_service.assess.result import Assessment
from dikewatch_service.assess.surfaces import assess_checked
from dikewatch_service.assess.thresholds import sensor_thresholds
from dikewatch_service.update.inputs import Inputs


def assess_completely(inputs: Inputs) -> Calculation[Assessment]:
    """Return the checked assessment with the kind's further results and the sensors' thresholds."""
    assessment = yield from assess_checked(inputs)
    details = yield from concrete_details(inputs, assessment)
    if inputs.structure.links:
        present = {ULTIMATE: assessment.beta, SERVICEABILITY: details.get(SERVICEABILITY, {}).get("beta")}
        details["thresholds"] = yield from sensor_thresholds(inputs, present)
    return replace(assessment, details={**assessment.details, **details}) if details else assessment
