"""The options of dikes and of reaches."""

import math
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator, model_validator

from dikewatch_models.structures.slope.guide import cross_section_target
from dikewatch_models.structures.slope.methods import Method
from dikewatch_service.district.schema.base import Number, Positive, Section, Share, Variables
from dikewatch_service.district.schema.profile import Coordinate, LayerSection, ProfileSection, SoilName, ZoneSection

Span = tuple[Coordinate, Coordinate]
_Part = Annotated[Number, Field(gt=0, le=1)]
# The guide's box 2.4 gives ranges. A scenario is adverse, so the words for small chances stand for their upper end.
_IN_WORDS = {"plausible": 0.4, "unlikely": 0.1, "very unlikely": 0.01, "all but excluded": 0.001}


class StandardSection(Section):
    """A reach's standard, and what of it is left for sliding in one cross-section (the guide's eq. 21)."""

    return_period_years: Annotated[Number, Field(gt=1, le=1e6)]
    reach_length_m: Annotated[Positive, Field(le=1e6)] | None = None
    mechanism_share: Annotated[_Part, Field(ge=1e-3)] = 0.04
    sensitive_share: _Part = 0.033
    equivalent_length_m: Annotated[Number, Field(ge=1)] = 50.0

    def cross_section_target(self, length_m: float) -> float:
        return cross_section_target(
            standard=1 / self.return_period_years,
            share=self.mechanism_share,
            length_m=self.reach_length_m or length_m,
            sensitive_share=self.sensitive_share,
            equivalent_length_m=self.equivalent_length_m,
        )


class ConeSection(Section):
    """Cone tests in one soil: q_t less the total stress, and the daily effective stress at the same depths."""

    net_resistance_kpa: Annotated[list[Positive], Field(min_length=1)]
    effective_stress_kpa: list[Positive]
    cone_factor: Positive
    cone_factor_cov: _Part

    @model_validator(mode="after")
    def _in_pairs(self) -> "ConeSection":
        if len(self.net_resistance_kpa) != len(self.effective_stress_kpa):
            raise ValueError("give as many effective stresses as net resistances")
        return self


class ScenarioSection(Section):
    """One of the subsoils that may be there. What it does not state is as in the cross-section."""

    probability: _Part | None = None
    layers: list[LayerSection] = []
    zones: list[ZoneSection] = []
    aquifer: SoilName | None = None
    variables: Variables = {}

    @field_validator("probability", mode="before")
    @classmethod
    def _in_words(cls, given: Any) -> Any:
        if isinstance(given, str) and given.strip().lower() not in _IN_WORDS:
            raise ValueError(f"give a number or one of: {', '.join(_IN_WORDS)}")
        return _IN_WORDS[given.strip().lower()] if isinstance(given, str) else given


class MacrostabilitySection(ProfileSection):
    """A layered cross-section. Pairs of corners give the x on the water's side first."""

    method: Method = "uplift-van"
    toes_m: Span
    crest_edges_m: Span
    aquifer: SoilName | None = None
    thin_cover_m: Annotated[Number, Field(ge=0)] = 4.0
    critical_uplift: Annotated[Number, Field(ge=0, le=3)] = 1.2
    entry_m: Span | None = None
    exit_m: Span | None = None
    least_depth_m: Annotated[Number, Field(ge=0)] = 1.0
    traffic_m: Span | None = None
    traffic_consolidation: Share = 0.0
    traffic_spread_deg: Annotated[Number, Field(ge=0, le=60)] = 0.0
    overtopping: bool = False
    aquifer_piezometer_m: Coordinate | None = None
    body_piezometer_m: Coordinate | None = None
    cone_tests: dict[SoilName, ConeSection] = {}
    scenarios: Annotated[dict[SoilName, ScenarioSection], Field(max_length=12)] = {}
    standard: StandardSection | None = None

    @property
    def corners_m(self) -> tuple[float, float, float, float]:
        return (self.toes_m[0], *self.crest_edges_m, self.toes_m[1])

    @property
    def scenario_probabilities(self) -> dict[str, float]:
        """One scenario may leave its probability out, and then takes the rest."""
        rest = 1 - sum(each.probability or 0.0 for each in self.scenarios.values())
        return {name: each.probability or rest for name, each in self.scenarios.items()}

    @model_validator(mode="after")
    def _consistent(self) -> "MacrostabilitySection":
        outer_toe, outer_edge, inner_edge, inner_toe = self.corners_m
        if not (outer_toe < outer_edge <= inner_edge < inner_toe or outer_toe > outer_edge >= inner_edge > inner_toe):
            raise ValueError("crest_edges_m must lie between toes_m, each pair with the water's side first")
        shares = self.scenario_probabilities.values()
        if shares and not (math.isclose(sum(shares), 1, abs_tol=1e-6) and min(shares) > 1e-9):
            raise ValueError(
                "the scenarios' probabilities must add up to 1; one may leave its own out to take the rest"
            )
        if self.standard and self.standard.reach_length_m is None:
            raise ValueError("standard needs reach_length_m")
        if self.traffic_m and self.traffic_m[0] == self.traffic_m[1]:
            raise ValueError("traffic_m must have a width")
        return self


class FloodFightingSection(Section):
    """The probability that each measure fails. The source advises giving all three or none."""

    crest_raising: Share
    sandbag_ring: Share
    emergency_berm: Share


class DikeOptions(Section):
    piping: Literal["sellmeijer", "lane"] = "sellmeijer"
    exit: Literal["uplift", "heave"] = "uplift"
    overflow_erosion: bool = False
    local_instability: bool = False
    flood_fighting: FloodFightingSection | None = None
    macrostability: MacrostabilitySection | None = None


class AlongSection(Section):
    """How a variable changes along the dike: the share of its variance common to all, and the rest's scale."""

    common_share: Share = 0.0
    correlation_length_m: Annotated[Number, Field(ge=0.1)] = 50.0


class ReachOptions(Section):
    sections: list[str] = []
    km: tuple[Number, Number] | None = None
    standard: StandardSection | None = None
    along: dict[str, AlongSection] = {}

    @model_validator(mode="after")
    def _members(self) -> "ReachOptions":
        if bool(self.sections) == (self.km is not None):
            raise ValueError("give the reach's sections by their ids, or else km = [from, to] on its waterway")
        if len(set(self.sections)) < len(self.sections):
            raise ValueError("a section is listed twice")
        return self
